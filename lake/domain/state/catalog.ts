import { toFrame, toRows, withColumns, wordOf } from "../../core/columns/frame.ts";
import type { Frame, Row, Shape } from "../../core/columns/frame.ts";
import type { Store } from "../../core/store/store.ts";
import { ownColumnsForTables, withKeptColumns } from "../model/own-columns.ts";
import type { DeclaredColumn } from "../model/own-columns.ts";
import { CATALOG_RECORDS } from "../model/records.ts";
import { TABLES } from "../model/schema.ts";
import { winnersOf } from "../model/songs.ts";
import { isIndex, loadFrame, saveNamed } from "./arrow-files.ts";
import { KEPT } from "./kept.ts";

// The catalogue is the lake's song records, sorted twice:
//
// - by a hash of `song_id`, to decide which record of a song wins. Each such shard gives one file of `songs`.
// - by a hash of `artist_id`, as credits. A credit is what a song's winning record says of its artist. Each such shard
//   gives one file of `artists`.
//
// It follows from the extracts alone, and is kept so that a change of a few songs need not read them all.
// Lake formats 1 and 2 have one file in its place, with the winners' columns of `CATALOG`.

export const SHARDED_TABLES = ["songs", "artists"] as const;
export type ShardedTable = (typeof SHARDED_TABLES)[number];

export const CATALOG_INDEX = {
  table: wordOf<ShardedTable>(),
  file: "text",
  rows: "double",
  /**
   * A checksum of its pairs of song and artist. If no pair is lost, it sums to the same over the shards of each table.
   */
  links: "double",
  /** Whether a song has more than one record in it. */
  hasCopies: "boolean",
} as const;
export type ShardFile = Omit<Row<typeof CATALOG_INDEX>, "table">;

/** Each table's shards, in order. Both have as many. */
export type CatalogIndex = Record<ShardedTable, ShardFile[]>;

/** Undefined for the catalogue of an older lake format. */
export async function loadCatalogIndex(lake: Store, key: string): Promise<CatalogIndex | undefined> {
  if (!isIndex(key)) return undefined;
  const entries = toRows(await loadFrame(lake, key, CATALOG_INDEX));
  const of = (table: ShardedTable) => entries.filter((entry) => entry.table === table);
  return { songs: of("songs"), artists: of("artists") };
}

export function saveCatalogIndex(lake: Store, entries: Row<typeof CATALOG_INDEX>[]): Promise<string> {
  return saveNamed(lake, `${KEPT}/catalog-index`, toFrame(CATALOG_INDEX, entries));
}

/** The file of each shard, for a reader of its ids. An older format's one file has those of both tables. */
export async function shardFilesOf(lake: Store, key: string, table: ShardedTable): Promise<string[]> {
  return (await loadCatalogIndex(lake, key))?.[table].map(({ file }) => file) ?? [key];
}

/** Some columns of a shard's winning records. `own` columns get their names in the tables. */
export async function loadSongs<S extends Shape>(lake: Store, file: string, shape: S, own: DeclaredColumn[] = []) {
  const stored = withKeptColumns({ ...shape, isReplaced: CATALOG_RECORDS.isReplaced }, own);
  const winners = winnersOf(await loadFrame(lake, file, stored));
  return withColumns({ ...winners, shape } as Frame<S>, ownColumnsForTables(winners));
}

/** As `loadSongs`, for each shard in turn. */
export async function* songsOfCatalog<S extends Shape>(lake: Store, key: string, shape: S, own: DeclaredColumn[] = []) {
  for (const file of await shardFilesOf(lake, key, "songs")) yield await loadSongs(lake, file, shape, own);
}

/** The ids of the songs or the artists that a shard has. */
export async function idsInShard(lake: Store, table: ShardedTable, file: string): Promise<string[]> {
  const { key } = TABLES[table];
  return (await loadFrame(lake, file, { [key]: "text?" as const })).columns[key]!.values;
}
