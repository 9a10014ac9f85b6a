import { CancellationScope, isCancellation, patched, workflowInfo } from "@temporalio/workflow";
import type { RunRequest } from "../activities/begin.ts";
import type { Run } from "../activities/step.ts";
import type { CommandName, LoadSummary, RunOutcome, RunSummary } from "../lake/domain/run/summary.ts";
import { messageOf } from "../lake/fault.ts";
import { unwrapFailure } from "./failure.ts";
import { notifier, notifyOfWaitingSteps } from "./notices.ts";
import type { Notify } from "./notices.ts";
import { answerProgressQueries, progress } from "./progress.ts";
import { step } from "./step.ts";

/** The lake that a workflow's input names, for notices. A location with `@` may hold a secret, and is left out. */
function lakeIn(options: unknown): string | undefined {
  const given = (options ?? {}) as { output?: unknown; lake?: unknown; definition?: { lake?: unknown } | null };
  const lake = given.lake ?? given.output ?? given.definition?.lake;
  return typeof lake === "string" && !lake.includes("@") ? lake : undefined;
}

/** What a workflow keeps track of beside its steps: whether it holds the lease, and what to tell people. */
export class LakeChange {
  readonly command: CommandName;
  /** The input of the first step. */
  readonly request: RunRequest;
  /** Warnings for the workflow's result alone. They name erased users, so the lake and the notices must not have them. */
  unrecordedWarnings: string[] = [];

  readonly #notify: Notify;
  #leaseHolder: Run | undefined;

  constructor(command: CommandName, options: unknown) {
    const { runId, workflowId } = workflowInfo();
    this.command = command;
    this.request = { options, id: runId, workflowId };
    this.#notify = notifier(lakeIn(options));
    answerProgressQueries();
    notifyOfWaitingSteps(this.#notify);
  }

  /** Call this as soon as the first step has returned, so that a later failure releases the lease. */
  onLeaseAcquired(run: Run): void {
    this.#leaseHolder = run;
  }

  /** A failure here is ignored, since a lease that is not released expires by itself. */
  async releaseLease(): Promise<void> {
    const run = this.#leaseHolder;
    this.#leaseHolder = undefined;
    if (run)
      await CancellationScope.nonCancellable(() => step("release the lake", "abandonRun", { run })).catch(() => {});
  }

  async onCommitted({ removesRows, headline, warnings }: RunOutcome): Promise<void> {
    this.#leaseHolder = undefined;
    if (removesRows) await this.#notify("removed", ["removed rows.", headline ?? [], warnings].flat().join("\n"));
  }

  /** Releases the lease, sends a notice, and returns the failure that the workflow is to end with. */
  async onFailed(error: unknown): Promise<unknown> {
    await this.releaseLease();
    const failure = unwrapFailure(error);
    const isDryRun = (this.request.options as { dryRun?: unknown } | null)?.dryRun === true;
    if (!isCancellation(error) && !isDryRun && patched("notify-failure"))
      await this.#notify("failed", `failed.\n${messageOf(failure)}`);
    return failure;
  }

  summary(outcome: RunOutcome, loads: LoadSummary[], laterWarnings: string[] = []): RunSummary {
    const loadWarnings = loads.flatMap((load) => load.warnings ?? []);
    const warnings = [...this.unrecordedWarnings, ...outcome.warnings, ...laterWarnings, ...loadWarnings];
    return { ...outcome, warnings, loads, stages: progress() };
  }
}
