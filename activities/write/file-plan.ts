import { fingerprint } from "../../lake/checksum.ts";
import { isIgnoredByReaders, tableOfPath } from "../../lake/domain/layout/paths.ts";
import type { LakeSchema } from "../../lake/domain/model/own-tables.ts";
import { perTable, tableNamed } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import type { TableFile } from "../../lake/domain/state/kept.ts";
import type { Format } from "../../lake/domain/tables/format.ts";
import { groupBy } from "../../lake/lists.ts";
import type { Staged, Write } from "../staging.ts";

// Decides which table files a run writes, which stay and which go. Nothing here does I/O.

/** The tables' folders and `_lake/` as the run found them. */
export interface FoundFiles {
  /** The files of the commit that the run builds on. An overwrite and a repair build on none. */
  published: TableFile[];
  /** The tables' files that readers find, and the other files in their folders. */
  present: { path: string; version: string }[];
  others: { path: string; version: string }[];
  /** The files that may not be what the manifest says, such as those that a crashed run was writing. */
  toRecheck: string[];
  journal: Set<string>;
}

/** What the run has built, and how it is to be written. */
export interface WantedFiles {
  format: Pick<Format, "writesInPlace" | "emptyPath" | "newKey">;
  tables: TableName[];
  schema: LakeSchema;
  staged: Staged[];
  /** Whether the rows of this file were built again. If so and nothing is staged for it, it has no rows left. */
  isRebuilt(path: string): boolean;
  isOverwrite: boolean;
  /** Set if the run changes the lake's format. */
  conversion?: { isFromHive: boolean };
}

export interface FilePlan {
  unchanged: TableFile[];
  /** For each file to write, its entries: one for each staged chunk. */
  writes: Write[][];
  /** The files to delete before the commit. */
  toDelete: string[];
  /**
   * How many more files leave the tables with the commit.
   * Until then they are still the table, so they are deleted later.
   */
  retired: number;
}

/** The same rows under other own columns are another file, if only by its field ids. */
export function withSignature(entry: Staged, signature: string | undefined): Staged {
  return signature ? { ...entry, content: fingerprint(`${entry.content} ${signature}`) } : entry;
}

/** The staged rows by file. A table without any rows gets an empty file, if its format needs one. */
function wantedFiles({ format, tables, schema, staged }: WantedFiles, untouched: TableFile[]): Map<string, Staged[]> {
  const signatures = perTable((table) => tableNamed(table, schema).signature, tables);
  const signed = (entry: Staged) => withSignature(entry, signatures[tableOfPath(entry.path)]);

  const files = groupBy(staged.map(signed), (entry) => entry.path);
  const tablesWithRows = new Set([...files.keys(), ...untouched.map((file) => file.path)].map(tableOfPath));
  for (const table of tables) {
    const path = tablesWithRows.has(table) ? undefined : format.emptyPath?.(tableNamed(table, schema));
    if (path) files.set(path, [signed({ path, content: "empty", file: null, offset: 0, rows: 0 })]);
  }
  return files;
}

/** A conversion replaces no file of the old format, but it may meet the files of an earlier attempt to convert. */
function foundForConversion(found: FoundFiles, { format }: WantedFiles): FoundFiles {
  const present = format.writesInPlace ? found.others : [];
  return { ...found, published: [], present, toRecheck: present.map(({ path }) => path) };
}

function planWritesAmong(found: FoundFiles, wanted: WantedFiles): Pick<FilePlan, "unchanged" | "writes"> {
  const published = new Map(found.published.map((file) => [file.path, file]));
  const versions = new Map(found.present.map(({ path, version }) => [path, version]));
  const toRecheck = new Set(found.toRecheck);
  const unchanged = found.published.filter((file) => file.rows > 0 && !wanted.isRebuilt(file.path));
  const writes: Write[][] = [];

  for (const [path, entries] of wantedFiles(wanted, unchanged)) {
    const file = published.get(path);
    if (file?.content === entries[0]!.content && !toRecheck.has(path)) {
      unchanged.push(file);
      continue;
    }
    const version = versions.get(path) ?? null;
    const recheck = Number(toRecheck.has(path));
    const key = wanted.format.newKey(path, { besideHive: wanted.conversion?.isFromHive ?? false });
    writes.push(entries.map((entry) => ({ version, recheck, key, onlyGains: null, ...entry })));
  }
  return { unchanged, writes };
}

function planDeletions(
  found: FoundFiles,
  wanted: WantedFiles,
  staying: Set<string>,
): Pick<FilePlan, "toDelete" | "retired"> {
  const present = found.present.map(({ path }) => path);
  if (wanted.conversion) return { toDelete: [], retired: present.filter((path) => !isIgnoredByReaders(path)).length };

  // Markers such as `_SUCCESS` harm no reader, so only an overwrite deletes them, unless a crashed run had meant to.
  const mayDelete = (path: string) => wanted.isOverwrite || found.journal.has(path) || !isIgnoredByReaders(path);
  const outgoing = present.filter((path) => !staying.has(path) && mayDelete(path));
  if (wanted.format.writesInPlace) return { toDelete: outgoing, retired: 0 };

  const toDelete = wanted.isOverwrite ? found.others.map(({ path }) => path) : [];
  return { toDelete, retired: outgoing.length };
}

export function planFiles(found: FoundFiles, wanted: WantedFiles): FilePlan {
  const { unchanged, writes } = planWritesAmong(wanted.conversion ? foundForConversion(found, wanted) : found, wanted);
  const staying = new Set([...unchanged.map(({ path }) => path), ...writes.map((entries) => entries[0]!.path)]);
  return { unchanged, writes, ...planDeletions(found, wanted, staying) };
}

/** For `a/b/c`, the folders `a` and `a/b`. */
function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}

/**
 * Those files to delete that must go before any write: they stand where a folder is needed, or inside where a file is.
 */
export function obstacles(toDelete: string[], toWrite: string[]): string[] {
  if (toDelete.length === 0) return [];
  const files = new Set(toWrite);
  const folders = new Set(toWrite.flatMap(foldersOf));
  return toDelete.filter((path) => folders.has(path) || foldersOf(path).some((folder) => files.has(folder)));
}
