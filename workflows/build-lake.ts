import { CancellationScope, workflowInfo } from "@temporalio/workflow";
import type { Plan } from "../activities/extract/plan.ts";
import type { Run, Start } from "../activities/step.ts";
import type { RunOptions } from "../lake/run/options.ts";
import type { RunSummary } from "../lake/run/summary.ts";
import { faultIn, plainly } from "./failure.ts";
import { fanOut } from "./fan-out.ts";
import { loadWarehouses } from "./load-warehouses.ts";
import { answerProgressQueries, progress } from "./progress.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";
import { updateTables } from "./update-tables.ts";

const MOST_PLANS = 5;

export async function buildLake(options: RunOptions): Promise<RunSummary> {
  answerProgressQueries();
  const { runId: id, workflowId } = workflowInfo();
  let plan: Plan | undefined;
  let isCommitted = false;
  try {
    for (let plans = 1; ; plans++) {
      plan = await step("plan", "planRun", { options, id, workflowId });
      if (await extractAll(plan, plans < MOST_PLANS)) break;
    }
    const scope = await step("gather extracts", "gatherExtracts", plan);
    const outcome = await updateTables({ ...scope, start: startOf(plan) });
    isCommitted = true;
    return { ...outcome, loads: await loadWarehouses(plan.run), stages: progress() };
  } catch (error) {
    if (plan && !isCommitted) await abandon(plan.run);
    throw plainly(error, isCommitted ? "The lake is up to date, but a warehouse was not loaded.\n" : "");
  }
}

/** False means that a source vanished after it was listed, and the run must plan again. */
async function extractAll({ run, songs, logs, prunes }: Plan, mayReplan: boolean): Promise<boolean> {
  try {
    await together([
      () => fanOut("extract logs", "extract", logs, { run }),
      () => fanOut("extract songs", "extract", songs, { run }),
      () => fanOut("drop replaced rows", "prune", prunes, { run }),
    ]);
    return true;
  } catch (error) {
    if (mayReplan && faultIn(error)?.type === "replan") return false;
    throw error;
  }
}

async function abandon(run: Run): Promise<void> {
  await CancellationScope.nonCancellable(() => step("release the lake", "abandonRun", { run })).catch(() => {});
}

/** A plan of the first release has the start's two fields loose, and its scope has neither. */
function startOf(plan: Plan & { startedAt?: string; follows?: string }): Start {
  return plan.start ?? { at: plan.startedAt, follows: plan.follows };
}
