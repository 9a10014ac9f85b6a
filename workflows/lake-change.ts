import { CancellationScope, isCancellation, patched, workflowInfo } from "@temporalio/workflow";
import type { RunRequest } from "../activities/begin.ts";
import type { Run } from "../activities/run.ts";
import { accountOf, describeRowChanges } from "../lake/domain/run/account.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { LoadSummary, RunOutcome, RunSummary } from "../lake/domain/run/summary.ts";
import { messageOf } from "../lake/fault.ts";
import type { FaultDetails } from "../lake/fault.ts";
import { faultIn, unwrapFailure } from "./failure.ts";
import { Listing } from "./listing.ts";
import type { RunFigures } from "./names.ts";
import { notifier, notifyOfWaitingSteps } from "./notices.ts";
import type { Notify } from "./notices.ts";
import { answerProgressQueries, progress, showAccount, showWaiting } from "./progress.ts";
import { step } from "./step.ts";

/** The lake that a workflow's input names. A location with `@` may hold a secret, and is left out. */
function lakeIn(options: unknown): string | undefined {
  const given = (options ?? {}) as { output?: unknown; lake?: unknown; definition?: { lake?: unknown } | null };
  const lake = given.lake ?? given.output ?? given.definition?.lake;
  return typeof lake === "string" && !lake.includes("@") ? lake.replace(/(?<=[^/])\/+$/, "") : undefined;
}

function figuresOf({ tables, checks = [], rejects, newestEvent }: RunOutcome): RunFigures {
  const rows = Object.fromEntries(Object.entries(tables).map(([name, table]) => [name, table.rows]));
  return { failedChecks: checks.filter((check) => check.rows > 0).length, rows, rejects, newestEvent };
}

const detailsIn = (error: unknown) => (faultIn(error)?.details?.[0] ?? {}) as FaultDetails;

/** What a workflow keeps track of beside its steps: whether it holds the lease, and what to tell people. */
export class LakeChange {
  readonly command: CommandName;
  /** The input of the first step. */
  readonly request: RunRequest;
  /**
   * Warnings for the workflow's result alone. They name erased users, so the lake and the notices must not have them.
   */
  unrecordedWarnings: string[] = [];

  readonly #notify: Notify;
  readonly #listing = new Listing();
  #leaseHolder: Run | undefined;
  #committed: RunOutcome | undefined;

  constructor(command: CommandName, options: unknown) {
    const { runId, workflowId } = workflowInfo();
    this.command = command;
    this.request = { options, id: runId, workflowId };
    this.#notify = notifier(lakeIn(options));
    answerProgressQueries();
    notifyOfWaitingSteps(this.#notify, (waiting) => {
      this.#listing.onStepWaiting(waiting.step);
      showWaiting(waiting);
    });
  }

  /** Call this before the first step. */
  begin(): Promise<void> {
    return this.#listing.open(this.command, lakeIn(this.request.options));
  }

  /** Call this as soon as the first step has returned, so that a later failure releases the lease. */
  onLeaseAcquired(run: Run): void {
    this.#leaseHolder = run;
    this.#listing.setLake(run.output);
  }

  /** A `failure` is recorded for the report. If this step fails, that is ignored, since the lease expires by itself. */
  async releaseLease(failure?: FaultDetails): Promise<void> {
    const run = this.#leaseHolder;
    this.#leaseHolder = undefined;
    if (run)
      await CancellationScope.nonCancellable(() => step("release the lake", "abandonRun", { run, failure })).catch(
        () => {},
      );
  }

  async onCommitted(outcome: RunOutcome): Promise<void> {
    const { removesRows, headline, warnings } = outcome;
    this.#leaseHolder = undefined;
    this.#committed = outcome;
    if (removesRows)
      await this.#notify(
        "removed",
        ["removed rows.", headline ?? [], warnings, describeRowChanges(outcome)].flat().join("\n"),
      );
  }

  /** Releases the lease, sends a notice, and returns the failure that the workflow is to end with. */
  async onFailed(error: unknown): Promise<unknown> {
    const failure = unwrapFailure(error);
    const isDryRun = (this.request.options as { dryRun?: unknown } | null)?.dryRun === true;
    const isNews = !isCancellation(error) && !isDryRun;
    const details = detailsIn(error);
    await this.releaseLease(isNews ? details : undefined);
    const account = [messageOf(failure), ...(this.#committed ? describeRowChanges(this.#committed) : [])];
    showAccount(isCancellation(error) ? ["The run was cancelled."] : ["The run failed.", ...account]);
    if (isNews && patched("notify-failure")) await this.#notify("failed", ["failed.", ...account].join("\n"));
    const figures = this.#committed ? figuresOf(this.#committed) : { failedChecks: details.failedChecks ?? 0 };
    this.#listing.close("failed", isNews ? figures : undefined);
    return failure;
  }

  /** Returns the workflow's result. */
  onDone(outcome: RunOutcome, loads: LoadSummary[], laterWarnings: string[] = []): RunSummary {
    const loadWarnings = loads.flatMap((load) => load.warnings ?? []);
    const warnings = [...this.unrecordedWarnings, ...outcome.warnings, ...laterWarnings, ...loadWarnings];
    const summary = { ...outcome, warnings, loads, stages: progress() };
    const account = accountOf(summary);
    showAccount(account);
    this.#listing.close("done", outcome.dryRun ? undefined : figuresOf(outcome));
    // The web UI opens on the start of the result.
    return { account, ...summary };
  }
}
