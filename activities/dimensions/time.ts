import { pickShape } from "../../lake/columns/frame.ts";
import { dayPath } from "../../lake/formats/paths.ts";
import { EVENTS } from "../../lake/model/records.ts";
import { timeRows, timesOfPlays } from "../../lake/model/time.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { saveRows } from "../../lake/state/arrow-files.ts";
import type { Part } from "../../lake/state/kept.ts";
import { daySlicer, eachDay } from "../day-slices.ts";
import { STAGED, stageFile } from "../staging.ts";
import { leased } from "../step.ts";
import type { Task } from "../step.ts";

/** Builds `time` for a group of days. */
export const buildTime = leased(async (step, { run, key }: Task) => {
  const slicesOf = daySlicer(step, pickShape(EVENTS, ["ts", "page"]));
  async function* rowsOf(day: number, spans: Part[]) {
    for await (const events of slicesOf(day, spans)) yield timeRows(day, timesOfPlays(events));
  }
  const staged = await eachDay(step, key, (day, spans) =>
    stageFile(step.lake, run, dayPath("time", day), rowsOf(day, spans)),
  );
  await saveRows(step.lake, resultKey(key, "time"), STAGED, staged.flat());
  return resultKey(key, "time");
});
