import { baseType } from "../columns/frame.ts";
import type { BaseType, ColumnType } from "../columns/frame.ts";
import { dayOfPath } from "../formats/hive/paths.ts";
import { chunks } from "../lists.ts";
import { dateOf } from "../model/days.ts";
import { allColumns, isDaily, TABLES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import { FLAT_SONGS_KEY } from "../state/kept.ts";
import { MADE_BY_US } from "./loading.ts";
import { plainName, setting } from "./settings.ts";
import { literal, literals, LOAD_LOG_COLUMNS, MOST_IN_A_LIST } from "./sql-warehouse.ts";
import type { Dialect } from "./sql-warehouse.ts";

// Parquet COPY is positional and cannot see partition columns. So `songs` comes from the lake's flat copy, and the
// tables of days go through a temporary table, from whose start_time the year and month follow.

const TYPES: Record<BaseType, string> = {
  // The widest there is: Parquet COPY cannot truncate, so one long value would fail the load.
  text: "VARCHAR(65535)",
  int32: "INTEGER",
  int64: "BIGINT",
  double: "DOUBLE PRECISION",
  timestamp: "TIMESTAMP",
};

/** The large tables meet on start_time. Most plays have no song, so song_id would put them all on one slice. */
const LAYOUTS: Record<TableName, string> = {
  songplays: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  time: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  events: "DISTSTYLE KEY DISTKEY (start_time) SORTKEY (start_time)",
  users: "DISTSTYLE ALL SORTKEY (user_id)",
  songs: "DISTSTYLE ALL SORTKEY (song_id)",
  artists: "DISTSTYLE ALL SORTKEY (artist_id)",
};

const definitions = (columns: [string, ColumnType][]) =>
  columns.map(([name, type]) => `  "${name}" ${TYPES[baseType(type)]}`).join(",\n");

export function redshiftDialect(lake: string): Dialect {
  const schema = plainName("REDSHIFT_SCHEMA", "sparkify");
  const role = setting("REDSHIFT_IAM_ROLE") ?? "default";
  const tableName = (table: TableName) => `${schema}."${table}"`;
  const loadLog = `${schema}.sparkify_loads`;
  const copy = (into: string, key: string) =>
    `COPY ${into} FROM ${literal(`${lake}/${key}`)} IAM_ROLE ${role === "default" ? "DEFAULT" : literal(role)} FORMAT AS PARQUET`;

  function copyDays(table: TableName, keys: string[]): string[] {
    const inFile = Object.keys(TABLES[table].columns).map((name) => `"${name}"`);
    const inPath = Object.keys(TABLES[table].partitions).map(
      (name) => `EXTRACT(${name.toUpperCase()} FROM start_time)`,
    );
    const insert = `INSERT INTO ${tableName(table)}\nSELECT ${[...inFile, ...inPath].join(", ")}\nFROM incoming_${table}`;
    return keys.length ? [...keys.map((key) => copy(`incoming_${table}`, key)), insert] : [];
  }

  return {
    name: "Redshift",
    target: `Redshift schema ${schema}`,
    loadLog,
    tableName,
    open: [`CREATE SCHEMA IF NOT EXISTS ${schema}`, `CREATE TABLE IF NOT EXISTS ${loadLog} (${LOAD_LOG_COLUMNS})`],
    create(table, exists) {
      const definition = `${tableName(table)} (\n${definitions(allColumns(table))}\n) ${LAYOUTS[table]}`;
      // Without IF NOT EXISTS and in one transaction, so that the comment lands on no table but our own.
      const own =
        table === "events"
          ? ["BEGIN", `CREATE TABLE ${definition}`, `COMMENT ON TABLE ${tableName(table)} IS '${MADE_BY_US}'`, "COMMIT"]
          : [`CREATE TABLE IF NOT EXISTS ${definition}`];
      const incoming = `CREATE TEMP TABLE incoming_${table} (\n${definitions(Object.entries(TABLES[table].columns))}\n)`;
      return [...(exists ? [] : own), ...(isDaily(table) ? [incoming] : [])];
    },
    eventsComment: `SELECT d.description
FROM pg_catalog.pg_class AS c
JOIN pg_catalog.pg_namespace AS n ON c.relnamespace = n.oid
LEFT JOIN pg_catalog.pg_description AS d ON c.oid = d.objoid AND d.objsubid = 0
WHERE n.nspname = '${schema.toLowerCase()}' AND c.relname = 'events'`,
    lock: `LOCK ${loadLog}`,
    filesOf: ({ files, manifest }, table) =>
      table === "songs"
        ? [{ path: FLAT_SONGS_KEY, content: manifest.flatSongs }].filter(() => files.songs[0]?.rows)
        : files[table].filter((file) => file.rows > 0),
    // TRUNCATE would commit the transaction.
    loadAll: (table) => [
      `DELETE FROM ${tableName(table)}`,
      ...(isDaily(table)
        ? copyDays(table, [`${table}/year=`])
        : [copy(tableName(table), table === "songs" ? FLAT_SONGS_KEY : `${table}/part.parquet`)]),
    ],
    loadSome: (table, stale, fresh) => [
      ...chunks(stale, MOST_IN_A_LIST).map((paths) => {
        const dates = literals(paths.map((path) => dateOf(dayOfPath(path)!)));
        return `DELETE FROM ${tableName(table)} WHERE CAST(start_time AS DATE) IN (${dates})`;
      }),
      ...copyDays(table, fresh),
    ],
  };
}
