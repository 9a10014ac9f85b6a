import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { REMOVAL_ORDER } from "../../lake/domain/layout/write-order.ts";
import { isBuiltIn } from "../../lake/domain/model/schema.ts";
import { resultKey, taskKeys } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths } from "../../lake/domain/state/journal.ts";
import { chunks } from "../../lake/lists.ts";
import { leased } from "../leased.ts";
import { foldersOfRun } from "../run.ts";
import { WRITES, WRITTEN } from "../staging.ts";
import type { Write, Written } from "../staging.ts";
import type { WritePlan } from "./plan-writes.ts";
import { writeBatch } from "./write-batch.ts";

const DELETIONS_PER_LEASE_CHECK = 1000;

/** The entries of a write step's files that still have outgoing rows. */
async function untrimmedWrites(lake: Store, task: string): Promise<Write[]> {
  const results = await loadRows(lake, resultKey(task), WRITTEN);
  // Any other state means untrimmed. A result that was saved under lake format 1 has another word for it.
  const untrimmed = results.filter(({ state }) => state !== "written" && state !== "same");
  if (untrimmed.length === 0) return [];

  const paths = new Set(untrimmed.map(({ path }) => path));
  const writes = await loadRows(lake, task, WRITES);
  return writes.filter(({ path }) => paths.has(path));
}

/** Takes away what is no longer wanted: whole files, and the rows that the write steps left in dimension files. */
export const trimTables = leased(async (step, plan: WritePlan): Promise<string> => {
  const { lake } = step;
  const tasks = [plan.dimensions, plan.songs].flatMap(taskKeys);
  const untrimmed = (await inFlight(lake, tasks, (task) => untrimmedWrites(lake, task))).flat();
  const toDelete = await loadPaths(lake, plan.toDelete);

  let trimmed: Written[] = [];
  const ownFolders = foldersOfRun(plan.run).filter((table) => !isBuiltIn(table));
  for (const table of [...ownFolders, ...REMOVAL_ORDER]) {
    const writes = untrimmed.filter(({ path }) => tableOfPath(path) === table);
    if (writes.length > 0)
      trimmed = [...trimmed, ...(await writeBatch(step, plan.run, writes, { keepOutgoing: false }))];

    const paths = toDelete.filter((path) => tableOfPath(path) === table);
    for (const batch of chunks(paths, DELETIONS_PER_LEASE_CHECK)) {
      await step.assertLease("now");
      await lake.remove(batch);
    }
  }

  const key = `${plan.run.folder}/trimmed.arrow`;
  await saveRows(lake, key, WRITTEN, trimmed);
  return key;
});
