import { fingerprint } from "../../../checksum.ts";
import type { ColumnType, Shape } from "../../../core/columns/frame.ts";
import { pathOfKey } from "../../../domain/layout/data-keys.ts";
import { periodOfPath } from "../../../domain/layout/paths.ts";
import { dateOf, dayOf } from "../../../domain/model/days.ts";
import type { OwnType } from "../../../domain/model/own-columns.ts";
import { joinedRanges } from "../../../domain/model/periods.ts";
import type { Table, TableName } from "../../../domain/model/schema.ts";
import { keyOf } from "../../../domain/state/kept.ts";
import { filesOf } from "../../../domain/state/snapshot.ts";
import type { Snapshot } from "../../../domain/state/snapshot.ts";

/** A file to copy. `path` is its name in the load log, and `key` where it is. */
export interface LoadFile {
  path: string;
  content: string;
  key: string;
  bytes?: number;
}

/** What differs between Snowflake and Redshift. */
export interface CopyTarget {
  /** Another table than the usual one. */
  into?: string;
  /** Whether it has a column that the lake's table lacks, such as one that a person has added. */
  hasOtherColumns?: boolean;
}

export interface Dialect {
  name: string;
  target: string;
  /** The variable that chooses the schema. */
  variable: string;
  /** The table that remembers what each load brought in. It changes in the load's own transaction. */
  loadLog: string;
  tableName(table: TableName): string;
  /** Where a load makes the schema itself. `find` selects a row if it is there. */
  schema?: { find: string; name: string };
  /** Whether DDL can be part of a transaction. In Snowflake it commits it. */
  rollsBackDdl: boolean;
  /** Sets up the session, and leaves nothing that outlasts it. */
  open: string[];
  /**
   * Selects `name`, `note`, `field` and `kind`: each column of the schema's relations with its type,
   * and the relation's comment.
   */
  catalog(ownTables: TableName[]): string;
  /** What the catalogue calls the type of an own column. */
  kinds: Record<OwnType, string>;
  /** The name of an own column in a statement. It is quoted, since it may be a reserved word. */
  quoted(column: string): string;
  typeOf(type: ColumnType): string;
  /**
   * Makes a table with our comment on it.
   * With `ifAbsent`, the caller has made sure that the name is not taken by another's.
   */
  create(name: string, table: Table | undefined, ifAbsent: boolean): string[];
  /** An empty table that ends with the session. */
  temporary(name: string, shape: Shape): string;
  /** Keeps a second load waiting until this one has ended. */
  lock: string;
  /** The files that a table is loaded from. */
  filesOf(snapshot: Snapshot, table: TableName): LoadFile[];
  /** Adds the rows of these files. Without a list, as in a script, it takes those that are named as ours are. */
  copy(table: Table, files: LoadFile[] | undefined, target?: CopyTarget): Promise<string[]>;
  /** The condition that picks the rows of these files. */
  rowsOf(table: Table, paths: string[]): string;
  /** What to do about a failed statement, where the warehouse's own words do not say. */
  remedyFor?(reason: string): string | undefined;
  /** What an earlier release left that a person should see to. */
  leftovers?(run: Session["run"]): Promise<string[]>;
}

export interface Session {
  /** Returns the rows, each a list of values. */
  run(sql: string): Promise<unknown[][]>;
  /** Asks the warehouse to stop the statement in hand, which would otherwise keep its locks or its place in a queue. */
  cancel(): Promise<unknown>;
  close(): Promise<unknown>;
}

/** Both warehouses take a backslash in a string as an escape. */
export const literal = (text: string) => `'${text.replaceAll("\\", "\\\\").replaceAll("'", "''")}'`;
export const literals = (texts: string[]) => texts.map(literal).join(", ");

/** The condition that picks the rows of these files of days or hours. `quoted` spells the column of an own table. */
export function inPeriodsOf({ isOwn, all, dayColumn }: Table, paths: string[], quoted: Dialect["quoted"]): string {
  const column = isOwn ? quoted(dayColumn!) : dayColumn!;
  const ranges = joinedRanges(paths.map((path) => periodOfPath(path)!));
  if (all[dayColumn!] === "date?") {
    const day = (ms: number) => `CAST('${dateOf(dayOf(ms))}' AS DATE)`;
    return ranges.map(({ from, to }) => `(${column} >= ${day(from)} AND ${column} < ${day(to)})`).join(" OR ");
  }
  const moment = (ms: number) => `CAST('${new Date(ms).toISOString().slice(0, 19).replace("T", " ")}' AS TIMESTAMP)`;
  return ranges.map(({ from, to }) => `(${column} >= ${moment(from)} AND ${column} < ${moment(to)})`).join(" OR ");
}

/** Snowflake's limit for FILES, and well within either's for a list of values. */
export const MAX_FILES_PER_LIST = 1000;
export const LOAD_LOG_COLUMNS = "table_name VARCHAR(16), file_path VARCHAR(1024), fingerprint VARCHAR(64)";

/** A table's name in the load log, whose column for it has room for 16 characters. */
export const nameInLog = (table: TableName) =>
  table.length <= 16 ? table : `${table.slice(0, 7)}~${fingerprint(table).slice(0, 8)}`;

/** In the formats with snapshots, a file has the columns that Hive's layout has in the path. */
export const hasAllColumns = (key: string | undefined) => key !== undefined && pathOfKey(key) !== undefined;

export const filesWithRows = (snapshot: Snapshot, table: TableName): LoadFile[] =>
  filesOf(snapshot, table)
    .filter((file) => file.rows > 0)
    .map((file) => ({ ...file, key: keyOf(file) }));

export const beginWith = ({ rollsBackDdl }: Dialect, ddl: string[]) =>
  rollsBackDdl ? ["BEGIN", ...ddl] : [...ddl, "BEGIN"];

/** A name as the catalogue has it. */
export const bareName = (name: string) => name.replace(/^.*\.|"/g, "").toLowerCase();

export function countQuery(dialect: Dialect, tables: TableName[]): string {
  return tables
    .map((table) => `SELECT '${table}' AS table_name, COUNT(*) AS row_count FROM ${dialect.tableName(table)}`)
    .join("\nUNION ALL\n");
}
