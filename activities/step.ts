import type { Fence } from "../lake/core/formats/metadata.ts";
import { chosen } from "../lake/core/formats/names.ts";
import type { Store } from "../lake/core/store/store.ts";
import type { WithColumns } from "../lake/domain/model/own-columns.ts";
import { builtInTablesOf } from "../lake/domain/model/schema.ts";
import type { TableName } from "../lake/domain/model/schema.ts";
import { COMMANDS } from "../lake/domain/run/commands.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { Settings } from "../lake/domain/run/options.ts";
import type { RememberingRun } from "../lake/domain/run/remembered.ts";
import type { Holder } from "../lake/domain/state/lease.ts";
import type { TableIds, TableOptions } from "../lake/domain/state/manifest.ts";
import type { ProcessId } from "../lake/domain/state/process-id.ts";
import type { CacheFile } from "./cache/cache-file.ts";

/** What the worker gives one attempt of an activity. */
export interface Attempt {
  signal: AbortSignal;
  /** Shows as the activity's heartbeat details. */
  report(progress: string): void;
  /** Whether an earlier attempt of the step may have done part of its work. */
  isRetry?: boolean;
  /** This thread's share of the worker's memory limit, in bytes. */
  memory: number;
  /** Set where the Temporal server ends with the worker's process. */
  host: ProcessId | undefined;
  /** Where the worker keeps copies of files on S3. */
  cache?: CacheFile;
}

/** What a run knows of its lake's definition. The definition itself may be large, so it is in the run's folder. */
export interface DefinedRun extends WithColumns {
  /** Whether the run's folder has a stored definition, and whether the lake follows one. After a rollback to flags, only the first holds. */
  hasDefinitionFile?: boolean;
  isDefined?: boolean;
  /** Whether it is another than the last commit's. */
  changesDefinition?: boolean;
  /** Whether it masks something that the lake still holds. */
  addsMasks?: boolean;
  /** Whether it reads values that the last commit masks. They must not outlast a run that does not commit. */
  liftsMasks?: boolean;
  /** Whether rows may still have a mask that the definition no longer has. */
  hasLiftedMasks?: boolean;
  /** The tables whose keys change, because their mask does. */
  rekeyed?: TableName[];
  /** The time from which the retention keeps events. */
  keepFrom?: number;
  /** The days before this time have merely come of age: the last commit's retention would drop them too. */
  agedBefore?: number;
  /** Whether rows have been masked or have expired although their sources are unchanged. */
  editsKeptRows?: boolean;
  /** Whether it has tables or checks of its own. */
  hasSql?: boolean;
  /** The own tables that the lake is to have, and those whose files go with this run. */
  ownTables?: TableName[];
  formerTables?: TableName[];
}

/** What every step knows of its run. It travels in the workflow's history, so its fields keep their names. */
export interface Run extends Holder, Settings, RememberingRun, DefinedRun {
  command: CommandName;
  /** False where `events/` is someone else's. */
  ownsEvents: boolean;
  /** Whether its folder has a record of the inputs, which knows more than the last commit's. */
  changesInputs?: boolean;
  /** Whether its folder has a list of erased users. */
  hasErasures?: boolean;
  /** Whether the kept files may still hold users on that list. `scopeOf` takes them out. */
  hasUnappliedErasures?: boolean;
  /** Whether it found such users, and so must end as an erasure does. */
  erasesAgain?: boolean;
  /** Whether the tables hold a commit or rows that the manifest does not know. Only a repair or an overwrite goes on. */
  tablesAreNewer?: boolean;
  /** The tables that show it. */
  newerTables?: TableName[];
  /** Whether it found table files that may be from before an erasure or a mask, so that no old snapshot may stay. */
  findsOlderTables?: boolean;
  /** For a dry run where there is no lake yet: the folder that it has had to make, and takes away again. */
  madeFolder?: string;
  /** The key of the last commit's list of files, if the tables' folders hold just those. Otherwise the run's folder has a listing. */
  presentFiles?: string;
  /** Whether its folder has a list of the sources that it has read. */
  hasReadSources?: boolean;
  /** Whether Glue points at the lake's files, and must follow this run although it loads no warehouse. */
  refreshesGlue?: boolean;
  /** Where this run's steps leave files for each other. */
  folder: string;
}

export const isErasing = (run: Run) => COMMANDS[run.command].endsPast || run.erasesAgain === true;

/** Whether older extracts may hold a record that the run leaves out as an erased user's. */
export const mayFindErasedCopies = (run: Run) =>
  Boolean(run.hasUnappliedErasures || (run.hasErasures && run.hasLiftedMasks));

/** Whether the run takes erased users or masked values out, so that no old snapshot, copy or cache may outlast it. */
export const purgesPast = (run: Run) => isErasing(run) || run.addsMasks === true || run.findsOlderTables === true;

/** The manifest also has the own tables, which `schemaOfRun` gives. */
export function tableOptionsOf({
  match,
  matchedOnly,
  repairText,
  ownsEvents,
  noEvents,
  format,
  columns,
}: Run): TableOptions {
  return { match, matchedOnly, repairText, events: ownsEvents && !noEvents, format: chosen(format), columns };
}

/** The tables that the lake is to have. */
export const tablesOfRun = (run: Run): TableName[] => [
  ...builtInTablesOf(tableOptionsOf(run)),
  ...(run.ownTables ?? []),
];

/** The tables whose folders the run may change, which include those that the lake is losing. */
export function foldersOfRun({ ownsEvents, ownTables = [], formerTables = [] }: Run): TableName[] {
  return [...builtInTablesOf({ events: ownsEvents }), ...ownTables, ...formerTables];
}

/** What the first step found, for the commit to use. */
export interface Start {
  at: string;
  /** The run that committed last. The commit fails if that is no longer so. */
  follows: string | undefined;
  /** Set if the service does not honour conditional writes, so that concurrent runs are not excluded. Histories store this name. */
  admitsRivals?: true;
  /** The ids that the Iceberg or Delta tables had. */
  tableIds?: TableIds;
}

/** The input of a step that is one of many. */
export interface Task {
  run: Run;
  key: string;
}

/** What an activity has while its run holds the lease. */
export interface Step extends Attempt {
  lake: Store;
  /** Throws unless the run still holds the lake. Call it before each change that a newer run would mind. */
  assertLease: Fence;
}
