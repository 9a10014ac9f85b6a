import type { Frame, Shape } from "../lake/columns/frame.ts";
import { concat, slice } from "../lake/columns/reshape.ts";
import { groupBy, rowsIn } from "../lake/lists.ts";
import { dayOf } from "../lake/model/days.ts";
import { lowerBound } from "../lake/model/order.ts";
import { nameOfPeriod, rangeOf } from "../lake/model/periods.ts";
import type { TimeRange } from "../lake/model/periods.ts";
import { loadRows } from "../lake/state/arrow-files.ts";
import { overlaps } from "../lake/state/kept.ts";
import type { Part } from "../lake/state/kept.ts";
import { inFlight } from "../lake/store/in-flight.ts";
import { frameLoader, PERIOD_SPANS } from "./staging.ts";
import type { Step } from "./step.ts";

/** What a join needs for each event that it holds, its copies and garbage included. */
const BYTES_AN_EVENT = 2000;

/** Visits the periods of a task. Small ones overlap, since on S3 their cost is all in waiting. */
export async function eachPeriod<T>(step: Step, task: string, visit: (period: number, spans: Part[]) => Promise<T>) {
  const periods = groupBy(await loadRows(step.lake, task, PERIOD_SPANS), (span) => span.period ?? dayOf(span.first));
  const largest = Math.max(...[...periods.values()].map((spans) => rowsIn(spans)));
  const concurrency = Math.min(step.lake.concurrency, Math.ceil(step.memory / BYTES_AN_EVENT / largest / 2));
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
    if (held >= rows && middle > cuts.at(-1)! && middle < to) [cuts[cuts.length], held] = [middle, 0];
    held += span.rows;
  }
  return [...cuts, to];
}

/** Returns a function that gives a period's events in stretches of time, each small enough for this thread's memory. */
export function periodSlicer<S extends Shape & { ts: "timestamp" }>({ lake, memory }: Step, shape: S) {
  const load = frameLoader(lake, shape);
  return async function* (period: number, spans: Part[]): AsyncGenerator<Frame<S>> {
    const cuts = cutsOf(rangeOf(period), spans, memory / BYTES_AN_EVENT);
    for (const [i, from] of cuts.slice(0, -1).entries()) {
      const to = cuts[i + 1]!;
      const files = new Set(spans.filter((span) => overlaps(span, { from, to })).map((span) => span.file));
      const stretches = await inFlight({ concurrency: Math.min(8, lake.concurrency) }, files, async (file) => {
        const events = await load(file);
        const ts = events.columns.ts as Float64Array;
        const stretch = slice(events, lowerBound(ts, from), lowerBound(ts, to));
        // A view would keep the whole file in memory, and unsorted logs give each stretch a sliver of every file.
        return stretch.rows < events.rows / 2 && files.size > 4 ? concat(shape, [stretch]) : stretch;
      });
      yield stretches.length === 1 ? stretches[0]! : concat(shape, stretches);
    }
  };
}
