import { withEngine } from "../../lake/sql/engine.ts";
import { EXAMPLES } from "../../lake/sql/examples.ts";
import { select } from "../../lake/sql/query.ts";
import { attachLake } from "../../lake/sql/views.ts";
import { loadRows } from "../../lake/state/arrow-files.ts";
import { DAYS } from "../../lake/state/kept.ts";
import { readSnapshot } from "../../lake/state/snapshot.ts";
import type { Store } from "../../lake/store/store.ts";

/** Reasons quote the offending value, which would make each its own group. */
const REJECTS_BY_REASON = `
SELECT regexp_replace(reason, ' is .*, but must be ', ' must be ') AS kind, count(*), min(file || ':' || line)
FROM rejects
GROUP BY kind
ORDER BY count(*) DESC, kind`;

export async function gatherFigures(lake: Store) {
  const snapshot = await readSnapshot(lake);
  const days = await loadRows(lake, snapshot.manifest.lists.days, DAYS);
  return withEngine(async (engine) => {
    await attachLake(engine, snapshot, () => true);
    async function rows<Row>(sql: string): Promise<Row[]> {
      const all: Row[] = [];
      for await (const page of (await select(engine.db, sql)).pages) all.push(...(page as Row[]));
      return all;
    }
    return {
      location: lake.root,
      manifest: snapshot.manifest,
      days,
      byDay: await rows<[date: string, plays: number]>(EXAMPLES["plays-by-day"]),
      byHour: await rows<[weekday: string, hour: number, plays: number]>(EXAMPLES["plays-by-hour-and-weekday"]),
      artists: await rows<[name: string | null, plays: number]>(EXAMPLES["top-artists"]),
      songs: await rows<[title: string | null, artist: string | null, plays: number]>(EXAMPLES["top-songs"]),
      levels: await rows<[level: string | null, plays: number, users: number, each: number | null]>(
        EXAMPLES["free-vs-paid"],
      ),
      rejects: await rows<[reason: string, records: number, example: string]>(REJECTS_BY_REASON),
    };
  });
}

export type Figures = Awaited<ReturnType<typeof gatherFigures>>;
