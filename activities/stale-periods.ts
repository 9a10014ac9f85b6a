import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { unlessDamaged } from "../lake/damage.ts";
import { dayOfPeriod, rangeOf } from "../lake/domain/model/periods.ts";
import { loadFrame } from "../lake/domain/state/arrow-files.ts";
import { HEARD, overlaps, spansByDay, spansByPeriod } from "../lake/domain/state/kept.ts";
import type { Part, Period } from "../lake/domain/state/kept.ts";
import { loadFormat } from "../lake/domain/tables/load.ts";
import { changedNames } from "./catalog/song-changes.ts";
import type { ChangedExtracts } from "./catalog/song-changes.ts";
import type { Run } from "./step.ts";

const USUAL_HOURLY_FROM = 2_000_000;

/** The periods of a lake's extracts. Files that are replaced in place keep to days, or readers would see rows twice. */
export async function periodsOf(run: Run, parts: Part[]): Promise<Map<number, Part[]>> {
  return spansByPeriod(parts, (await loadFormat(run)).writesInPlace ? Infinity : (run.hourlyFrom ?? USUAL_HOURLY_FROM));
}

/** Those of `periods` that any of these spans reaches into. */
export function touchedBy(changed: Part[], periods: number[]): number[] {
  const byDay = spansByDay(changed);
  return periods.filter((period) => byDay.get(dayOfPeriod(period))?.some((span) => overlaps(span, rangeOf(period))));
}

/** The periods in which a play may now match another song. One whose list of what was heard is missing always may. */
export async function heardChangedSongs(
  lake: Store,
  run: Run,
  { catalog, extracts }: { catalog: string; extracts: ChangedExtracts },
  days: Period[],
): Promise<number[]> {
  const isTraceable = days.some(({ heard }) => heard);
  const names = isTraceable ? await unlessDamaged(changedNames(lake, run, catalog, extracts)) : undefined;
  const found = await inFlight(lake, names?.size === 0 ? [] : days, async ({ day, heard }) => {
    const hashes = names && heard ? (await unlessDamaged(loadFrame(lake, heard, HEARD)))?.columns.hash : undefined;
    return !hashes || hashes.some((hash) => names!.has(hash)) ? [day] : [];
  });
  return found.flat();
}
