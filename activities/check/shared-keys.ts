import { columnNamed, pickShape } from "../../lake/core/columns/frame.ts";
import type { Frame, Row } from "../../lake/core/columns/frame.ts";
import { toInt64s } from "../../lake/core/columns/numbers.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { periodOfPath, periodPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { distinctRows, FOR_SONGPLAYS, songplaysOf } from "../../lake/domain/model/day-tables.ts";
import { idsOf } from "../../lake/domain/model/events.ts";
import { dayOfPeriod, isHour, rangeOf } from "../../lake/domain/model/periods.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import { DAILY_TABLES, isDaily, tableNamed, TABLES } from "../../lake/domain/model/schema.ts";
import type { DailyTable } from "../../lake/domain/model/schema.ts";
import { timesOfPlays } from "../../lake/domain/model/time.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths } from "../../lake/domain/state/journal.ts";
import { PERIODS, holdsEvents, overlaps, PARTS, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { groupBy } from "../../lake/lists.ts";
import { periodSlicer } from "../period-slices.ts";
import { loadCatalog } from "../songplays/join.ts";
import { frameLoader, presentKey, stagedFrames, tableFilesOf } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Run, Step } from "../step.ts";

/**
 * How many keys a period's file shares with the one that was last committed. A file that is not listed has only grown.
 */
export const SHARED_KEYS = { path: "text", shared: "double" } as const;

type Keys = AsyncIterable<BigInt64Array> | BigInt64Array[];

async function* keysIn(table: DailyTable, frames: AsyncIterable<Frame>): AsyncGenerator<BigInt64Array> {
  for await (const frame of frames) {
    const column = columnNamed(frame, TABLES[table].key);
    yield column instanceof Float64Array ? toInt64s(column) : (column as BigInt64Array);
  }
}

/** Counts how many of the rising keys that it is fed are among the rising keys of `next`. */
function keyCounter(next: AsyncGenerator<BigInt64Array>) {
  let [chunk, at]: [BigInt64Array | undefined, number] = [new BigInt64Array(), 0];
  const counter = {
    shared: 0,
    async feed(earlier: Keys): Promise<void> {
      for await (const keys of earlier) {
        for (let i = 0; i < keys.length && chunk;) {
          if (at === chunk.length) [chunk, at] = [(await next.next()).value, 0];
          else if (chunk[at]! < keys[i]!) at++;
          else if (chunk[at] === keys[i++]) counter.shared++;
        }
      }
    },
  };
  return counter;
}

/**
 * Returns a function that compares a period's staged keys with the last commit's. Those are worked out from its extracts,
 * since a crashed run may have replaced the published files. The files serve only where the extracts are lost or
 * older than they are.
 */
export async function sharedKeyCounter(step: Step, run: Run) {
  const { lake } = step;
  const manifest = run.newerTables?.some(isDaily) ? undefined : (await lastKnownManifest(lake)).manifest;
  const parts = manifest && (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS)));
  const earlier = parts && spansByDay(parts);
  const counted = new Set(
    manifest && (await unlessDamaged(loadRows(lake, manifest.lists.days, PERIODS)))?.map(({ day }) => day),
  );
  let present: Promise<Map<string, string[]>> | undefined;
  /** A table's files that have rows of a period, in order. Its day may have had one file, or one an hour. */
  async function filesCovering(table: DailyTable, period: number): Promise<string[]> {
    present ??= loadPaths(lake, presentKey(run)).then((paths) =>
      groupBy(paths.toSorted(), (path) => `${tableOfPath(path)} ${dayOfPeriod(periodOfPath(path) ?? NaN)}`),
    );
    const ofDay = (await present).get(`${table} ${dayOfPeriod(period)}`) ?? [];
    return ofDay.filter((path) => !isHour(period) || !isHour(periodOfPath(path)!) || periodOfPath(path) === period);
  }
  const keyShape = (table: DailyTable) => pickShape(tableNamed(table).columns, [TABLES[table].key]);
  const slicesOf = periodSlicer(step, FOR_SONGPLAYS);
  const timesOf = periodSlicer(step, pickShape(EVENTS, ["ts", "page"]));

  return async (period: number, spans: Part[], staged: Map<string, Staged[]>): Promise<Row<typeof SHARED_KEYS>[]> => {
    const tables = DAILY_TABLES.filter((table) => staged.has(periodPath(table, period)));
    async function compare(feed: (feedTable: (table: DailyTable, keys: Keys) => Promise<unknown>) => Promise<void>) {
      const stagedKeys = (table: DailyTable) =>
        keysIn(table, stagedFrames(frameLoader(lake, keyShape(table), 0), staged.get(periodPath(table, period))!));
      const counters = new Map(tables.map((table) => [table, keyCounter(stagedKeys(table))]));
      await feed(async (table, keys) => counters.get(table)?.feed(keys));
      return [...counters].map(([table, { shared }]) => ({ path: periodPath(table, period), shared }));
    }

    const fromExtracts = (old: Part[], { lists, options }: Manifest) =>
      compare(async (feed) => {
        const catalog = options.matchedOnly ? await loadCatalog(lake, lists.catalog) : undefined;
        for await (const extracted of slicesOf(period, old.filter(holdsEvents))) {
          const distinct = distinctRows(extracted);
          await feed("events", [idsOf(distinct.events.columns.ts)]);
          await feed("songplays", [
            catalog ? songplaysOf(distinct, catalog, options).songplays.columns.songplay_id : distinct.playIds,
          ]);
        }
        for await (const events of timesOf(period, old)) await feed("time", [toInt64s(timesOfPlays(events))]);
      });

    async function fromFiles() {
      const paths = await Promise.all(tables.map((table) => filesCovering(table, period)));
      if (paths.flat().length === 0) return [];
      const { readBack } = await import("../../lake/domain/tables/read-back.ts");
      const files = await tableFilesOf(lake, run);
      const read = new Set<string>();
      const counts = await compare(async (feed) => {
        for (const [index, table] of tables.entries()) {
          for (const path of paths[index]!) {
            const frames = await readBack(files, path, keyShape(table));
            if (!frames) continue;
            await feed(table, keysIn(table, frames()));
            read.add(periodPath(table, period));
          }
        }
      });
      return counts.filter(({ path }) => read.has(path));
    }

    if (!earlier) return fromFiles();
    const old = (earlier.get(dayOfPeriod(period)) ?? []).filter((span) => overlaps(span, rangeOf(period)));
    // Ids count up within a millisecond, so more events never take one away.
    const files = new Set(spans.map((span) => span.file));
    const hasOnlyGrown = counted.has(period) && old.every((span) => files.has(span.file)) && !run.matchedOnly;
    if (old.length === 0 || hasOnlyGrown) return [];
    return (await unlessDamaged(fromExtracts(old, manifest!))) ?? fromFiles();
  };
}
