import type { TableName } from "../../domain/model/schema.ts";
import fromSongplays from "./views/events_from_songplays.sql";
import plays from "./views/plays.sql";
import sessions from "./views/sessions.sql";
import userLevels from "./views/user_levels.sql";

/**
 * Written in what DuckDB, Athena, Snowflake and Redshift have in common.
 * A table's name stands in braces, as does the place of a lake's own columns.
 */
const VIEWS = { plays, sessions, user_levels: userLevels };
export type AnalysisView = keyof typeof VIEWS;
export const ANALYSIS_VIEWS = Object.keys(VIEWS) as AnalysisView[];

export const VIEW_DIALECTS = ["duckdb", "athena", "snowflake", "redshift", "dbt"] as const;
export type ViewDialect = (typeof VIEW_DIALECTS)[number];

export const tablesUnder = (view: AnalysisView) =>
  [...VIEWS[view].matchAll(/\{(\w+)\}/g)].map(([, table]) => table as TableName);

/**
 * The columns that a view needs of each table, in order to give `columns`. A list may have other words too.
 * Change this together with the join in `plays.sql`.
 */
export function columnsUnder(view: AnalysisView, columns: string[]): Record<TableName, string[]> {
  if (view !== "plays") return { events: VIEWS[view].match(/\w+/g)! };
  // A play has at most one row in `songplays`, so the join adds only these two columns, and never a row.
  const joined = columns.filter((name) => name === "song_id" || name === "artist_id");
  return { events: ["songplay_id", ...columns], ...(joined.length > 0 && { songplays: ["songplay_id", ...joined] }) };
}

function withOwnColumns(sql: string, alias: string, columns: string[]): string {
  return sql.replace("{own columns}", columns.map((name) => `,\n  ${alias}.${name}`).join(""));
}

/** `ownColumns` are the names of the lake's own columns of logs, as the dialect quotes them. */
export function viewSql(view: AnalysisView, nameOf: (table: TableName) => string, ownColumns: string[]): string {
  return withOwnColumns(VIEWS[view], "e", ownColumns)
    .replace(/\{(\w+)\}/g, (_, table: TableName) => nameOf(table))
    .trim();
}

export const eventsFromSongplays = (ownColumns: string[]) => `(${withOwnColumns(fromSongplays, "p", ownColumns)})`;
