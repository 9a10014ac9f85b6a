import { dayPath } from "../../lake/formats/hive/paths.ts";
import { isAscending } from "../../lake/model/order.ts";
import { PLAYS } from "../../lake/model/records.ts";
import { timeRows } from "../../lake/model/time.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { saveRows } from "../../lake/state/arrow-files.ts";
import type { Part } from "../../lake/state/kept.ts";
import { daySlicer, eachDay } from "../day-slices.ts";
import { STAGED, stageFile } from "../staging.ts";
import { leased } from "../step.ts";
import type { Task } from "../step.ts";

function distinct(ts: Float64Array): Float64Array {
  const sorted = isAscending(ts, { strictly: false }) ? ts.slice() : ts.toSorted();
  let length = 0;
  for (let i = 0; i < sorted.length; i++)
    if (i === 0 || sorted[i] !== sorted[length - 1]) sorted[length++] = sorted[i]!;
  return sorted.subarray(0, length);
}

/** Builds `time` for a group of days. */
export const buildTime = leased(async (step, { run, key }: Task) => {
  const slicesOf = daySlicer(step, { ts: PLAYS.ts });
  async function* rowsOf(day: number, spans: Part[]) {
    for await (const plays of slicesOf(day, spans)) yield timeRows(day, distinct(plays.columns.ts));
  }
  const staged = await eachDay(step, key, (day, spans) =>
    stageFile(step.lake, run, dayPath("time", day), rowsOf(day, spans)),
  );
  await saveRows(step.lake, resultKey(key, "time"), STAGED, staged.flat());
  return resultKey(key, "time");
});
