import type { Frame, Shape } from "../lake/core/columns/frame.ts";
import { lowerBound } from "../lake/core/columns/order.ts";
import { concat, select, slice } from "../lake/core/columns/reshape.ts";
import { inFlight } from "../lake/core/store/in-flight.ts";
import type { Store } from "../lake/core/store/store.ts";
import { dayOf } from "../lake/domain/model/days.ts";
import { isHour, joinedRanges, nameOfPeriod, rangeOf } from "../lake/domain/model/periods.ts";
import type { TimeRange } from "../lake/domain/model/periods.ts";
import { loadRows } from "../lake/domain/state/arrow-files.ts";
import { overlaps } from "../lake/domain/state/kept.ts";
import type { Part } from "../lake/domain/state/kept.ts";
import { batches, groupBy, indices, rowsIn, sum } from "../lake/lists.ts";
import { frameLoader, PERIOD_SPANS } from "./staging.ts";
import type { Step } from "./step.ts";

/** What a join needs for each event that it holds, its copies and garbage included. */
const BYTES_PER_EVENT = 2000;

/** The spans of each of a task's periods, in order of time. */
export type Periods = Map<number, Part[]>;

export async function loadPeriods(lake: Store, task: string): Promise<Periods> {
  return groupBy(await loadRows(lake, task, PERIOD_SPANS), (span) => span.period ?? dayOf(span.first));
}

/** Small periods overlap, since on S3 their cost is all in waiting. */
export function eachPeriod<T>(step: Step, periods: Periods, visit: (period: number, spans: Part[]) => Promise<T>) {
  const largest = Math.max(...[...periods.values()].map((spans) => rowsIn(spans)));
  const concurrency = Math.min(step.lake.concurrency, Math.ceil(step.memory / BYTES_PER_EVENT / largest / 2));
  return inFlight({ concurrency }, periods, ([period, spans]) => {
    step.report(nameOfPeriod(period));
    return visit(period, spans);
  });
}

/** Times that cut a period into stretches of about `rows` events. No rule looks across milliseconds, so any cut will do. */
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
  { lake, memory }: Step,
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
