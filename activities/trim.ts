import { loadRows, saveRows } from "../lake/arrow-files.ts";
import { JOURNAL } from "../lake/ledger.ts";
import { chunks } from "../lake/lists.ts";
import { tableOfPath } from "../lake/paths.ts";
import { inFlight } from "../lake/store/in-flight.ts";
import { resultKey, taskKey } from "../lake/tasks.ts";
import type { WritePlan } from "./plan-writes.ts";
import { publish } from "./publish.ts";
import { WRITES, WRITTEN } from "./staging.ts";
import type { Write, Written } from "./staging.ts";
import { leased } from "./step.ts";

/** Those that refer before those that are referred to. */
const ORDER = ["songplays", "songs", "artists", "users", "time"] as const;

/** Takes away what is no longer wanted: whole files, and the rows that the write steps left in dimension files. */
export const trimTables = leased(async (step, plan: WritePlan): Promise<string> => {
  const { lake } = step;
  const tasks = [plan.dimensions, plan.songs].flatMap((wave) => wave.sizes.map((_, i) => taskKey(wave, i)));
  const widened = await inFlight(lake, tasks, async (task): Promise<Write[]> => {
    const results = await loadRows(lake, resultKey(task), WRITTEN);
    const paths = new Set(results.filter((file) => file.state === "widened").map((file) => file.path));
    return paths.size ? (await loadRows(lake, task, WRITES)).filter((entry) => paths.has(entry.path)) : [];
  });
  const doomed = (await loadRows(lake, plan.doomed, JOURNAL)).map(({ path }) => path);

  let trimmed: Written[] = [];
  for (const table of ORDER) {
    const writes = widened.flat().filter((entry) => tableOfPath(entry.path) === table);
    trimmed = trimmed.concat(await publish(step, writes, { widen: false }));
    for (const batch of chunks(
      doomed.filter((path) => tableOfPath(path) === table),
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
