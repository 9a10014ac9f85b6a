import { rowAt } from "../lake/core/columns/frame.ts";
import type { Row } from "../lake/core/columns/frame.ts";
import { compareText } from "../lake/core/columns/order.ts";
import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { unlessDamaged } from "../lake/damage.ts";
import { nameHashes } from "../lake/domain/model/heard.ts";
import { dayOfPeriod, rangeOf } from "../lake/domain/model/periods.ts";
import { CATALOG } from "../lake/domain/model/records.ts";
import { loadFrame } from "../lake/domain/state/arrow-files.ts";
import { filesHolding, HEARD, overlaps, spansByDay, spansByPeriod } from "../lake/domain/state/kept.ts";
import type { Part, Period } from "../lake/domain/state/kept.ts";
import { loadFormat } from "../lake/domain/tables/load.ts";
import { winningRecords } from "./kept-songs.ts";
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

/** The titles and artists of the songs that the catalogue is about to gain, lose or change. */
async function changedNames(lake: Store, catalog: string, parts: Part[]): Promise<Set<number>> {
  const frame = await loadFrame(lake, catalog, CATALOG);
  const hashes = new Set<number>();
  function note(song: Row<typeof CATALOG> | undefined): void {
    for (const hash of song ? nameHashes(song.title, song.artist_name) : []) hashes.add(hash);
  }
  // Both are in the order of their ids.
  let row = 0;
  const old = () => (row < frame.rows ? rowAt(frame, row) : undefined);
  for (const song of await winningRecords(lake, filesHolding(parts, "songs"))) {
    let known = old();
    for (; known && compareText(known.song_id, song.song_id) < 0; row++, known = old()) note(known);
    const isSame =
      known && (Object.keys(CATALOG) as (keyof typeof CATALOG)[]).every((name) => Object.is(known[name], song[name]));
    if (!isSame) note(song);
    if (known?.song_id !== song.song_id) continue;
    if (!isSame) note(known);
    row++;
  }
  for (; row < frame.rows; row++) note(old());
  return hashes;
}

/** The periods in which a play may now match another song. One whose list of what was heard is missing always may. */
export async function heardChangedSongs(
  lake: Store,
  catalog: string,
  parts: Part[],
  days: Period[],
): Promise<number[]> {
  const names = days.some(({ heard }) => heard) ? await unlessDamaged(changedNames(lake, catalog, parts)) : undefined;
  const found = await inFlight(lake, names?.size === 0 ? [] : days, async ({ day, heard }) => {
    const hashes = names && heard ? (await unlessDamaged(loadFrame(lake, heard, HEARD)))?.columns.hash : undefined;
    return !hashes || hashes.some((hash) => names!.has(hash)) ? [day] : [];
  });
  return found.flat();
}
