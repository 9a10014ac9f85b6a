// An erasure that an earlier release planned has tasks and results of another form. The list of the erased in its
// folder is all that this release needs, so its own steps do nothing, and the step that gathers them erases.

import { taskKeys } from "../../lake/domain/run/tasks.ts";
import { leased } from "../leased.ts";
import { planErasure } from "../maintenance/erase.ts";
import { rewriteExtracts } from "../rewrite/steps.ts";
import type { Run, Start } from "../run.ts";
import type { Attempt, Task } from "../step.ts";

export interface ReleasedErasure {
  run: Run;
  start: Start;
  options?: unknown;
}

export const eraseRows = async (_attempt: Attempt, _task: Task): Promise<void> => {};

// Those releases went on where they could not look, so this is as under `--partial`.
const planAgain = leased(({ lake }, { run, start }: ReleasedErasure) => planErasure(lake, run, start, true));

export async function erasureUpToDate(attempt: Attempt, released: ReleasedErasure) {
  const plan = await planAgain(attempt, released);
  for (const key of taskKeys(plan.tasks)) await rewriteExtracts(attempt, { ...plan, key });
  return { ...plan, options: released.options };
}
