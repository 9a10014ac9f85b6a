import type { DuckDBConnection } from "@duckdb/node-api";
import type { TableName } from "../../domain/model/schema.ts";
import { ANALYSIS_VIEWS, eventsFromSongplays, tablesUnder, viewSql } from "./analysis-views.ts";
import type { AnalysisView } from "./analysis-views.ts";
import { asPattern, identifier, quoted, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import type { Relation } from "./relation.ts";

export const WITHOUT_EVENTS =
  "This lake has no events table, so only matched plays have a song, artist and length here. To add it, run without --no-events, or take noEvents out of the definition and apply that.";

export interface Attached {
  /** All that a query may name. */
  names: string[];
  /** Whether a view that was asked for has to make do with `songplays`. */
  lacksEvents: boolean;
}

/** The tables that a view reads. In a lake without `events`, the views make do with three others. */
export function tablesBehind(view: AnalysisView, hasEvents: boolean): TableName[] {
  return hasEvents ? tablesUnder(view) : ["songplays", "songs", "artists"];
}

/** `ownColumns` are the names of the lake's own columns of logs. */
export async function declareView(
  db: DuckDBConnection,
  view: AnalysisView,
  hasEvents: boolean,
  ownColumns: string[],
): Promise<void> {
  const own = ownColumns.map(identifier);
  const sql = viewSql(view, (table) => (table === "events" && !hasEvents ? eventsFromSongplays(own) : table), own);
  await db.run(`CREATE VIEW ${view} AS ${sql}`);
}

/** Shuts the engine off from all files but these, for good. */
export async function confine(
  db: DuckDBConnection,
  { files = [], folders = [] }: { files?: string[]; folders?: string[] },
): Promise<void> {
  const listOf = (paths: string[]) =>
    `[${[...new Set(paths.flatMap((path) => [path, asPattern(path)]))].map(quoted).join(", ")}]`;
  await db.run(`SET allowed_paths = ${listOf(files)}`);
  await db.run(`SET allowed_directories = ${listOf(folders)}`);
  await db.run("SET enable_external_access = false");
  await db.run("SET lock_configuration = true");
}

/**
 * Declares every relation and the views over them, reads the files of the `wanted` ones only, and then shuts the engine
 * off from all other files but `output`.
 */
export async function attach(
  { db }: Engine,
  relations: Record<string, Relation>,
  { wanted, output }: { wanted: (name: string) => boolean; output?: string },
): Promise<Attached> {
  const hasEvents = "events" in relations;
  const canDerive = hasEvents || tablesBehind("plays", false).every((table) => table in relations);
  const views = canDerive ? ANALYSIS_VIEWS : [];
  const under = new Set(views.filter(wanted).flatMap((view) => tablesBehind(view, hasEvents)));
  const declared: string[] = [];
  let files = output ? [output] : [];
  for (const [name, { open, shape }] of Object.entries(relations)) {
    const opened = wanted(name) || under.has(name) ? await open() : shape && { sql: withoutRows(shape), paths: [] };
    if (!opened) continue;
    await db.run(`CREATE VIEW "${name}" AS ${opened.sql}`);
    declared.push(name);
    files = [...files, ...opened.paths];
  }

  const hasTablesOfViews = tablesBehind("plays", false).every((table) => declared.includes(table));
  if (hasTablesOfViews) {
    const { ownColumns = [], shape } = relations.songplays!;
    const isForeign = shape === undefined;
    for (const view of views) {
      // Another writer's tables may lack the columns that a view needs, which matters only to a query that names it.
      await declareView(db, view, hasEvents, ownColumns).catch((error: unknown) => {
        if (!isForeign) throw error;
      });
    }
  }
  await confine(db, { files });
  return { names: [...Object.keys(relations), ...views], lacksEvents: !hasEvents && under.size > 0 };
}
