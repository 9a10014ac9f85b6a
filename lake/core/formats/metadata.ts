import { Fault } from "../../fault.ts";
import { some } from "../../wording.ts";
import { child } from "../store/location.ts";
import type { DataFile, TableFolder } from "./table.ts";

// What the Iceberg and Delta writers have in common.
//
// The lake's manifest says which data files a table has, and the table's own metadata only follows it. After
// each commit, `syncMetadata` reads that metadata, compares it with the list of files, and writes whatever
// is missing. So the same code serves a first write, a retry, the unfinished work of a crashed run, a repair
// and a lake that has moved.

/**
 * Throws unless the caller may still write. With "now" it asks the store, and otherwise it may trust a recent answer.
 */
export type Fence = (when?: "now") => Promise<void>;

export interface SyncOptions {
  /** The run that left the table as it is. */
  runId: string;
  /** The runs that a rollback can go back to. */
  restorable: Set<string>;
  /** How long a snapshot is kept after the next one has replaced it. */
  keepMs: number;
  /** Whether earlier snapshots must go at once: all of them, those of a table that changes now, or none. */
  dropsPast: "all" | "changed" | "none";
  /** The id to give the table if its metadata has to be written from nothing. */
  tableId: string | undefined;
  /** Whether the table may have had metadata before, even if its folder has none now. */
  hasHadMetadata: boolean;
  fence: Fence;
}

export interface SyncResult {
  /** Every file, of data or of metadata, that a kept snapshot refers to. The caller deletes the rest. */
  needed: Set<string>;
  /** Whether the metadata was damaged, and was written again without its past. */
  wasDamaged: boolean;
  /** Whether another writer's comments or properties have given way to ours. */
  wasAnnotated?: boolean;
}

/** A commit in a table's own metadata. */
export interface TableCommit {
  /** The file that holds it. */
  key: string;
  /** The run that made it. */
  runId: string | undefined;
  at: number;
}

/** A table as one commit left it. */
export interface TableSnapshot {
  runId: string | undefined;
  keys: string[];
}

export interface Inspection {
  /** How the metadata differs from the list of files, in words. */
  problems: string[];
  /** The key of the file by which a catalogue finds the table. */
  entry?: string;
}

export const OTHER_COLUMNS = "its current schema has other columns than the manifest";

/**
 * The metadata of Iceberg or of Delta.
 * Each method that reads it throws `ForeignCommit` if another writer has changed more than comments and properties.
 */
export interface Metadata {
  /** Whether a file is named as this format's metadata is. */
  owns(key: string): boolean;
  /** The last commit, or undefined if there is none or it is damaged. */
  readLatest(folder: TableFolder): Promise<TableCommit | undefined>;
  /** The table's id, from whichever metadata file still has it. */
  findTableId(folder: TableFolder): Promise<string | undefined>;
  /** The keys of the current snapshot's data files, or undefined if there is no intact snapshot. */
  liveKeys(folder: TableFolder): Promise<string[] | undefined>;
  /**
   * The snapshots that the metadata still tells of, newest first. The data files of an earlier one may have expired.
   */
  snapshots(folder: TableFolder): AsyncIterable<TableSnapshot>;
  /**
   * Gives the table a snapshot of exactly these files and the folder's schema, unless it has one, and expires old
   * snapshots. It is idempotent.
   */
  syncMetadata(folder: TableFolder, files: DataFile[], options: SyncOptions): Promise<SyncResult>;
  inspect(folder: TableFolder, files: DataFile[]): Promise<Inspection>;
}

/** Whether a table keeps its earlier snapshots. */
export function keepsPast(dropsPast: SyncOptions["dropsPast"], table: { wasDamaged: boolean; isChanged: boolean }) {
  if (table.wasDamaged || dropsPast === "all") return false;
  return !(dropsPast === "changed" && table.isChanged);
}

/**
 * The version number for a commit in a folder without metadata. Engines cache metadata by its path, so a table that has
 * had metadata must not use a number again. The seconds since 2026 exceed any that it used, and fit 32 bits until 2094.
 */
export function firstVersion({ hasHadMetadata }: SyncOptions, usualFirst: number): number {
  if (!hasHadMetadata) return usualFirst;
  return Math.max(usualFirst, Math.floor((Date.now() - Date.UTC(2026, 0)) / 1000));
}

/**
 * How a snapshot's files differ from the wanted ones.
 * Each map leads from a file's key to a text of all that is recorded of it.
 */
export function compareFiles(current: Map<string, string>, wanted: Map<string, string>) {
  const added = [...wanted.keys()].filter((key) => !current.has(key));
  const removed = [...current.keys()].filter((key) => !wanted.has(key));
  const misstated = [...current.keys()].filter((key) => wanted.has(key) && wanted.get(key) !== current.get(key));

  const problems: string[] = [];
  if (added.length > 0) problems.push(`its current snapshot lacks ${some(added, 3)}`);
  if (removed.length > 0) problems.push(`its current snapshot has ${some(removed, 3)}, and the manifest does not`);
  if (misstated.length > 0) problems.push(`it has the wrong size, rows or bounds for ${some(misstated, 3)}`);
  return { added, removed, misstated, problems };
}

/** Creates the file that is a commit. Only one writer can, so a failure means that another was first. */
export async function commitFile({ lake }: TableFolder, key: string, bytes: Buffer, fence: Fence): Promise<void> {
  await fence("now");
  const isCreated = await lake.create(key, bytes);
  if (!isCreated) throw new Fault("passing", `Another writer has just made ${child(lake.root, key)}.`);
}

export async function writeDurably({ lake }: TableFolder, key: string, bytes: Buffer): Promise<void> {
  await lake.write(key, bytes);
  await lake.sync([key]);
}

/** Writes a small file that tells readers where to start, unless it has that text already. */
export async function updatePointer(folder: TableFolder, key: string, text: string): Promise<void> {
  const stored = await folder.lake.read(key);
  if (stored?.bytes.toString() !== text) await writeDurably(folder, key, Buffer.from(text));
}
