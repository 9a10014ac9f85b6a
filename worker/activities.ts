import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Run } from "../activities/step.ts";
import { shellWord } from "../lake/wording.ts";
import { NOTIFY, stageOf, WAITING_SIGNAL } from "../workflows/names.ts";
import type { Notice, Waiting } from "../workflows/names.ts";
import { TIMEOUTS } from "../workflows/timeouts.ts";
import type { StepName } from "../workflows/timeouts.ts";
import type { Log } from "./log.ts";
import { notify, wantsNotices } from "./notify.ts";
import type { Pool } from "./pool.ts";
import { retryDecision, windowOf } from "./retry-policy.ts";

const HEARTBEAT_MS = 500;
const SIGNAL_TIMEOUT_MS = 5000;
/** A step that takes its worker down with it never gets to report a failure, so its attempts are counted here. */
const MOST_ATTEMPTS_PAST_WINDOW = 100;

const told = new Set<string>();
const MOST_TOLD = 1000;

/** The workflow sends the notice, since it alone knows whether another worker's step has given the same news. */
async function tellWorkflow(workflowId: string, waiting: Waiting): Promise<void> {
  const { client, info } = Context.current();
  // Each signal adds to the run's history, and hundreds of steps may try again every ten minutes.
  const stage = `${info.workflowExecution!.runId} ${stageOf(waiting.step)}`;
  if (told.has(stage)) return;
  if (told.add(stage).size > MOST_TOLD) told.delete(told.values().next().value!);
  await client
    .withDeadline(Date.now() + SIGNAL_TIMEOUT_MS, () =>
      client.workflow.getHandle(workflowId).signal(WAITING_SIGNAL, waiting),
    )
    .catch(() => told.delete(stage));
}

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
  const outcome = await pool.run(
    { name, input, isRetry: attempt > 1 },
    context.cancellationSignal,
    (text) => (progress = text),
  );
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
  const remedy =
    `\nThen press Reset on this activity in the web UI, or run: sparkify retry ${shellWord(workflowId)} ${step}` +
    `\nA run keeps its options. To give others, end it with sparkify cancel ${shellWord(workflowId)} and start another.`;
  const failure = ApplicationFailure.create({
    message: decision.retry === "when mended" ? message + remedy : message,
    type: decision.retry === "when mended" ? "blocked" : kind,
    nonRetryable: decision.retry === "never",
    nextRetryDelay: "delay" in decision ? decision.delay : undefined,
  });
  failure.stack = stack ?? "";
  if (decision.retry === "when mended" && wantsNotices())
    await tellWorkflow(workflowId, { step, message: failure.message });
  throw failure;
}

/** Each activity hands its work to a thread, sends heartbeats meanwhile, and decides whether a failure is retried. */
export function activitiesOn(pool: Pool, log: Log) {
  const names = Object.keys(TIMEOUTS) as StepName[];
  const steps = names.map((name) => [name, (input: unknown) => runStep(pool, log, name, input)] as const);
  return { ...Object.fromEntries(steps), [NOTIFY]: (notice: Notice) => notify(notice, log) };
}
