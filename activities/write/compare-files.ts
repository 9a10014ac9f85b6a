import type { Format } from "../../lake/formats/format.ts";
import { tableOfPath } from "../../lake/formats/paths.ts";
import { groupBy } from "../../lake/lists.ts";
import type { TableName } from "../../lake/model/schema.ts";
import type { TableFile } from "../../lake/state/kept.ts";
import type { Staged, Write } from "../staging.ts";

interface Tables {
  format: Format;
  tables: TableName[];
  published: TableFile[];
  staged: Staged[];
  /** The versions of the files that a write would replace. */
  present: Map<string, string>;
  toRecheck: Set<string>;
  besideHive: boolean;
  isRebuilt(path: string): boolean;
}

/** From what is published and what is staged: the files that stay, and those to write. */
export function filesToWrite({ format, tables, published, staged, present, toRecheck, besideHive, isRebuilt }: Tables) {
  const wanted = groupBy(staged, (entry) => entry.path);
  const unchanged = published.filter((file) => file.rows > 0 && !isRebuilt(file.path));
  const hasRows = new Set([...wanted.keys(), ...unchanged.map((file) => file.path)].map(tableOfPath));
  for (const path of tables.flatMap((table) => (hasRows.has(table) ? [] : (format.emptyPath?.(table) ?? [])))) {
    wanted.set(path, [{ path, content: "empty", file: null, offset: 0, rows: 0 }]);
  }
  const known = new Map(published.map((file) => [file.path, file]));
  const writes: Write[][] = [];
  for (const [path, entries] of wanted) {
    const file = known.get(path);
    if (file?.content === entries[0]!.content && !toRecheck.has(path)) unchanged.push(file);
    else {
      const version = present.get(path) ?? null;
      const recheck = Number(toRecheck.has(path));
      const key = format.newKey(path, { besideHive });
      writes.push(entries.map((entry) => ({ version, recheck, key, onlyGains: null, ...entry })));
    }
  }
  return { unchanged, writes };
}

function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}

/** Foreign files and links that stand where a folder must be, or inside a folder that stands where a file must be. */
export function obstacles(toDelete: string[], paths: string[]): string[] {
  if (toDelete.length === 0) return [];
  const [files, folders] = [new Set(paths), new Set(paths.flatMap(foldersOf))];
  return toDelete.filter((path) => folders.has(path) || foldersOf(path).some((folder) => files.has(folder)));
}
