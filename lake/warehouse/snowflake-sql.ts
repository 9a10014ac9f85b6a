import { baseType } from "../columns/frame.ts";
import type { BaseType } from "../columns/frame.ts";
import { dayOfPath, escapePartition, NULL_PARTITION, partitionValues } from "../formats/hive/paths.ts";
import { chunks, indices } from "../lists.ts";
import { dateOf } from "../model/days.ts";
import { allColumns, TABLES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import { MADE_BY_US } from "./loading.ts";
import { MASK, plainName, setting } from "./settings.ts";
import { literal, literals, LOAD_LOG_COLUMNS, MOST_IN_A_LIST } from "./sql-warehouse.ts";
import type { Dialect } from "./sql-warehouse.ts";

const NAMES: Record<TableName, string> = {
  songplays: "SONGPLAYS_FACT",
  users: "USER_DIM",
  songs: "SONGS_DIM",
  artists: "ARTIST_DIM",
  time: "TIME_DIM",
  events: "EVENTS_FACT",
};
const TYPES: Record<BaseType, string> = {
  text: "VARCHAR",
  int32: "INTEGER",
  int64: "BIGINT",
  double: "DOUBLE",
  timestamp: "TIMESTAMP_NTZ",
};
/** The cast to TIMESTAMP_NTZ depends on the zone. A load sets it for each statement, and a script for its session. */
export const TIMEZONE = "UTC";
const STAGE = "SPARKIFY_LAKE";
const LOAD_LOG = "SPARKIFY_LOADS";

function access(masked: boolean): string {
  if (setting("SNOWFLAKE_STORAGE_INTEGRATION") || !setting("AWS_SECRET_ACCESS_KEY")) {
    return `STORAGE_INTEGRATION = ${plainName("SNOWFLAKE_STORAGE_INTEGRATION", "YOUR_INTEGRATION")}`;
  }
  const keys = {
    AWS_KEY_ID: "AWS_ACCESS_KEY_ID",
    AWS_SECRET_KEY: "AWS_SECRET_ACCESS_KEY",
    AWS_TOKEN: "AWS_SESSION_TOKEN",
  };
  const given = Object.entries(keys).filter(([, variable]) => setting(variable));
  return `CREDENTIALS = (${given.map(([name, variable]) => `${name} = ${literal(masked ? MASK : setting(variable)!)}`).join(" ")})`;
}

/**
 * Undoes Spark's escaping, with the percent sign last: `%2541` is `%41`, not `A`. Of the 32 control characters, only
 * those in `paths` are looked for, since each nests the expression one level deeper.
 */
function unescaped(expression: string, paths: string[]): string {
  const escape = (code: number) => escapePartition(String.fromCharCode(code));
  const isNeeded = (code: number) => (code > 0x20 && code < 0x7f) || paths.some((path) => path.includes(escape(code)));
  const codes = indices(128).filter((code) => code !== 0x25 && escape(code).length > 1 && isNeeded(code));
  return [...codes, 0x25].reduce((inner, code) => `REPLACE(${inner}, '${escape(code)}', CHR(${code}))`, expression);
}

/** MATCH_BY_COLUMN_NAME would leave the partition columns null, so they are cut from the file's name. */
function selection(table: TableName, paths: string[]): string[] {
  const inFile = Object.entries(TABLES[table].columns).map(([name, type]) => `$1:${name}::${TYPES[baseType(type)]}`);
  const inPath = Object.values(TABLES[table].partitions).map((type, i, all) => {
    const value = `NULLIF(SPLIT_PART(SPLIT_PART(METADATA$FILENAME, '/', ${i - all.length - 1}), '=', 2), '${NULL_PARTITION}')`;
    return baseType(type) === "text" ? unescaped(value, paths) : `${value}::${TYPES[baseType(type)]}`;
  });
  return [...inFile, ...inPath];
}

// Snowflake skips a file that it has loaded before unless forced, and the lake's files keep their names.
const copy = (table: TableName, paths: string[], which: string) => `COPY INTO ${NAMES[table]} (${allColumns(table)
  .map(([name]) => name)
  .join(", ")})
FROM (
  SELECT
    ${selection(table, paths).join(",\n    ")}
  FROM @${STAGE}/${table}/
)
${which}
FILE_FORMAT = (TYPE = PARQUET USE_LOGICAL_TYPE = TRUE)
ON_ERROR = ABORT_STATEMENT
FORCE = TRUE`;

function rowsOf(table: TableName, paths: string[]): string {
  if (table !== "songs") return `TO_DATE(start_time) IN (${literals(paths.map((path) => dateOf(dayOfPath(path)!)))})`;
  const partitions = paths.map((path) =>
    partitionValues(path)
      .map((value) => value ?? "")
      .join("/"),
  );
  return `COALESCE(year::VARCHAR, '') || '/' || COALESCE(artist_id, '') IN (${literals(partitions)})`;
}

export function snowflakeDialect(lake: string, { masked }: { masked: boolean }): Dialect {
  const schema = `${plainName("SNOWFLAKE_DATABASE", "SPARKIFY")}.${plainName("SNOWFLAKE_SCHEMA", "PUBLIC")}`;
  const create = (table: TableName) =>
    `CREATE TRANSIENT TABLE IF NOT EXISTS ${NAMES[table]} (\n${allColumns(table)
      .map(([name, type]) => `  ${name} ${TYPES[baseType(type)]}`)
      .join(",\n")}\n)`;
  return {
    name: "Snowflake",
    target: `Snowflake ${schema}`,
    loadLog: LOAD_LOG,
    tableName: (table) => NAMES[table],
    open: [
      `USE SCHEMA ${schema}`,
      `CREATE OR REPLACE STAGE ${STAGE} URL = ${literal(`${lake}/`)} ${access(masked)}`,
      `CREATE TRANSIENT TABLE IF NOT EXISTS ${LOAD_LOG} (${LOAD_LOG_COLUMNS})`,
    ],
    create: (table) => [table === "events" ? `${create(table)} COMMENT = '${MADE_BY_US}'` : create(table)],
    eventsComment: `SELECT IFF(c.column_name IS NULL, NULL, t.comment)
FROM INFORMATION_SCHEMA.TABLES AS t
LEFT JOIN INFORMATION_SCHEMA.COLUMNS AS c
  ON t.table_schema = c.table_schema AND t.table_name = c.table_name AND c.column_name = 'SONGPLAY_ID'
WHERE t.table_schema = CURRENT_SCHEMA() AND t.table_name = '${NAMES.events}'`,
    lock: `UPDATE ${LOAD_LOG} SET table_name = table_name WHERE table_name = 'users'`,
    filesOf: (snapshot, table) => snapshot.files[table].filter((file) => file.rows > 0),
    loadAll: (table, paths) => [`DELETE FROM ${NAMES[table]}`, copy(table, paths, "PATTERN = '.*[.]parquet'")],
    loadSome: (table, stale, fresh) => [
      ...chunks(stale, MOST_IN_A_LIST).map((paths) => `DELETE FROM ${NAMES[table]} WHERE ${rowsOf(table, paths)}`),
      ...chunks(fresh, MOST_IN_A_LIST).map((paths) =>
        copy(table, paths, `FILES = (${literals(paths.map((path) => path.slice(table.length + 1)))})`),
      ),
    ],
  };
}
