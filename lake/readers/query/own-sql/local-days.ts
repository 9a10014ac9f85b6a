// The bounds of local days.
// They come from DuckDB, which runs the SQL, since Node may have another edition of the zones' rules.

import type { DuckDBConnection } from "@duckdb/node-api";
import { inFlight } from "../../../core/store/in-flight.ts";
import { Grain } from "../../../domain/model/grains.ts";
import type { Timing } from "../../../domain/model/grains.ts";
import { quoted, withEngine } from "../engine.ts";

/**
 * A change of the clocks may repeat midnight, or skip the moment before it.
 * The other of the two then gives the day's start.
 */
async function startsOfDays(db: DuckDBConnection, timeZone: string, days: number[]): Promise<Map<number, number>> {
  const timeAt = (shown: string) => `epoch_ms(timezone(${quoted(timeZone)}, epoch_ms(${shown})))`;
  const start = `least(${timeAt("day * 86400000")}, ${timeAt("day * 86400000 - 1")} + 1)`;
  const result = await db.runAndReadAll(
    `SELECT day::DOUBLE, ${start}::DOUBLE FROM unnest([${days.join()}]::BIGINT[]) AS days(day)`,
  );
  return new Map(result.getRows() as [number, number][]);
}

/** A query's grain, if it has one. It knows the partitions that overlap these UTC days. */
export async function grainOf(
  db: DuckDBConnection,
  { by, timeZone, window }: Timing,
  days: Iterable<number>,
): Promise<Grain | undefined> {
  if (!by) return undefined;
  const inUtc = new Grain({ by, window });
  if (!timeZone) return inUtc;
  const starts = await startsOfDays(db, timeZone, [...new Set([...days].flatMap((day) => inUtc.daysAround(day)))]);
  return new Grain({ by, window }, (day) => {
    if (!starts.has(day)) throw new RangeError(`The start of day ${day} in ${timeZone} was not looked up.`);
    return starts.get(day)!;
  });
}

/** The same for several queries. DuckDB is started only if one of them has a zone. */
export async function grainsOf(timings: Timing[], days: Set<number>): Promise<(Grain | undefined)[]> {
  if (timings.every(({ timeZone }) => !timeZone))
    return timings.map(({ by, window }) => by && new Grain({ by, window }));
  return withEngine(({ db }) => inFlight({ concurrency: 1 }, timings, (timing) => grainOf(db, timing, days)));
}
