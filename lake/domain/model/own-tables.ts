import type { ColumnType } from "../../core/columns/frame.ts";
import type { DeclaredColumn, DeclaredType, WithColumns } from "./own-columns.ts";

// The tables and checks that a lake's definition adds, as `apply` has found them to be.
// A table comes from SQL or from files.

export interface OwnQuery {
  name: string;
  /** Whether it has a grain, and so runs on each partition alone. The manifest stores this name. */
  byDay: boolean;
  /** The tables and views that it names. */
  reads: string[];
}

export interface ResultColumn {
  /** Its field id in Iceberg. No other column of the table has had it. */
  id: number;
  name: string;
  type: ColumnType;
}

export interface OwnTable extends OwnQuery {
  /** The query's columns, without those of `DAY_COLUMNS`. */
  columns: ResultColumn[];
  /** Only a table from files has these. It reads no other table, and has a file for each day if it has a time. */
  key?: string[];
  time?: string;
}

export type FileTable = OwnTable & { key: string[] };
export const isFromFiles = (table: OwnTable): table is FileTable => table.key !== undefined;
export const fileTablesOf = (lake: LakeSchema | undefined) => lake?.tables?.filter(isFromFiles) ?? [];

/** The columns of a table from files, as its records have them. */
export function columnsOfRecords({ columns, time }: FileTable): DeclaredColumn[] {
  return columns.map(({ name, type }) => ({
    name,
    type: type.slice(0, -1) as DeclaredType,
    ...(name === time && { isTime: true }),
  }));
}

/** What a mask on a column of a table from files goes by. No other field has a colon in its name. */
export const fieldOfTable = (table: string, column: string) => `${table}:${column}`;
export const isFieldOfTable = (field: string) => field.includes(":");

export interface OwnCheck extends OwnQuery {
  onFail: "fail" | "warn";
}

/** The columns that each row of a table by day gains. In Hive's layout the last two are in the path. */
export const DAY_COLUMNS = { date: "date?", year: "int32", month: "int32" } as const;

/** What a lake has beyond the built-in tables and columns. Each own table comes after those that it reads. */
export interface LakeSchema extends WithColumns {
  tables?: OwnTable[];
}
