import type { PerTable } from "../model/schema.ts";
import { COMMANDS } from "./commands.ts";
import type { CommandName } from "./commands.ts";
import type { Diff } from "./diff.ts";
import type { LastingOptions } from "./options.ts";
import type { Warehouse } from "./warehouses.ts";

/** Its text stays in the lake: a stray credentials file in the input must not end up in a workflow's history. */
export interface BadRecord {
  file: string;
  line: number;
  reason: string;
}

export interface RowChanges {
  /** Keys that are new, and keys that are gone. */
  added: number;
  removed: number;
  /** Those of the removed whose day merely came of age under the lake's retention. */
  expired?: number;
}

export interface TableSummary extends RowChanges {
  rows: number;
  files: number;
  /**
   * The keys whose row is now different. A table from SQL has no key, so there it is the lesser of the rows that went
   * and the rows that came. A run of an earlier release has no such count.
   */
  changed?: number;
}

export const hasRowChanges = ({ added, removed, changed = 0 }: TableSummary) => added + removed + changed > 0;

/** What an erasure has done beyond its tables' counts, in sentences. */
export interface ErasureSummary {
  /** The caller's name for the request. */
  reference?: string;
  /** How many users it was given. */
  users: number;
  cleared: string[];
  notReached: string[];
}

export interface CheckSummary {
  name: string;
  rows: number;
}

/** The removed rows that count against a limit, and that people are told of. */
export const lossOf = ({ removed, expired = 0 }: RowChanges) => removed - expired;

/** What one run did. `tables` and `matchedPlays` describe the lake after it; the rest count this run alone. */
export interface RunOutcome {
  /** What `rollback` takes. */
  id: string;
  /** For a run that changed nothing, the id of the run that left the lake so. */
  sameAs?: string;
  /**
   * The id of the state before this run, if the run has changed the lake and `rollback` could go there when it ended.
   */
  undoTo?: string;
  workflowId: string;
  command: CommandName;
  /** What a maintenance command did, in one sentence. */
  headline?: string;
  /** Set if the lake follows a definition. `options` are then the definition's, without its inputs. */
  isDefined?: boolean;
  /** For `apply`: how the definition differs from the one that the lake had, a line for each change. */
  differences?: string[];
  /** The checks of the definition, with the wrong rows that each has found. Only a run or `apply` has them. */
  checks?: CheckSummary[];
  erasure?: ErasureSummary;
  /** A dry run says what it would have done. */
  dryRun: boolean;
  /** The input and options that the lake follows, and that `run --lake` repeats. */
  options: LastingOptions;
  /** The options of this run, if they are not the ones that the lake remembers. */
  appliedOptions?: LastingOptions;
  output: string;
  mode: "append" | "overwrite";
  startedAt: string;
  finishedAt: string;
  tables: PerTable<TableSummary>;
  /** The tables that have left the lake with this run, and the rows that each had. */
  deletedTables?: Record<string, number>;
  /** All plays in the lake, those that `matchedOnly` leaves out of `songplays` included. */
  plays: number;
  matchedPlays: number;
  /** The time of the lake's newest event, if it has any. */
  newestEvent?: string;
  /** The records that this run read and dropped as copies. A run of an earlier release has no such count. */
  duplicates?: number;
  /** Whether any table lost a row, an `events` table that was left out included. Rows that expired do not count. */
  removesRows: boolean;
  filesRead: number;
  bytesRead: number;
  recordsRead: number;
  /** Those of the records that an input's `where` left out. A run of an earlier release has no such count. */
  filtered?: number;
  /** Files that are no data, such as `.DS_Store`. */
  filesSkipped: number;
  filesWritten: number;
  filesDeleted: number;
  rejects: number;
  firstRejects: BadRecord[];
  warnings: string[];
}

/** The tables in which a run has added, removed or changed a row, also by deleting the table. */
export function changedTablesOf({
  tables,
  deletedTables = {},
}: Pick<RunOutcome, "tables" | "deletedTables">): [string, TableSummary][] {
  const deleted = Object.entries(deletedTables).map(([name, removed]): [string, TableSummary] => [
    name,
    { rows: 0, files: 0, added: 0, removed, changed: 0 },
  ]);
  return [...Object.entries(tables), ...deleted].filter(([, table]) => hasRowChanges(table));
}

/** Whether a warning only gives the rows that the command was asked to remove, and the way to undo that. */
export function isIntendedRemoval({ command = "run" }: RunOutcome, warning: string): boolean {
  return COMMANDS[command].isAskedToRemove && /^(Would remove|Removed) rows: /.test(warning);
}

export interface LoadSummary {
  warehouse: Warehouse;
  /** Where the tables are, in the warehouse's own terms. */
  target: string;
  /** As counted by the warehouse. */
  rows: PerTable<number>;
  /** Files loaded. For Glue it is the partitions added and dropped, and for a REST catalog the tables. */
  changes: number;
  warnings: string[];
}

export interface StageProgress {
  name: string;
  done: number;
  total: number;
  seconds: number;
}

/** The result of every workflow that changes a lake. */
export interface RunSummary extends RunOutcome {
  /** What the run did and how to undo it, in sentences. A run of an earlier release has none. */
  account: string[];
  /** For a dry run with `diff`. The command adds it, so the workflow's own result has none. */
  diff?: Diff;
  loads: LoadSummary[];
  stages: StageProgress[];
}

export interface HistoryEntry extends RunOutcome {
  /** Whether `rollback` can still go to the lake as this run left it. */
  restorable: boolean;
}
