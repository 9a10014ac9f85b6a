import type { Frame } from "../../lake/core/columns/frame.ts";
import { periodPath } from "../../lake/domain/layout/paths.ts";
import { distinctRows, eventsOf, FOR_EVENTS, FOR_SONGPLAYS, songplaysOf } from "../../lake/domain/model/day-tables.ts";
import { playedNames } from "../../lake/domain/model/name-hashes.ts";
import { columnsOfKind, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import { MATCH_COUNTS } from "../../lake/domain/model/records.ts";
import type { MatchCounts } from "../../lake/domain/model/records.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import { saveNamed, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { PLAYED_NAMES, holdsEvents, KEPT, PERIODS } from "../../lake/domain/state/kept.ts";
import type { Period } from "../../lake/domain/state/kept.ts";
import { periodSlicer } from "../../lake/domain/state/period-slices.ts";
import type { Periods } from "../../lake/domain/state/period-slices.ts";
import { catalogFor } from "../catalog/lookup.ts";
import { COPIES, copyCounter } from "../copies.ts";
import type { Copies } from "../copies.ts";
import { leased } from "../leased.ts";
import { eachPeriod, loadPeriods } from "../period-tasks.ts";
import { eventPeriodsOf, fileStager, STAGED } from "../staging.ts";
import type { Task } from "../step.ts";

function emptyDay(day: number): Period & MatchCounts & Copies {
  const matched = Object.fromEntries(Object.keys(MATCH_COUNTS).map((way) => [way, 0])) as MatchCounts;
  const copies = { copiesRead: 0, conflicts: 0, firstConflict: null, itsPlays: null };
  return { day, plays: 0, duplicates: 0, others: 0, otherDuplicates: 0, ...matched, ...copies, heard: null };
}

/**
 * Builds `songplays` and `events` for a group of periods: drops duplicates, numbers the rows
 * and matches plays to songs.
 */
export const joinSongplays = leased(async (step, { run, key, catalog: catalogKey }: Task & { catalog: string }) => {
  const { lake } = step;
  const [spansByPeriod, eventPeriods] = await Promise.all([loadPeriods(lake, key), eventPeriodsOf(lake, run)]);
  const periods: Periods = new Map([...spansByPeriod].map(([period, spans]) => [period, spans.filter(holdsEvents)]));
  const catalog = await catalogFor(lake, catalogKey, [...periods.values()].flat());
  // A period that only has its plays matched again keeps its `events`, and so needs fewer columns.
  const among = (isWide: boolean) => new Map([...periods].filter(([period]) => eventPeriods.has(period) === isWide));
  const own = columnsOfKind(run.definition, "logs");
  const wide = periodSlicer(step, withKeptColumns(FOR_EVENTS, own), among(true));
  const narrow = periodSlicer(step, withKeptColumns(FOR_SONGPLAYS, own), among(false));

  const countCopies = copyCounter(lake, run);

  const days = await eachPeriod(step, periods, async (day, spans) => {
    const tally = emptyDay(day);
    const played = playedNames();
    const songplays = fileStager(lake, run, periodPath("songplays", day));
    const events = fileStager(lake, run, periodPath("events", day));
    async function join<S extends typeof FOR_SONGPLAYS>(extracted: Frame<S>) {
      const distinct = distinctRows(extracted);
      await countCopies(tally, extracted as Frame<typeof FOR_SONGPLAYS>, distinct.copies);
      const joined = songplaysOf(distinct, catalog, run);
      for (const [name, rows] of Object.entries({ ...distinct.counts, ...joined.matched }))
        tally[name as Exclude<keyof Period, "heard">] += rows;
      played.add(distinct.plays.columns);
      await songplays.add(joined.songplays);
      return distinct;
    }
    if (eventPeriods.has(day)) {
      for await (const extracted of wide(day, spans)) await events.add(eventsOf(await join(extracted), run));
    } else {
      for await (const extracted of narrow(day, spans)) await join(extracted);
    }

    const hash = played.sorted();
    tally.heard = await saveNamed(lake, `${KEPT}/heard`, { shape: PLAYED_NAMES, rows: hash.length, columns: { hash } });
    return { tally, staged: [...(await songplays.finish()), ...(await events.finish())] };
  });
  await Promise.all([
    saveRows(
      lake,
      resultKey(key, "counts"),
      { ...PERIODS, ...COPIES },
      days.map(({ tally }) => tally),
    ),
    saveRows(
      lake,
      resultKey(key, "songplays"),
      STAGED,
      days.flatMap(({ staged }) => staged),
    ),
  ]);
  return resultKey(key, "songplays");
});
