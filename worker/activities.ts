import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Run } from "../activities/step.ts";
import { shellWord } from "../lake/wording.ts";
import type { StepName } from "../workflows/policies.ts";
import type { Log } from "./log.ts";
import type { Pool } from "./pool.ts";
import { retryDecision, windowOf } from "./retry-policy.ts";

const HEARTBEAT_MS = 500;
/** A step that takes its worker down with it never gets to report a failure, so its attempts are counted here. */
const MOST_ATTEMPTS_PAST_WINDOW = 100;

const STEPS: Record<StepName, true> = {
  planRun: true,
  extract: true,
  prune: true,
  gatherExtracts: true,
  buildSongs: true,
  buildUsers: true,
  buildTime: true,
  joinSongplays: true,
  checkDays: true,
  checkTables: true,
  planWrites: true,
  writeFiles: true,
  trimTables: true,
  commitRun: true,
  loadWarehouse: true,
  abandonRun: true,
};

async function runStep(pool: Pool, log: Log, name: StepName, input: unknown): Promise<unknown> {
  const context = Context.current();
  const { activityId: step, attempt, scheduledTimestampMs, workflowExecution } = context.info;
  // In a child workflow, it is the run's id that people know.
  const workflowId = (input as { run?: Run }).run?.workflowId ?? workflowExecution!.workflowId;
  const window = windowOf(input);
  if (attempt > MOST_ATTEMPTS_PAST_WINDOW && Date.now() - scheduledTimestampMs > window) {
    throw ApplicationFailure.nonRetryable(`The step ${step} was begun ${attempt - 1} times and never ended.`, "fatal");
  }

  const began = Date.now();
  let progress = "working";
  const heartbeats = setInterval(() => context.heartbeat(progress), HEARTBEAT_MS);
  const outcome = await pool.run(name, input, context.cancellationSignal, (text) => (progress = text));
  clearInterval(heartbeats);
  const fields = { workflowId, step, attempt, seconds: (Date.now() - began) / 1000 };
  if ("result" in outcome) {
    log("info", "step done", fields);
    return outcome.result;
  }
  if (context.cancellationSignal.aborted) return context.cancelled;

  const { kind, message, stack } = outcome;
  const decision = retryDecision({ kind, attempt, waited: Date.now() - scheduledTimestampMs, window });
  log("warn", "step failed", { ...fields, retry: decision.retry, error: message, stack });
  const remedy = `\nThen press Reset on this activity in the web UI, or run: sparkify retry ${shellWord(workflowId)} ${step}`;
  const failure = ApplicationFailure.create({
    message: decision.retry === "when mended" ? message + remedy : message,
    type: decision.retry === "when mended" ? "blocked" : kind,
    nonRetryable: decision.retry === "never",
    nextRetryDelay: "delay" in decision ? decision.delay : undefined,
  });
  failure.stack = stack ?? "";
  throw failure;
}

/** Each activity hands its work to a thread, sends heartbeats meanwhile, and decides whether a failure is retried. */
export function activitiesOn(pool: Pool, log: Log) {
  const names = Object.keys(STEPS) as StepName[];
  return Object.fromEntries(names.map((name) => [name, (input: unknown) => runStep(pool, log, name, input)]));
}
