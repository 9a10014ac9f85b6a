import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import type { DuckDBConnection } from "@duckdb/node-api";
import { typeIn } from "../../core/columns/frame.ts";
import type { ColumnType, Shape, TypeNames } from "../../core/columns/frame.ts";

export interface Engine {
  db: DuckDBConnection;
  /** A folder for temporary files, deleted afterwards. */
  scratch: string;
}

const TYPES: TypeNames<string> = {
  date: "DATE",
  decimal: (precision, scale) => `DECIMAL(${precision},${scale})`,
  text: "VARCHAR",
  int32: "INTEGER",
  int64: "BIGINT",
  double: "DOUBLE",
  boolean: "BOOLEAN",
  timestamp: "TIMESTAMPTZ",
};

export const sqlType = (type: ColumnType) => typeIn(TYPES, type);
export const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

export const identifier = (name: string) => `"${name.replaceAll('"', '""')}"`;

/** DuckDB takes every path for a pattern. */
export const asPattern = (path: string) => path.replace(/[*?[]/g, "[$&]");

/**
 * Without Hive partitioning, which would guess the types and take any `key=value` folder above the lake for a column.
 */
export function parquetFiles(paths: string[], more = ""): string {
  const list = paths.map((path) => quoted(asPattern(path)));
  return `read_parquet([${list.join(", ")}], hive_partitioning = false${more})`;
}

/** An in-memory DuckDB that never fetches an extension. */
export async function withEngine<T>(
  use: (engine: Engine) => Promise<T>,
  timeZone = "UTC",
  settings: Record<string, string> = {},
): Promise<T> {
  const scratch = await mkdtemp(join(tmpdir(), "sparkify-sql-"));
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    temp_directory: join(scratch, "spill"),
    ...settings,
  });
  try {
    const db = await instance.connect();
    await db.run(`SET TimeZone = ${quoted(timeZone)}`);
    return await use({ db, scratch });
  } finally {
    instance.closeSync();
    await rm(scratch, { recursive: true, force: true });
  }
}

export function withoutRows(shape: Shape): string {
  return `SELECT ${Object.entries(shape)
    .map(([name, type]) => `NULL::${sqlType(type)} AS "${name}"`)
    .join(", ")} WHERE false`;
}

/** Makes a table of text columns from rows that are here in JavaScript. */
export async function createTextTable(
  db: DuckDBConnection,
  name: string,
  columns: string[],
  rows: (string | null)[][],
) {
  await db.run(`CREATE TABLE ${name} (${columns.map((column) => `${identifier(column)} VARCHAR`).join(", ")})`);
  const [table, schema] = name.split(".").reverse();
  const appender = await db.createAppender(table!, schema);
  for (const row of rows) {
    for (const value of row) {
      if (value === null) appender.appendNull();
      else appender.appendVarchar(value);
    }
    appender.endRow();
  }
  appender.closeSync();
}
