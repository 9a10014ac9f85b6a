import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import type { Shape, TextColumn } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { shardOfPath, shardPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import type { Dimensional, TableName } from "../../lake/domain/model/schema.ts";
import { shardIndexOf, shardsOf } from "../../lake/domain/model/shards.ts";
import type { Shard } from "../../lake/domain/model/shards.ts";
import { loadFrame, loadRows } from "../../lake/domain/state/arrow-files.ts";
import { idsInShard, loadCatalogIndex, SHARDED_TABLES, shardFilesOf } from "../../lake/domain/state/catalog.ts";
import type { CatalogIndex, ShardedTable, ShardFile } from "../../lake/domain/state/catalog.ts";
import { loadPaths } from "../../lake/domain/state/journal.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { songExtracts } from "../catalog/song-changes.ts";
import type { Dimension } from "../dimensions/songs.ts";
import { STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { checkEqual, checkNulls, failCheck } from "./assertions.ts";

/** The keys in some staged files of a dimension, which must be there and unique. */
export async function uniqueKeys(lake: Store, table: Dimensional, entries: Staged[]): Promise<Set<string>> {
  const { key, columns } = TABLES[table];
  const keys = new Set<string>();
  await inFlight(lake, new Set(entries.map((entry) => entry.file!)), async (file) => {
    const frame = await loadFrame(lake, file, pickShape(columns as Shape, [key]));
    checkNulls(table, frame);
    for (let row = 0; row < frame.rows; row++) {
      const value = textAt(frame.columns[key] as TextColumn, row)!;
      if (keys.has(value)) failCheck(`${table}.${key} ${value} is there twice`);
      keys.add(value);
    }
  });
  checkEqual(`rows of ${table}`, rowsIn(entries), keys.size);
  return keys;
}

/** A table's staged files, by the path of their shard. */
export function byShard<T extends { path: string }>(table: TableName, files: T[]): Map<string, T[]> {
  const ofTable = files.filter(({ path }) => tableOfPath(path) === table);
  return groupBy(ofTable, ({ path }) => shardPath(table, shardOfPath(path)));
}

/** A key that is unique in its shard, and is in the right one, is unique in the table. */
async function checkShard(lake: Store, table: ShardedTable, shard: Shard, keptFile: string, staged: Staged[]) {
  const keys = await uniqueKeys(lake, table, staged);
  for (const key of keys) {
    if (shardIndexOf(key, shard.count) !== shard.index) failCheck(`${key} is in the wrong file of ${table}`);
  }
  for (const id of await idsInShard(lake, table, keptFile)) {
    if (!keys.has(id)) failCheck(`${id} is not in ${table}`);
  }
}

export function checkTotals({ songs, artists }: CatalogIndex, parts: Part[]): void {
  const linksIn = (shards: ShardFile[]) => sum(shards, ({ links }) => links) % 2 ** 32;
  checkEqual("records in the catalogue", rowsIn(songs), rowsIn(songExtracts(parts)));
  if (linksIn(songs) !== linksIn(artists)) failCheck("the artist of some song is not in artists");
}

/** The plays are checked against the kept catalogue, so `songs` and `artists` must hold all that it does. */
export async function checkCatalog(lake: Store, catalog: Dimension, parts: Part[]): Promise<void> {
  const [index, staged, upToDate] = await Promise.all([
    loadCatalogIndex(lake, catalog.kept),
    loadRows(lake, catalog.staged, STAGED),
    catalog.upToDate ? loadPaths(lake, catalog.upToDate) : ([] as string[]),
  ]);
  if (index) checkTotals(index, parts);

  for (const table of SHARDED_TABLES) {
    const files = await shardFilesOf(lake, catalog.kept, table);
    const stagedByShard = byShard(table, staged);
    for (const shard of shardsOf(files.length)) {
      const path = shardPath(table, shard);
      if (!upToDate.includes(path))
        await checkShard(lake, table, shard, files[shard.index]!, stagedByShard.get(path) ?? []);
    }
  }
}
