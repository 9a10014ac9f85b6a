import { dayPath } from "../../lake/formats/paths.ts";
import {
  catalogOf,
  distinctRows,
  eventsOf,
  FOR_EVENTS,
  FOR_SONGPLAYS,
  songplaysOf,
} from "../../lake/model/day-tables.ts";
import type { Catalog } from "../../lake/model/day-tables.ts";
import { CATALOG } from "../../lake/model/records.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { loadFrame, saveRows } from "../../lake/state/arrow-files.ts";
import { DAYS, holdsEvents } from "../../lake/state/kept.ts";
import type { Day } from "../../lake/state/kept.ts";
import type { Store } from "../../lake/store/store.ts";
import { daySlicer, eachDay } from "../day-slices.ts";
import { eventDaysOf, fileStager, STAGED } from "../staging.ts";
import { leased } from "../step.ts";
import type { Task } from "../step.ts";

// Every join of a run reads the same catalogue, and a key names its content.
let lastCatalog: WeakRef<Catalog & { key: string }> | undefined;

export async function loadCatalog(lake: Store, key: string): Promise<Catalog> {
  let catalog = lastCatalog?.deref();
  if (catalog?.key !== key)
    lastCatalog = new WeakRef((catalog = { key, ...catalogOf(await loadFrame(lake, key, CATALOG)) }));
  return catalog;
}

function emptyDay(day: number): Day {
  const matched = { exact: 0, titleArtist: 0, exactRepaired: 0, titleArtistRepaired: 0 };
  return { day, plays: 0, duplicates: 0, others: 0, otherDuplicates: 0, ...matched };
}

/** Builds `songplays` and `events` for a group of days: drops duplicates, numbers the rows and matches plays to songs. */
export const joinSongplays = leased(async (step, { run, key, catalog: catalogKey }: Task & { catalog: string }) => {
  const { lake } = step;
  const [catalog, eventDays] = await Promise.all([loadCatalog(lake, catalogKey), eventDaysOf(lake, run)]);
  const [wide, narrow] = [daySlicer(step, FOR_EVENTS), daySlicer(step, FOR_SONGPLAYS)];

  const days = await eachDay(step, key, async (day, all) => {
    const spans = all.filter(holdsEvents);
    const tally = emptyDay(day);
    const [songplays, events] = [
      fileStager(lake, run, dayPath("songplays", day)),
      fileStager(lake, run, dayPath("events", day)),
    ];
    async function join(distinct: ReturnType<typeof distinctRows>): Promise<void> {
      const joined = songplaysOf(distinct, catalog, run);
      for (const [name, rows] of Object.entries({ ...distinct.counts, ...joined.matched }))
        tally[name as keyof Day] += rows;
      await songplays.add(joined.songplays);
    }
    if (!eventDays.has(day)) for await (const extracted of narrow(day, spans)) await join(distinctRows(extracted));
    else {
      for await (const extracted of wide(day, spans)) {
        const distinct = distinctRows(extracted);
        await join(distinct);
        await events.add(eventsOf(distinct, run));
      }
    }
    return { tally, staged: [...(await songplays.finish()), ...(await events.finish())] };
  });
  await Promise.all([
    saveRows(
      lake,
      resultKey(key, "counts"),
      DAYS,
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
