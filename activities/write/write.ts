import { resultKey } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { leased } from "../leased.ts";
import { WRITES, WRITTEN } from "../staging.ts";
import type { Task } from "../step.ts";
import { writeBatch } from "./write-batch.ts";

/** Writes a batch of Parquet files, each in place of its earlier version. */
export const writeFiles = leased(async (step, { run, key }: Task) => {
  const written = await writeBatch(step, run, await loadRows(step.lake, key, WRITES), { keepOutgoing: true });
  await saveRows(step.lake, resultKey(key), WRITTEN, written);
  return resultKey(key);
});
