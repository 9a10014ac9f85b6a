import type { Check } from "../lake/domain/run/checkup.ts";
import type { RepeatOptions, RunOptions } from "../lake/domain/run/options.ts";
import { unwrapFailure } from "./failure.ts";
import { step } from "./step.ts";

/** Tries a run's options on a worker, whose rights and settings are the ones that count. */
export async function checkRun(options: RunOptions | RepeatOptions): Promise<Check[]> {
  return step("try the run", "tryRun", { options }).catch((error: unknown) => Promise.reject(unwrapFailure(error)));
}
