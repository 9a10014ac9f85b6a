import type { TableName } from "../../domain/model/schema.ts";
import eventsFromSongplays from "./views/events_from_songplays.sql";
import plays from "./views/plays.sql";
import sessions from "./views/sessions.sql";
import userLevels from "./views/user_levels.sql";

/** Written in what DuckDB, Athena, Snowflake and Redshift have in common. A table's name stands in braces. */
const VIEWS = { plays, sessions, user_levels: userLevels };
export type AnalysisView = keyof typeof VIEWS;
export const ANALYSIS_VIEWS = Object.keys(VIEWS) as AnalysisView[];

export const VIEW_DIALECTS = ["duckdb", "athena", "snowflake", "redshift", "dbt"] as const;
export type ViewDialect = (typeof VIEW_DIALECTS)[number];

export const tablesUnder = (view: AnalysisView) =>
  [...VIEWS[view].matchAll(/\{(\w+)\}/g)].map(([, table]) => table as TableName);

export function viewSql(view: AnalysisView, nameOf: (table: TableName) => string): string {
  return VIEWS[view].replace(/\{(\w+)\}/g, (_, table: TableName) => nameOf(table)).trim();
}

export const EVENTS_FROM_SONGPLAYS = `(${eventsFromSongplays})`;
