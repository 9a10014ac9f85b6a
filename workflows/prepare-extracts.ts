import type { Plan } from "../activities/extract/plan.ts";
import type { Next, RewritePlan } from "../activities/rewrite/steps.ts";
import type { Scope } from "../activities/scope.ts";
import { EXTRACT_STAGES } from "../lake/domain/model/source-kinds.ts";
import type { PerStage } from "../lake/domain/model/source-kinds.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { faultIn } from "./failure.ts";
import { fanOut } from "./fan-out.ts";
import { LakeChange } from "./lake-change.ts";
import { eraseAsReleased, startOf } from "./released.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

// The tables are a function of the extracts and the options.
// So the commands differ only in how they choose or edit the extracts.
// The first step of each takes the lease, and the last gives a rewrite that is due, or else what must be built.

const OWN_STEPS: Record<CommandName, (change: LakeChange) => Promise<Next>> = {
  run: (change) => extractSources(change, "planRun"),
  apply: (change) => extractSources(change, "planApply"),
  rollback: (change) => planOnly(change, "planRollback"),
  convert: (change) => planOnly(change, "planConvert"),
  forget: dropForgottenRows,
  erase: eraseFromExtracts,
  repair: recoverExtracts,
};

export async function prepareExtracts(change: LakeChange): Promise<Scope> {
  let next = await OWN_STEPS[change.command](change);
  while ("rewrite" in next) {
    await rewrite(next);
    next = await step("gather rewritten rows", "gatherRewrite", next);
  }
  return next;
}

function rewrite({ title, tasks, run, rewrite: name, present, files }: RewritePlan): Promise<void> {
  return fanOut(title, "rewriteExtracts", tasks, { run, rewrite: name, present, files });
}

/** Recorded histories have the last stage first. */
function extractStages(plan: PerStage<Tasks> & Pick<Plan, "run">) {
  return EXTRACT_STAGES.toReversed().flatMap((stage) => {
    const tasks = plan[stage];
    return tasks ? () => fanOut(`extract ${stage}`, "extract", tasks, { run: plan.run }) : [];
  });
}

const MAX_PLANS = 5;

/** Plans, extracts and gathers. If a source vanishes after it was listed, it plans again. */
async function extractSources(change: LakeChange, planner: "planRun" | "planApply"): Promise<Next> {
  for (let plans = 1; ; plans++) {
    const plan = await step("plan", planner, change.request);
    const { run } = plan;
    change.onLeaseAcquired(run);

    try {
      await together([...extractStages(plan), () => fanOut("drop replaced rows", "prune", plan.prunes, { run })]);
    } catch (error) {
      if (plans < MAX_PLANS && faultIn(error)?.type === "replan") continue;
      throw error;
    }

    const next = await step("gather extracts", "gatherExtracts", plan);
    return "rewrite" in next ? next : { ...next, start: startOf(plan) };
  }
}

/** For a command that edits no extract, so that its plan says all. */
async function planOnly(change: LakeChange, planner: "planRollback" | "planConvert"): Promise<Next> {
  const next = await step("plan", planner, change.request);
  change.onLeaseAcquired(next.run);
  return next;
}

async function dropForgottenRows(change: LakeChange): Promise<Next> {
  const plan = await step("plan", "planForget", change.request);
  change.onLeaseAcquired(plan.run);
  await fanOut("drop forgotten rows", "prune", plan.prunes, { run: plan.run });
  return step("gather extracts", "gatherExtracts", plan);
}

async function eraseFromExtracts(change: LakeChange): Promise<Next> {
  const plan = await step("plan", "planErase", change.request);
  change.onLeaseAcquired(plan.run);
  await (plan.rewrite ? rewrite(plan) : eraseAsReleased(plan));

  const input = { ...plan, options: change.request.options };
  const { unrecordedWarnings = [], ...next } = await step("rewrite history", "gatherErasure", input);
  change.unrecordedWarnings = unrecordedWarnings;
  return next;
}

async function recoverExtracts(change: LakeChange): Promise<Next> {
  const plan = await step("find damage", "planRepair", change.request);
  change.onLeaseAcquired(plan.run);
  await together(extractStages(plan));
  return step("recover rows", "recoverRows", plan);
}
