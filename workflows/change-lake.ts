import { CancellationScope, isCancellation, patched, workflowInfo } from "@temporalio/workflow";
import type { RunRequest } from "../activities/begin.ts";
import type { Scope } from "../activities/scope.ts";
import type { Run } from "../activities/step.ts";
import { messageOf } from "../lake/fault.ts";
import type { LoadSummary, RunOutcome, RunSummary } from "../lake/run/summary.ts";
import { plainly } from "./failure.ts";
import { refreshGlue } from "./load-warehouses.ts";
import { notifier, tellOfWaiting } from "./notices.ts";
import { answerProgressQueries, progress } from "./progress.ts";
import { step } from "./step.ts";
import { updateTables } from "./update-tables.ts";

export interface Change {
  /** Plans, and works out the extracts that the lake is to hold. It calls `holds` as soon as a step has taken the lease. */
  prepare(request: RunRequest, holds: (run: Run) => void): Promise<Scope>;
  /** What follows the commit. */
  finish?(run: Run, outcome: RunOutcome): Promise<LoadSummary[]>;
}

/** The lake that a workflow's input names, if it is well formed enough to name one. */
function lakeIn(options: unknown): string | undefined {
  const { output, lake = output } = (options ?? {}) as { output?: unknown; lake?: unknown };
  return typeof lake === "string" && !lake.includes("@") ? lake : undefined;
}

async function release(run: Run): Promise<void> {
  await CancellationScope.nonCancellable(() => step("release the lake", "abandonRun", { run })).catch(() => {});
}

/** What every workflow that changes a lake does around its own steps: the tables, the lease, and telling people. */
export async function changeLake(options: unknown, { prepare, finish }: Change): Promise<RunSummary> {
  const { runId: id, workflowId } = workflowInfo();
  const notify = notifier(lakeIn(options));
  answerProgressQueries();
  tellOfWaiting(notify);
  let holder: Run | undefined;
  try {
    const scope = await prepare({ options, id, workflowId }, (run) => (holder = run));
    const { run } = scope;
    const outcome = await updateTables(scope);
    if (run.dryRun) await release(run);
    holder = undefined;
    if (!run.dryRun && outcome.removesRows)
      await notify("removed", ["removed rows.", outcome.headline ?? [], outcome.warnings].flat().join("\n"));
    const refresh = run.refreshesGlue && !run.dryRun ? await refreshGlue(run) : { loads: [], warnings: [] };
    const ownLoads = run.dryRun ? undefined : await finish?.(run, outcome);
    const loads = [...refresh.loads, ...(ownLoads ?? [])];
    return {
      ...outcome,
      warnings: [...outcome.warnings, ...refresh.warnings, ...loads.flatMap((load) => load.warnings ?? [])],
      loads,
      stages: progress(),
    };
  } catch (error) {
    if (holder) await release(holder);
    const failure = plainly(error);
    const isDry = (options as { dryRun?: unknown } | null)?.dryRun === true;
    if (!isCancellation(error) && !isDry && patched("notify-failure"))
      await notify("failed", `failed.\n${messageOf(failure)}`);
    throw failure;
  }
}
