import { ANALYSIS_VIEWS, eventsFromSongplays, tablesUnder, viewSql } from "./analysis-views.ts";
import { asPattern, identifier, quoted, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import type { Relation } from "./lake-views.ts";

export const WITHOUT_EVENTS =
  "This lake has no events table, so only matched plays have a song, artist and length here. A run without --no-events adds it.";

export interface Attached {
  /** All that a query may name. */
  names: string[];
  /** Whether a view that was asked for has to make do with `songplays`. */
  lacksEvents: boolean;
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
  const canDerive = hasEvents || ["songplays", "songs", "artists"].every((table) => table in relations);
  const views = canDerive ? ANALYSIS_VIEWS : [];
  const under = new Set(
    views.filter(wanted).flatMap((view) => (hasEvents ? tablesUnder(view) : ["songplays", "songs", "artists"])),
  );
  const own = (relations.songplays?.ownColumns ?? []).map(identifier);
  const declared: string[] = [];
  const allowed = output ? [output] : [];
  for (const [name, { open, shape }] of Object.entries(relations)) {
    const opened = wanted(name) || under.has(name) ? await open() : shape && { sql: withoutRows(shape), paths: [] };
    if (!opened) continue;
    await db.run(`CREATE VIEW "${name}" AS ${opened.sql}`);
    declared.push(name);
    for (const path of opened.paths) allowed.push(path, asPattern(path));
  }
  for (const view of declared.includes("songplays") && declared.includes("artists") && declared.includes("songs")
    ? views
    : []) {
    const sql = viewSql(view, (table) => (table === "events" && !hasEvents ? eventsFromSongplays(own) : table), own);
    // Another writer's tables may lack the columns that a view needs, which matters only to a query that names it.
    await db.run(`CREATE VIEW ${view} AS ${sql}`).catch((error: unknown) => {
      if (relations.songplays!.shape) throw error;
    });
  }
  await db.run(`SET allowed_paths = [${[...new Set(allowed)].map(quoted).join(", ")}]`);
  await db.run("SET enable_external_access = false");
  await db.run("SET lock_configuration = true");
  return { names: [...Object.keys(relations), ...views], lacksEvents: !hasEvents && under.size > 0 };
}
