import type { Frame, Shape } from "../../core/columns/frame.ts";
import { lowerBound } from "../../core/columns/order.ts";
import { concat, select, slice } from "../../core/columns/reshape.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import type { Store } from "../../core/store/store.ts";
import { dayOf } from "../model/days.ts";
import { isHour, joinedRanges, rangeOf } from "../model/periods.ts";
import type { TimeRange } from "../model/periods.ts";
import { frameLoader } from "./arrow-files.ts";
import { overlaps } from "./kept.ts";
import type { Part } from "./kept.ts";
import { batches, groupBy, indices, rowsIn, sum } from "../../lists.ts";

/** What a join needs for each event that it holds, its copies and garbage included. */
export const BYTES_PER_EVENT = 2000;

/** The spans of each of some periods, in order of time. */
export type Periods = Map<number, Part[]>;

/**
 * Times that cut a period into stretches of about `rows` events. No rule looks across milliseconds, so any cut will do.
 */
function cutsOf({ from, to }: TimeRange, spans: Part[], rows: number): number[] {
  const cuts = [from];
  let held = 0;
  for (const span of spans.toSorted((a, b) => a.first + a.last - b.first - b.last)) {
    const middle = Math.floor((span.first + span.last) / 2);
    if (held >= rows && middle > cuts.at(-1)! && middle < to) {
      cuts.push(middle);
      held = 0;
    }
    held += span.rows;
  }
  return [...cuts, to];
}

/** What an event takes while it waits in a window, with the copies that gathering it makes. */
const BYTES_PER_EVENT_IN_WINDOW = 700;
/** How many files a slicer keeps from one period to the next. */
const FILES_KEPT = 2;

/**
 * Logs that are divided by server, not by date, have every file reach into every day. Such days are read a window
 * at a time, so that a file is loaded once for many of them. This gives each of those periods its window's spans.
 */
function windowsOf(periods: Periods, memory: number): Map<number, Part[]> {
  const filesIn = (spans: Part[]) => new Set(spans.map(({ file }) => file)).size;
  const small = [...periods].filter(
    ([, spans]) => rowsIn(spans) <= memory / BYTES_PER_EVENT && filesIn(spans) > FILES_KEPT,
  );
  const groups = batches(small, {
    items: Infinity,
    weight: memory / BYTES_PER_EVENT_IN_WINDOW,
    weigh: ([, spans]) => rowsIn(spans),
  });
  return new Map(
    groups.flatMap((group) => {
      const window = group.flatMap(([, spans]) => spans);
      const isWorthIt =
        sum(group, ([, spans]) => filesIn(spans)) > 2 * filesIn(window) && group.every(([period]) => !isHour(period));
      return isWorthIt ? group.map(([period]) => [period, window] as const) : [];
    }),
  );
}

/**
 * Returns a function that gives a period's events in stretches of time, each small enough for this thread's memory.
 * `ahead` are the periods that it will be asked for.
 */
export function periodSlicer<S extends Shape & { ts: "timestamp" }>(
  { lake, memory }: { lake: Store; memory: number },
  shape: S,
  ahead: Periods = new Map(),
) {
  const load = frameLoader(lake, shape, FILES_KEPT);
  const windows = windowsOf(ahead, memory);
  const timesIn = (frame: Frame<S>) => frame.columns.ts as Float64Array;

  async function gather(spans: Part[], rangesIn: (spansOfFile: Part[]) => TimeRange[]): Promise<Frame<S>> {
    const files = groupBy(spans, (span) => span.file);
    const stretches = await inFlight(
      { concurrency: Math.min(8, lake.concurrency) },
      files,
      async ([file, spansOfFile]) => {
        const events = await load(file);
        const pieces = rangesIn(spansOfFile).map(({ from, to }) =>
          slice(events, lowerBound(timesIn(events), from), lowerBound(timesIn(events), to)),
        );
        // A view would keep the whole file in memory, and unsorted logs give each stretch a sliver of every file.
        return pieces.length > 1 || (rowsIn(pieces) < events.rows / 2 && files.size > 4)
          ? concat(shape, pieces)
          : pieces[0]!;
      },
    );
    return stretches.length === 1 ? stretches[0]! : concat(shape, stretches);
  }

  async function openWindow(spans: Part[]) {
    const events = await gather(spans, (spansOfFile) =>
      joinedRanges(new Set(spansOfFile.map(({ first }) => dayOf(first)))),
    );
    const ts = timesIn(events);
    const order = Int32Array.from(indices(events.rows).sort((a, b) => ts[a]! - ts[b]!));
    const sorted = ts.toSorted();
    return ({ from, to }: TimeRange) =>
      select(events, order.subarray(lowerBound(sorted, from), lowerBound(sorted, to)));
  }

  let open: { spans: Part[]; window: ReturnType<typeof openWindow> } | undefined;
  return async function* (period: number, spans: Part[]): AsyncGenerator<Frame<S>> {
    const inWindow = windows.get(period);
    if (inWindow) {
      if (open?.spans !== inWindow) open = { spans: inWindow, window: openWindow(inWindow) };
      const eventsIn = await open.window;
      yield eventsIn(rangeOf(period));
      return;
    }
    const cuts = cutsOf(rangeOf(period), spans, memory / BYTES_PER_EVENT);
    for (const [i, from] of cuts.slice(0, -1).entries()) {
      const range = { from, to: cuts[i + 1]! };
      yield await gather(
        spans.filter((span) => overlaps(span, range)),
        () => [range],
      );
    }
  };
}
