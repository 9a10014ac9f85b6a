import type { ColumnType } from "../../core/columns/frame.ts";
import type { WithColumns } from "./own-columns.ts";

// The tables and checks that a lake's definition makes with SQL, as `apply` has found them to be.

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
}

export interface OwnCheck extends OwnQuery {
  onFail: "fail" | "warn";
}

/** The columns that each row of a table by day gains. In Hive's layout the last two are in the path. */
export const DAY_COLUMNS = { date: "date?", year: "int32", month: "int32" } as const;

/** What a lake has beyond the built-in tables and columns. Each own table comes after those that it reads. */
export interface LakeSchema extends WithColumns {
  tables?: OwnTable[];
}
