import { tableOfPath } from "../../lake/formats/paths.ts";
import { REMOVAL_ORDER } from "../../lake/formats/waves.ts";
import { chunks } from "../../lake/lists.ts";
import { resultKey, taskKeys } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { loadPaths } from "../../lake/state/journal.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import { WRITES, WRITTEN } from "../staging.ts";
import type { Write, Written } from "../staging.ts";
import { leased } from "../step.ts";
import type { WritePlan } from "./plan-writes.ts";
import { writeBatch } from "./write-batch.ts";

/** Takes away what is no longer wanted: whole files, and the rows that the write steps left in dimension files. */
export const trimTables = leased(async (step, plan: WritePlan): Promise<string> => {
  const { lake } = step;
  const tasks = [plan.dimensions, plan.songs].flatMap(taskKeys);
  const untrimmed = await inFlight(lake, tasks, async (task): Promise<Write[]> => {
    const results = await loadRows(lake, resultKey(task), WRITTEN);
    // Any other state means untrimmed: a run of the first release has another word for it.
    const paths = new Set(
      results.filter((file) => file.state !== "written" && file.state !== "same").map((file) => file.path),
    );
    return paths.size ? (await loadRows(lake, task, WRITES)).filter((entry) => paths.has(entry.path)) : [];
  });
  const toDelete = await loadPaths(lake, plan.toDelete);

  let trimmed: Written[] = [];
  for (const table of REMOVAL_ORDER) {
    const writes = untrimmed.flat().filter((entry) => tableOfPath(entry.path) === table);
    trimmed = trimmed.concat(await writeBatch(step, plan.run, writes, { keepOutgoing: false }));
    for (const batch of chunks(
      toDelete.filter((path) => tableOfPath(path) === table),
      1000,
    )) {
      await step.assertLease("now");
      await lake.remove(batch);
    }
  }
  const key = `${plan.run.folder}/trimmed.arrow`;
  await saveRows(lake, key, WRITTEN, trimmed);
  return key;
});
