import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { unlessDamaged } from "../lake/damage.ts";
import { periodOfPath, tableOfPath } from "../lake/domain/layout/paths.ts";
import { dayOfPeriod, rangeOf } from "../lake/domain/model/periods.ts";
import { isDaily } from "../lake/domain/model/schema.ts";
import { loadFrame } from "../lake/domain/state/arrow-files.ts";
import { PLAYED_NAMES, overlaps, spansByDay, spansByPeriod } from "../lake/domain/state/kept.ts";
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
function touchedBy(changed: Part[], periods: number[]): number[] {
  const byDay = spansByDay(changed);
  return periods.filter((period) => byDay.get(dayOfPeriod(period))?.some((span) => overlaps(span, rangeOf(period))));
}

/** The key of the last commit's catalogue, and how the extracts of songs have changed since. */
interface SongChange {
  catalog: string;
  extracts: ChangedExtracts;
}

/** The periods in which a play may now match another song. One whose list of played names is missing always may. */
async function periodsWithChangedSongs(
  lake: Store,
  run: Run,
  { catalog, extracts }: SongChange,
  days: Period[],
): Promise<number[]> {
  const isTraceable = days.some(({ heard }) => heard);
  const names = isTraceable ? await unlessDamaged(changedNames(lake, run, catalog, extracts)) : undefined;
  const found = await inFlight(lake, names?.size === 0 ? [] : days, async ({ day, heard }) => {
    const hashes =
      names && heard ? (await unlessDamaged(loadFrame(lake, heard, PLAYED_NAMES)))?.columns.hash : undefined;
    return !hashes || hashes.some((hash) => names!.has(hash)) ? [day] : [];
  });
  return found.flat();
}

interface PeriodChange {
  /** The periods that the lake is to have, and those of its last commit. */
  now: number[];
  before: Period[];
  /** The extracts that come or go. */
  changed: Part[];
  /** The table files that may not be what the manifest says. */
  toRecheck: string[];
  /** Whether a change of options, columns or format reaches every period's events, or every play's song. */
  rebuildsAllEvents: boolean;
  rematchesAll: boolean;
  songChange: SongChange | undefined;
}

/** The periods to build again, in order of time. Those outside `withEvents` only have their plays matched again. */
export async function stalePeriods(lake: Store, run: Run, change: PeriodChange) {
  const { now, before, songChange } = change;
  const numbersNow = new Set(now);
  const numbersBefore = new Set(before.map(({ day }) => day));
  const withEvents = new Set([
    ...touchedBy(change.changed, now),
    ...now.filter((period) => !numbersBefore.has(period)),
    ...[...numbersBefore].filter((period) => !numbersNow.has(period)),
    ...change.toRecheck.filter((path) => isDaily(tableOfPath(path))).flatMap((path) => periodOfPath(path) ?? []),
    ...(change.rebuildsAllEvents ? now : []),
  ]);

  let rematched: number[] = [];
  if (change.rematchesAll) {
    rematched = now;
  } else if (songChange) {
    const others = before.filter(({ day }) => !withEvents.has(day));
    rematched = await periodsWithChangedSongs(lake, run, songChange, others);
  }

  const all = [...new Set([...withEvents, ...rematched])].sort((a, b) => rangeOf(a).from - rangeOf(b).from || a - b);
  return { all, withEvents };
}
