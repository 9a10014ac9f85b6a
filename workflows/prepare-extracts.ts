import type { Plan } from "../activities/extract/plan.ts";
import type { Scope } from "../activities/scope.ts";
import type { Start } from "../activities/step.ts";
import { faultIn } from "./failure.ts";
import { fanOut } from "./fan-out.ts";
import { LakeChange } from "./lake-change.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

// The tables are a function of the extracts and the options. So the commands differ only in how they choose or edit
// the extracts. The first step of each takes the lease, and the last says which tables and periods must be built again.

export function prepareExtracts(change: LakeChange): Promise<Scope> {
  switch (change.command) {
    case "run":
      return extractSources(change, "planRun");
    case "apply":
      return extractSources(change, "planApply");
    case "rollback":
      return planOnly(change, "planRollback");
    case "convert":
      return planOnly(change, "planConvert");
    case "forget":
      return dropForgottenRows(change);
    case "erase":
      return eraseFromExtracts(change);
    case "repair":
      return recoverExtracts(change);
  }
}

const MAX_PLANS = 5;

/** Plans, extracts and gathers. If a source vanishes after it was listed, it plans again. */
async function extractSources(change: LakeChange, planner: "planRun" | "planApply"): Promise<Scope> {
  for (let plans = 1; ; plans++) {
    const plan = await step("plan", planner, change.request);
    const { run } = plan;
    change.onLeaseAcquired(run);

    try {
      await together([
        () => fanOut("extract logs", "extract", plan.logs, { run }),
        () => fanOut("extract songs", "extract", plan.songs, { run }),
        () => fanOut("drop replaced rows", "prune", plan.prunes, { run }),
      ]);
    } catch (error) {
      if (plans < MAX_PLANS && faultIn(error)?.type === "replan") continue;
      throw error;
    }

    const scope = await step("gather extracts", "gatherExtracts", plan);
    return { ...scope, start: startOf(plan) };
  }
}

/** In a history recorded under lake format 1, the plan has these two fields in place of `start`. */
function startOf(plan: Plan & { startedAt?: string; follows?: string }): Start {
  return plan.start ?? { at: plan.startedAt, follows: plan.follows };
}

/** For a command that edits no extract, so that its plan says all. */
async function planOnly(change: LakeChange, planner: "planRollback" | "planConvert"): Promise<Scope> {
  const scope = await step("plan", planner, change.request);
  change.onLeaseAcquired(scope.run);
  return scope;
}

async function dropForgottenRows(change: LakeChange): Promise<Scope> {
  const plan = await step("plan", "planForget", change.request);
  change.onLeaseAcquired(plan.run);
  await fanOut("drop forgotten rows", "prune", plan.prunes, { run: plan.run });
  return step("gather extracts", "gatherExtracts", plan);
}

async function eraseFromExtracts(change: LakeChange): Promise<Scope> {
  const plan = await step("plan", "planErase", change.request);
  change.onLeaseAcquired(plan.run);
  await fanOut("erase rows", "eraseRows", plan.files, { run: plan.run });

  const input = { ...plan, options: change.request.options };
  const { unrecordedWarnings = [], ...scope } = await step("rewrite history", "gatherErasure", input);
  change.unrecordedWarnings = unrecordedWarnings;
  return scope;
}

async function recoverExtracts(change: LakeChange): Promise<Scope> {
  const plan = await step("find damage", "planRepair", change.request);
  const { run } = plan;
  change.onLeaseAcquired(run);
  await together([
    () => fanOut("extract logs", "extract", plan.logs, { run }),
    () => fanOut("extract songs", "extract", plan.songs, { run }),
  ]);
  return step("recover rows", "recoverRows", plan);
}
