import { availableParallelism, totalmem } from "node:os";
import { Fault } from "../lake/fault.ts";
import { size } from "../lake/wording.ts";

/** The main thread, Temporal's worker core and a local Temporal server. */
const FIXED_BYTES = 550e6;
const MIN_BYTES_PER_THREAD = 150e6;
const USUAL_BYTES_PER_THREAD = 475e6;

export interface Budget {
  threads: number;
  /** Each thread's share, in bytes. */
  memory: number;
}

/** One thread a core, or fewer where the limit would leave each too little. */
export function budgetFor(limit: number | undefined): Budget {
  const cores = availableParallelism();
  const least = FIXED_BYTES + MIN_BYTES_PER_THREAD;
  if (limit !== undefined && limit < least) throw new Fault("usage", `--memory-limit must be at least ${size(least)}.`);
  const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const spare =
    (limit ?? Math.max(least, Math.min(FIXED_BYTES + cores * USUAL_BYTES_PER_THREAD, machine * 0.8))) - FIXED_BYTES;
  const threads = Math.max(1, Math.min(cores, Math.floor(spare / (2 * MIN_BYTES_PER_THREAD))));
  return { threads, memory: Math.floor(spare / threads) };
}
