import { Fault } from "../../fault.ts";
import type { TableName } from "../../model/schema.ts";
import { child } from "../../store/location.ts";
import type { Store } from "../../store/store.ts";
import { some } from "../../wording.ts";
import type { Fence, Format, Publication } from "../format.ts";
import type { TableCommit } from "../known-commits.ts";

/** One table's folder, as it was just listed. */
export interface TableFolder {
  lake: Store;
  table: TableName;
  /** Each file's size, by its key. */
  sizes: Map<string, number>;
}

export interface DataFile {
  key: string;
  rows: number;
  bytes: number;
  stats: string | null;
}

export interface Levelled {
  /** Every file, of data or metadata, that a snapshot which is kept refers to. */
  needed: Set<string>;
  /** Whether the metadata was damaged, and begins anew. */
  wasDamaged: boolean;
}

/** A table's latest commit, where it has a sound one, and the file that holds it. */
export interface LatestCommit extends TableCommit {
  key: string;
}

/**
 * The number of the first commit in a folder without metadata. Engines cache metadata by its path, so a table that has
 * had some must not use a number again. The seconds since 2026 are past any that it used, and fit 32 bits until 2094.
 */
export function firstVersion(table: TableName, { hasHadMetadata }: Publication, usual: number): number {
  return hasHadMetadata(table) ? Math.max(usual, Math.floor((Date.now() - Date.UTC(2026, 0)) / 1000)) : usual;
}

/** What differs between Iceberg and Delta. Each method fails if the latest commit is another writer's. */
export interface Metadata {
  /** Whether a file is named as our metadata is. */
  owns(key: string): boolean;
  readLatest(folder: TableFolder): Promise<LatestCommit | undefined>;
  /** The table's id, from whatever of its metadata still has it. */
  findTableId(folder: TableFolder): Promise<string | undefined>;
  /** The keys of the current snapshot's files, or undefined if there is no sound one. */
  liveKeys(folder: TableFolder): Promise<string[] | undefined>;
  /** Gives the table a snapshot of these files unless it has one, and expires old ones. */
  level(folder: TableFolder, files: DataFile[], publication: Publication): Promise<Levelled>;
  inspect(folder: TableFolder, files: DataFile[]): ReturnType<Format["inspect"]>;
}

/** How a snapshot's files differ from the commit's. Each is a key, with a text of all that is recorded of it. */
export function compareFiles(held: Map<string, string>, wanted: Map<string, string>) {
  const added = [...wanted.keys()].filter((key) => !held.has(key));
  const removed = [...held.keys()].filter((key) => !wanted.has(key));
  const misstated = [...held].flatMap(([key, facts]) => (wanted.has(key) && wanted.get(key) !== facts ? key : []));
  const problems = [
    ...(added.length ? [`its current snapshot lacks ${some(added, 3)}`] : []),
    ...(removed.length ? [`its current snapshot has ${some(removed, 3)}, and the manifest does not`] : []),
    ...(misstated.length ? [`it has the wrong size, rows or bounds for ${some(misstated, 3)}`] : []),
  ];
  return { added, removed, misstated, problems };
}

/** Writes the file that is a commit. Only one writer can, so a failure means that another was first. */
export async function commitFile(folder: TableFolder, key: string, bytes: Buffer, fence: Fence): Promise<void> {
  await fence("now");
  if (await folder.lake.create(key, bytes)) return;
  throw new Fault("passing", `Another writer has just made ${child(folder.lake.root, key)}.`);
}

/** For a file that only speeds readers up, or tells them where to start. */
export async function keepEqual({ lake }: TableFolder, key: string, text: string): Promise<void> {
  if (String((await lake.read(key))?.bytes) !== text)
    await lake.write(key, Buffer.from(text)).then(() => lake.sync([key]));
}
