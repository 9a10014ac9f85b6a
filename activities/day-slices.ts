import type { Frame, Shape } from "../lake/columns/frame.ts";
import { concat, slice } from "../lake/columns/reshape.ts";
import { groupBy, rowsIn } from "../lake/lists.ts";
import { dateOf, DAY, dayOf } from "../lake/model/days.ts";
import { lowerBound } from "../lake/model/order.ts";
import { loadRows } from "../lake/state/arrow-files.ts";
import { PARTS } from "../lake/state/kept.ts";
import type { Part } from "../lake/state/kept.ts";
import { inFlight } from "../lake/store/in-flight.ts";
import { frameLoader } from "./staging.ts";
import type { Step } from "./step.ts";

/** What a join needs for each event that it holds, its copies and garbage included. */
const BYTES_AN_EVENT = 2000;

/** Visits the days of a task. Small days overlap, since on S3 their cost is all in waiting. */
export async function eachDay<T>(step: Step, task: string, visit: (day: number, spans: Part[]) => Promise<T>) {
  const days = groupBy(await loadRows(step.lake, task, PARTS), (span) => dayOf(span.first));
  const largest = Math.max(...[...days.values()].map((spans) => rowsIn(spans)));
  const concurrency = Math.min(step.lake.concurrency, Math.ceil(step.memory / BYTES_AN_EVENT / largest / 2));
  return inFlight({ concurrency }, days, ([day, spans]) => {
    step.report(dateOf(day));
    return visit(day, spans);
  });
}

/** Times that cut a day into stretches of about `rows` events. No rule looks across milliseconds, so any cut will do. */
function cutsOf(day: number, spans: Part[], rows: number): number[] {
  const cuts = [day * DAY];
  let held = 0;
  for (const span of spans.toSorted((a, b) => a.first + a.last - b.first - b.last)) {
    const middle = Math.floor((span.first + span.last) / 2);
    if (held >= rows && middle > cuts.at(-1)!) [cuts[cuts.length], held] = [middle, 0];
    held += span.rows;
  }
  return [...cuts, (day + 1) * DAY];
}

/** Returns a function that gives a day's events in stretches of time, each small enough for this thread's memory. */
export function daySlicer<S extends Shape & { ts: "timestamp" }>({ lake, memory }: Step, shape: S) {
  const load = frameLoader(lake, shape);
  return async function* (day: number, spans: Part[]): AsyncGenerator<Frame<S>> {
    const cuts = cutsOf(day, spans, memory / BYTES_AN_EVENT);
    for (const [i, from] of cuts.slice(0, -1).entries()) {
      const to = cuts[i + 1]!;
      const files = new Set(spans.filter((span) => span.first < to && span.last >= from).map((span) => span.file));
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
