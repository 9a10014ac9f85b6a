import { join } from "node:path";
import { expect } from "vitest";
import { sql } from "./duckdb.js";
import { inKeyOrder, KEYS } from "./model.js";
import { contents, isTableFile, keysIn, newFolder, put } from "./places.js";
import { currentFiles } from "./snapshots.js";

function partitionsOf(path) {
  const pairs = path
    .split("/")
    .slice(-3, -1)
    .map((folder) => /^(year|month|artist_id)=(.*)$/s.exec(folder))
    .filter(Boolean);
  function valueOf(name, text) {
    if (text === "__HIVE_DEFAULT_PARTITION__") return null;
    return name === "artist_id" ? decodeURIComponent(text) : Number(text);
  }
  return Object.fromEntries(pairs.map(([, name, text]) => [name, valueOf(name, text)]));
}

/** The tables as a plain reader of their format sees them, through DuckDB, with no look at the manifest. */
export async function readLake(location) {
  const folder = location.startsWith("s3://")
    ? await put(newFolder(), await contents(location, isTableFile))
    : location;
  const keys = await keysIn(folder);
  const tables = {};
  for (const table of Object.keys(KEYS)) {
    const paths = await currentFiles(location, table, keys);
    const list = paths.map((key) => `'${join(folder, key).replaceAll("'", "''").replace(/[*?[]/g, "[$&]")}'`);
    const rows = paths.length
      ? await sql(`FROM read_parquet([${list}], hive_partitioning = false, filename = true)`)
      : [];
    tables[table] = rows.map(({ filename, ...row }) => ({ ...row, ...partitionsOf(filename) }));
  }
  return inKeyOrder(tables);
}

/** In a format with snapshots, each table is at every instant just as one of these states has it. */
export function expectOneOf(lake, ...states) {
  for (const table of Object.keys(KEYS))
    expect(
      states.map((state) => state[table]),
      table,
    ).toContainEqual(lake[table]);
}

/** In Hive's layout, what must hold at every instant of a run that takes the lake from `before` to `after`. */
export function expectSafeBetween(lake, before, after) {
  const keys = (tables, table) => tables[table].map((row) => row[KEYS[table]]);
  for (const table of Object.keys(KEYS)) {
    // A song that changes partition is in two files for a moment.
    const identities =
      table === "songs" ? lake.songs.map((row) => `${row.song_id} ${row.year} ${row.artist_id}`) : keys(lake, table);
    expect(new Set(identities).size, `duplicates in ${table}`).toBe(identities.length);
    const [present, toCome] = [new Set(keys(lake, table)), new Set(keys(after, table))];
    expect(
      keys(before, table).filter((key) => toCome.has(key) && !present.has(key)),
      `a gap in ${table}`,
    ).toEqual([]);
    const spell = (row) =>
      JSON.stringify(
        Object.entries(row)
          .map(([name, value]) => [name, String(value)])
          .sort(),
      );
    const known = new Set([...before[table], ...after[table]].map(spell));
    expect(
      lake[table].filter((row) => !known.has(spell(row))),
      `rows of neither run in ${table}`,
    ).toEqual([]);
  }
  const references = [
    ...["users", "songs", "artists", "time"].map((target) => ["songplays", target]),
    ["songs", "artists"],
  ];
  for (const [table, target] of references) {
    const there = new Set([null, ...keys(lake, target)]);
    expect(
      lake[table].filter((row) => !there.has(row[KEYS[target]])),
      `${table} refers to what ${target} lacks`,
    ).toEqual([]);
  }
}
