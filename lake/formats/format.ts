import type { SchemaElement } from "hyparquet";
import type { Frame, Shape } from "../columns/frame.ts";
import { Fault } from "../fault.ts";
import type { TableName } from "../model/schema.ts";
import { repairCommand } from "../state/damage.ts";
import type { TableFile } from "../state/kept.ts";
import type { Snapshot } from "../state/snapshot.ts";
import { child } from "../store/location.ts";
import type { Entry, Store } from "../store/store.ts";
import { clip } from "../wording.ts";
import type { KnownPast } from "./known-commits.ts";
import { tableOfPath } from "./paths.ts";

/** A file of a table as readers find it. `path` says which rows it is for, and `key` where it is. */
export interface Present extends Entry {
  path: string;
}

export interface Survey {
  present: Present[];
  /** What else lies in the folders, where the format can tell it from the table. */
  others: Entry[];
  /** The keys of files that show a commit or rows which the manifest does not know. Only a survey with `past` looks. */
  newer: string[];
  /** The keys of files with the size that the manifest says and other bytes, which may be damage or newer rows. */
  altered: string[];
  /** The id of each table that has one. */
  tableIds: Partial<Record<TableName, string>>;
}

/** The last commit's files. A list from a copy of the manifest may be behind the tables. */
export interface Committed {
  files: TableFile[];
  isCurrent: boolean;
  past?: KnownPast;
  /** Whether the manifest has the tables' ids, which spares a survey reading them. */
  hasTableIds?: boolean;
}

/** An `untrimmed` file was written with rows that have yet to go. */
export type WriteState = "written" | "same" | "untrimmed";

export interface NewFile {
  path: string;
  /** Where it goes, in a format that does not write in place. */
  key: string | null;
  /** Of the file to replace, if there is one. */
  version: string | null;
  /** The file in place may be right already, as when a dead run wrote it. */
  recheck: boolean;
  /** For a retried step: what a listing has at the file's place now, or null if nothing. */
  found: Entry | null | undefined;
  /** A dimension's file also keeps the rows that it is about to lose. */
  keepOutgoing: boolean;
  frames(): AsyncIterable<Frame>;
  /** The same rows, where they are one frame. */
  whole: (() => Promise<Frame>) | undefined;
}

export type Fence = (when?: "now") => Promise<void>;

export interface Publication {
  /** The run that left the lake as it is. */
  runId: string;
  /** The runs that a rollback can go back to. */
  restorable: Set<string>;
  /** How long a snapshot stays after the next has replaced it. */
  keepMs: number;
  /** Whether the past must go: all of it after an erasure, and after a repair that of each table which it changes. */
  dropsPast: "all" | "changed" | "none";
  /** The id that a table is to have, if its metadata has to be written anew. */
  idOf(table: TableName): string | undefined;
  /** Whether a table may have had metadata before, even if its folder has none now. */
  hasHadMetadata(table: TableName): boolean;
  fence: Fence;
}

/** How the tables' rows become files that readers find. */
export interface Format {
  /** Whether a file is replaced where it stands, so that readers see it before the commit. */
  writesInPlace: boolean;
  pathOfSong(song: { year: number | null; artist_id: string | null }): string;
  /** The file that a table without rows needs, if it needs one. */
  emptyPath?(table: TableName): string;
  /** The columns of a table's staged rows, and those of its files. */
  stagedShape(table: TableName): Shape;
  fileColumns(table: TableName): SchemaElement[];
  /** Whether a file among a survey's `present` is named as we name them. */
  isOurs(path: string): boolean;
  /** Lists the tables' folders. It fails on a commit by another writer. */
  survey(lake: Store, tables: TableName[], committed: Committed | undefined): Promise<Survey>;
  /** Where the next version of a file goes. `besideHive` says that Hive's readers must not find it. */
  newKey(path: string, options: { besideHive: boolean }): string | null;
  write(
    lake: Store,
    file: NewFile,
    fence: Fence,
  ): Promise<Omit<TableFile, "path" | "rows" | "content"> & { state: WriteState }>;
  /** After the commit, shows its files to readers and deletes what nothing refers to. It may be repeated. Returns warnings. */
  publish(snapshot: Snapshot, tables: TableName[], publication: Publication): Promise<string[]>;
  /** Holds a table's own metadata against the commit. `entry` is the file by which a catalogue finds it. */
  inspect(snapshot: Snapshot, table: TableName): Promise<{ problems: string[]; entry?: string }>;
}

/** Another program has committed to one of the tables. */
export class ForeignCommit extends Fault {
  constructor(root: string, key: string, what: string) {
    super(
      "fatal",
      `${child(root, key)} is a commit by another writer${what && ` (${clip(what, 200)})`}, and this pipeline will not write over it.\n` +
        `Move the folder ${child(root, tableOfPath(key))} out of the lake, which keeps that commit and its rows. Then have the table rebuilt with: ${repairCommand(root)}`,
    );
  }
}
