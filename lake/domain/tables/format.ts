import type { SchemaElement } from "hyparquet";
import type { Frame, Shape } from "../../core/columns/frame.ts";
import type { FooterNotes } from "../../core/columns/parquet-footer.ts";
import type { Fence, Inspection, SyncOptions, TableSnapshot } from "../../core/formats/metadata.ts";
import type { Entry, Store } from "../../core/store/store.ts";
import type { Table, TableName } from "../model/schema.ts";
import type { TableFile } from "../state/kept.ts";
import type { Snapshot } from "../state/snapshot.ts";
import type { KnownPast } from "./known-commits.ts";

// How the lake's tables become files that readers find: in Hive's layout, or with Iceberg's or Delta's snapshots.
//
// Every step names a table file by its `path` in Hive's layout, which says what rows the file is for. Its `key` says
// where it really is. In Hive's layout the two are the same, and with snapshots each version of a file has a new key.

/** A table file that readers find now. */
export interface Present extends Entry {
  path: string;
}

/** What the tables' folders hold. */
export interface Survey {
  present: Present[];
  /** The other files in the folders, where the format can tell them from the table's own. */
  others: Entry[];
  /**
   * The keys of files that show a commit or rows which the manifest does not know.
   * Empty unless `Committed.past` is given.
   */
  newer: string[];
  /** The keys of files that have the manifest's size but other bytes, which may be damage or newer rows. */
  altered: string[];
  /** The tables whose metadata is from before a file that the manifest names and that they lack, as after a restore. */
  older?: TableName[];
  /** The id of each table that has one. */
  tableIds: Record<TableName, string | undefined>;
}

/** What `_lake/` says that the tables hold. */
export interface Committed {
  files: TableFile[];
  /** False if the list comes from the manifest's copy, which may be behind the tables. */
  isCurrent: boolean;
  past?: KnownPast;
  /** Whether the manifest has the tables' ids, so that a survey need not read them. */
  hasTableIds?: boolean;
}

/**
 * What came of writing a file. It is the `same` if it had the right bytes already.
 * An `untrimmed` one still has rows that are to go once the facts no longer refer to them.
 */
export type WriteState = "written" | "same" | "untrimmed";

export interface NewFile {
  table: Table;
  notes: FooterNotes;
  path: string;
  /** Where it goes, in a format with snapshots. */
  key: string | null;
  /** The version (an ETag on S3) of the file to replace. Null for a new file. */
  version: string | null;
  /** Set if a crashed run may have written this file correctly already. */
  recheck: boolean;
  /**
   * In a retried step, what a fresh listing has at the file's place, or null if nothing. Undefined on a first attempt.
   */
  found: Entry | null | undefined;
  /** Whether a dimension's file also keeps the rows that it is about to lose. */
  keepOutgoing: boolean;
  /** Gives the rows. It may be called more than once. */
  frames(): AsyncIterable<Frame>;
  /** Gives the same rows at once, if they are one frame. */
  whole: (() => Promise<Frame>) | undefined;
}

export type WrittenFile = Omit<TableFile, "path" | "rows" | "content" | "sums"> & { state: WriteState };

/** The `SyncOptions` of all tables at once. */
export interface Publication extends Omit<SyncOptions, "tableId" | "hasHadMetadata"> {
  idOf(table: TableName): string | undefined;
  hasHadMetadata(table: TableName): boolean;
}

export interface Format {
  /** Whether a file is replaced where it stands, so that readers see it before the commit. */
  writesInPlace: boolean;
  /** Whether `songs` has a file for each year and artist. Otherwise it has one for each shard of the catalogue. */
  partitionsSongs: boolean;
  /** The file that a table without rows needs in order to open, if it needs one. */
  emptyPath?(table: Table): string;
  /** The columns of a table's staged rows. */
  stagedShape(table: Table): Shape;
  /** The columns of a table's Parquet files. */
  fileColumns(table: Table): SchemaElement[];
  /** Whether a file among a survey's `present` is named as this pipeline names its files. */
  isOurs(path: string): boolean;
  /** Lists the tables' folders. It throws if another writer has committed to one. */
  survey(lake: Store, tables: TableName[], committed: Committed | undefined): Promise<Survey>;
  /** Where the next version of a file goes. With `besideHive`, readers of Hive's layout must not find it there. */
  newKey(path: string, options: { besideHive: boolean }): string | null;
  write(lake: Store, file: NewFile, fence: Fence): Promise<WrittenFile>;
  /**
   * After a commit, shows its files to readers and deletes those that nothing refers to.
   * It is idempotent, and returns warnings.
   */
  publish(snapshot: Snapshot, tables: TableName[], publication: Publication): Promise<string[]>;
  /** A table's snapshots whose files are all still there, newest first. Hive's layout has none. */
  snapshots?(lake: Store, table: Table): AsyncIterable<TableSnapshot>;
  /** Compares a table's own metadata with the commit. */
  inspect(snapshot: Snapshot, table: TableName): Promise<Inspection>;
}
