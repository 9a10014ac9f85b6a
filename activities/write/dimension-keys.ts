import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { shardOfPath, shardPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import type { Dimensional } from "../../lake/domain/model/schema.ts";
import { overlap, shardIndexOf, shardsOf } from "../../lake/domain/model/shards.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { idsInShard, shardFilesOf } from "../../lake/domain/state/catalog.ts";
import type { ShardedTable } from "../../lake/domain/state/catalog.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import { keptUserIds } from "../../lake/domain/state/latest-plays.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import type { TableFiles } from "../../lake/domain/tables/read-back.ts";
import { rowsIn, sum } from "../../lake/lists.ts";
import { byShard, uniqueKeys } from "../check/catalog.ts";
import { findAmong, stagedUserIds } from "../check/users.ts";
import { looseArtists } from "../kept-songs.ts";
import type { Staged } from "../staging.ts";
import { changeOf } from "./comparison.ts";
import type { Comparison, TableChange, TableVersions } from "./comparison.ts";

// Counts the keys that stay in `users`, `songs` or `artists` when files of it are replaced.

/** How many of these old keys are among the staged rows of some files. */
async function foundAmongStaged(lake: Store, table: Dimensional, oldKeys: Set<string>, files: Iterable<Staged[]>) {
  let found = 0;
  for (const entries of files) found += sum(await uniqueKeys(lake, table, entries), (key) => Number(oldKeys.has(key)));
  return found;
}

/** The users may be too many to hold, so their two sorted lists are merged. */
async function usersStaying(lake: Store, { lists }: Manifest, staged: Staged[]): Promise<number> {
  return (await findAmong(keptUserIds(lake, lists.latestPlays), stagedUserIds(lake, staged))).found;
}

/**
 * It takes the old ids from the last commit's catalogue, one shard at a time, and passes over
 * those whose file is the same.
 */
async function idsStaying(
  lake: Store,
  table: ShardedTable,
  { lists }: Manifest,
  versions: TableVersions,
  staged: Staged[],
) {
  const files = await shardFilesOf(lake, lists.catalog, table);
  const loose = table === "artists" ? await looseArtists(lake, await loadRows(lake, lists.parts, PARTS)) : [];
  const oldFiles = byShard(table, versions.before);
  const newFiles = [...byShard(table, staged)];

  let staying = 0;
  for (const shard of shardsOf(files.length)) {
    const before = oldFiles.get(shardPath(table, shard)) ?? [];
    if (before.every(({ path, content }) => versions.after.get(path)?.content === content)) {
      staying += rowsIn(before);
      continue;
    }
    const oldKeys = new Set(await idsInShard(lake, table, files[shard.index]!));
    for (const { artist_id } of loose) if (shardIndexOf(artist_id, shard.count) === shard.index) oldKeys.add(artist_id);
    const overlapping = newFiles.filter(([path]) => overlap(shardOfPath(path), shard)).map(([, entries]) => entries);
    staying += await foundAmongStaged(lake, table, oldKeys, overlapping);
  }
  return staying;
}

async function keysInFiles(lake: Store, files: TableFiles, table: Dimensional, paths: string[]): Promise<Set<string>> {
  const { key } = TABLES[table];
  const { readBackRows } = await import("../../lake/domain/tables/read-back.ts");
  const rowsByFile = await inFlight(lake, paths, (path) => readBackRows(files, path, { [key]: "text?" as const }));
  return new Set(rowsByFile.flatMap((rows) => rows ?? []).flatMap((row) => row[key] ?? []));
}

/** It takes the old keys from the files under `_lake/`, or failing that from the table. */
export async function compareKeys(
  lake: Store,
  files: TableFiles,
  table: Dimensional,
  { manifest, published, present, staged }: Comparison,
  versions: TableVersions,
): Promise<TableChange> {
  const rows = { before: rowsIn(versions.before), after: rowsIn(versions.after.values()) };
  if (manifest && published) {
    const counting =
      table === "users" ? usersStaying(lake, manifest, staged) : idsStaying(lake, table, manifest, versions, staged);
    const staying = await unlessDamaged(counting);
    if (staying !== undefined) return changeOf(rows.before, rows.after, staying);
  }

  // A file that is not staged again keeps all its keys.
  const restaged = new Set(staged.map(({ path }) => path));
  const isUntouched = (path: string) => versions.after.has(path) && !restaged.has(path);
  const untouchedRows = rowsIn(versions.before.filter(({ path }) => isUntouched(path)));
  const replaced = present.filter((path) => tableOfPath(path) === table && !isUntouched(path));
  const oldKeys = await keysInFiles(lake, files, table, replaced);
  if (oldKeys.size === 0) return changeOf(rows.before, rows.after, Math.min(rows.before, rows.after));

  // Another writer's table may repeat its keys.
  const before = published ? rows.before : oldKeys.size;
  const staying = untouchedRows + (await foundAmongStaged(lake, table, oldKeys, byShard(table, staged).values()));
  return changeOf(before, rows.after, Math.min(before, staying));
}
