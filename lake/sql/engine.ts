import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import type { DuckDBConnection } from "@duckdb/node-api";
import { baseType } from "../columns/frame.ts";
import type { BaseType, ColumnType } from "../columns/frame.ts";

export interface Engine {
  db: DuckDBConnection;
  /** A folder for temporary files, deleted afterwards. */
  scratch: string;
}

const TYPES: Record<BaseType, string> = {
  text: "VARCHAR",
  int32: "INTEGER",
  int64: "BIGINT",
  double: "DOUBLE",
  timestamp: "TIMESTAMPTZ",
};

export const sqlType = (type: ColumnType) => TYPES[baseType(type)];
export const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

/** DuckDB takes every path for a pattern. */
export const asPattern = (path: string) => path.replace(/[*?[]/g, "[$&]");

/** Without Hive partitioning, which would guess the types and take any `key=value` folder above the lake for a column. */
export function parquetFiles(paths: string[], more = ""): string {
  const list = paths.map((path) => quoted(asPattern(path)));
  return `read_parquet([${list.join(", ")}], hive_partitioning = false${more})`;
}

/** An in-memory DuckDB in UTC that never fetches an extension. */
export async function withEngine<T>(use: (engine: Engine) => Promise<T>): Promise<T> {
  const scratch = await mkdtemp(join(tmpdir(), "sparkify-sql-"));
  const instance = await DuckDBInstance.create(":memory:", {
    autoinstall_known_extensions: "false",
    autoload_known_extensions: "false",
    temp_directory: join(scratch, "spill"),
  });
  try {
    const db = await instance.connect();
    await db.run("SET TimeZone = 'UTC'");
    return await use({ db, scratch });
  } finally {
    instance.closeSync();
    await rm(scratch, { recursive: true, force: true });
  }
}
