import type { RunSummary } from "../lake/run/summary.ts";
import type {
  ConvertOptions,
  EraseOptions,
  ForgetOptions,
  RollbackOptions,
  UpkeepOptions,
} from "../lake/run/upkeep-options.ts";
import { changeLake } from "./change-lake.ts";
import { fanOut } from "./fan-out.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

// Each of these chooses or edits the extracts. The tables then follow as they do after a run's extracts.

/** For a change whose plan alone says what the lake is to hold. */
function planned(options: unknown, planner: "planRollback" | "planConvert"): Promise<RunSummary> {
  return changeLake(options, {
    async prepare(request, holds) {
      const scope = await step("plan", planner, request);
      holds(scope.run);
      return scope;
    },
  });
}

export function rollbackLake(options: RollbackOptions): Promise<RunSummary> {
  return planned(options, "planRollback");
}

export function convertLake(options: ConvertOptions): Promise<RunSummary> {
  return planned(options, "planConvert");
}

export function forgetSources(options: ForgetOptions): Promise<RunSummary> {
  return changeLake(options, {
    async prepare(request, holds) {
      const plan = await step("plan", "planForget", request);
      holds(plan.run);
      await fanOut("drop forgotten rows", "prune", plan.prunes, { run: plan.run });
      return step("gather extracts", "gatherExtracts", plan);
    },
  });
}

export async function eraseUsers(options: EraseOptions): Promise<RunSummary> {
  let warningsWithIds: string[] = [];
  const summary = await changeLake(options, {
    async prepare(request, holds) {
      const plan = await step("plan", "planErase", request);
      holds(plan.run);
      await fanOut("erase rows", "eraseRows", plan.files, { run: plan.run });
      const { unrecordedWarnings = [], ...scope } = await step("rewrite history", "gatherErasure", {
        ...plan,
        options,
      });
      warningsWithIds = unrecordedWarnings;
      return scope;
    },
  });
  return { ...summary, warnings: [...warningsWithIds, ...summary.warnings] };
}

export function repairLake(options: UpkeepOptions): Promise<RunSummary> {
  return changeLake(options, {
    async prepare(request, holds) {
      const plan = await step("find damage", "planRepair", request);
      const { run } = plan;
      holds(run);
      await together([
        () => fanOut("extract logs", "extract", plan.logs, { run }),
        () => fanOut("extract songs", "extract", plan.songs, { run }),
      ]);
      return step("recover rows", "recoverRows", plan);
    },
  });
}
