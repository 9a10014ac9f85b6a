import { loadRows, saveRows } from "../lake/arrow-files.ts";
import { resultKey } from "../lake/tasks.ts";
import { publish } from "./publish.ts";
import { WRITES, WRITTEN } from "./staging.ts";
import { leased } from "./step.ts";
import type { Task } from "./step.ts";

/** Writes a batch of Parquet files, each in place of its earlier version. */
export const writeFiles = leased(async (step, { key }: Task) => {
  const written = await publish(step, await loadRows(step.lake, key, WRITES), { widen: true });
  await saveRows(step.lake, resultKey(key), WRITTEN, written);
  return resultKey(key);
});
