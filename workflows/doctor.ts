import type { Check } from "../lake/run/checkup.ts";
import type { RepeatOptions, RunOptions } from "../lake/run/options.ts";
import { plainly } from "./failure.ts";
import { step } from "./step.ts";

/** Tries a run's options on a worker, whose rights and settings are the ones that count. */
export async function checkRun(options: RunOptions | RepeatOptions): Promise<Check[]> {
  return step("try the run", "tryRun", { options }).catch((error: unknown) => Promise.reject(plainly(error)));
}
