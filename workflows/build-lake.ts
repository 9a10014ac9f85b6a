import { ApplicationFailure } from "@temporalio/workflow";
import type { Plan } from "../activities/extract/plan.ts";
import type { Run, Start } from "../activities/step.ts";
import { parseDuration } from "../lake/run/duration.ts";
import type { RepeatOptions, RunOptions } from "../lake/run/options.ts";
import type { RunOutcome, RunSummary } from "../lake/run/summary.ts";
import { changeLake } from "./change-lake.ts";
import { faultIn, plainly } from "./failure.ts";
import { fanOut } from "./fan-out.ts";
import { loadWarehouses } from "./load-warehouses.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

const MOST_PLANS = 5;

export function buildLake(options: RunOptions | RepeatOptions): Promise<RunSummary> {
  return changeLake(options, {
    async prepare(request, holds) {
      for (let plans = 1; ; plans++) {
        const plan = await step("plan", "planRun", request);
        holds(plan.run);
        if (!(await extractAll(plan, plans < MOST_PLANS))) continue;
        return { ...(await step("gather extracts", "gatherExtracts", plan)), start: startOf(plan) };
      }
    },
    async finish(run, outcome) {
      const loads = await loadWarehouses(run).catch((error: unknown) => {
        throw plainly(error, "The lake is up to date, but a warehouse was not loaded.\n");
      });
      assertFresh(run, outcome);
      return loads;
    },
  });
}

function assertFresh({ fresh }: Run, { newestEvent }: RunOutcome): void {
  if (!fresh || (newestEvent && Date.now() - Date.parse(newestEvent) <= parseDuration(fresh)!)) return;
  const finding = newestEvent
    ? `its newest event is from ${newestEvent}, which is longer ago than`
    : "it has no events at all, against";
  throw ApplicationFailure.nonRetryable(
    `The lake is up to date with its input, but ${finding} --fresh ${fresh}. Check that logs are still arriving.`,
    "fatal",
  );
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

/** A plan of the first release has the start's two fields loose, and its scope has neither. */
function startOf(plan: Plan & { startedAt?: string; follows?: string }): Start {
  return plan.start ?? { at: plan.startedAt, follows: plan.follows };
}
