import { ApplicationFailure, Context } from "@temporalio/activity";
import type { Run } from "../activities/run.ts";
import { clip, shellWord } from "../lake/wording.ts";
import { HAS_SEARCH_ATTRIBUTES, NOTIFY, stageOf, WAITING_SIGNAL } from "../workflows/names.ts";
import type { Notice, Waiting } from "../workflows/names.ts";
import { STEPS } from "../workflows/step-traits.ts";
import type { StepName } from "../workflows/step-traits.ts";
import type { StepFailure } from "./job.ts";
import type { Log } from "./log.ts";
import { notify } from "./notify.ts";
import { fittedFailure, oversizeOf } from "./payload-limits.ts";
import { pendingSteps, resetStep } from "./pending.ts";
import { withInputKeys } from "./input-keys.ts";
import type { Pool } from "./pool.ts";
import { isRidingOut, OUTAGE_MS, outageAfter, retryDecision, windowOf } from "./retry-policy.ts";
import type { Outage, RetryDecision } from "./retry-policy.ts";
import { hasSearchAttributes } from "./search-attributes.ts";

const HEARTBEAT_MS = 500;
const MAX_PROGRESS_CHARACTERS = 500;
const SIGNAL_TIMEOUT_MS = 5000;
/** A step that takes its worker down with it never gets to report a failure, so its attempts are counted here. */
const MAX_ATTEMPTS_PAST_WINDOW = 100;

const told = new Set<string>();
const MAX_TOLD = 1000;

/**
 * The workflow lists itself as waiting and sends the notice.
 * It alone knows whether another worker has given the same news.
 */
async function tellWorkflow(workflowId: string, waiting: Waiting): Promise<void> {
  const { client, info } = Context.current();
  // Each signal adds to the run's history, and hundreds of steps may try again every ten minutes.
  const stage = `${info.workflowExecution!.runId} ${stageOf(waiting.step)}`;
  if (told.has(stage)) return;
  if (told.add(stage).size > MAX_TOLD) told.delete(told.values().next().value!);
  await client
    .withDeadline(Date.now() + SIGNAL_TIMEOUT_MS, () =>
      client.workflow.getHandle(workflowId).signal(WAITING_SIGNAL, waiting),
    )
    .catch(() => told.delete(stage));
}

/** Has a run's waiting steps try again now. If the server refuses, they do so by themselves within minutes. */
async function wakeSteps(workflowId: string): Promise<void> {
  const { client } = Context.current();
  async function wake(): Promise<void> {
    const waiting = (await pendingSteps(client, workflowId)).filter(({ state }) => state === "waiting");
    await Promise.all(waiting.map((step) => resetStep(client, step)));
  }
  await client.withDeadline(Date.now() + SIGNAL_TIMEOUT_MS, wake).catch(() => {});
}

/** The heartbeat that a failed attempt leaves for the next. */
interface Handover {
  outage?: Outage;
  /** Whether the step has been waiting for a person. */
  hasWaited?: boolean;
}

/** Decides what follows a failed attempt, and tells the next attempt since when the step has been failing. */
function decideRetry(name: StepName, { kind, trouble }: StepFailure, attemptMs: number, window: number) {
  const context = Context.current();
  const { attempt, scheduledTimestampMs, heartbeatDetails } = context.info;
  const now = Date.now();
  // A Reset makes the attempt 1 again, and the step gets a new minute.
  const previous = attempt > 1 ? (heartbeatDetails as Handover | undefined)?.outage : undefined;
  const isOutage = trouble === "outage" || (trouble === "unreachable" && (!STEPS[name].isFirstContact || previous));
  const outage = isOutage ? outageAfter(previous, attemptMs, now) : undefined;
  const ridesOut = outage && isRidingOut(outage, now);
  const decision = retryDecision({ kind, ridesOut, attempt, waited: now - scheduledTimestampMs, window });
  context.heartbeat({ outage, hasWaited: decision.retry === "when mended" } satisfies Handover);
  return decision;
}

function temporalFailure(failure: StepFailure, decision: RetryDecision, workflowId: string, step: string) {
  const needsPerson = decision.retry === "when mended";
  const isFinal = decision.retry === "never";
  const remedy =
    `\nThen press Reset on this activity in the web UI, or run: sparkify retry ${shellWord(workflowId)} ${step}` +
    `\nA run keeps its options. To give others, end it with sparkify cancel ${shellWord(workflowId)} and start another.`;
  const { message, stack } = fittedFailure(failure.message + (needsPerson ? remedy : ""), failure.stack, { isFinal });
  const error = ApplicationFailure.create({
    message,
    type: needsPerson ? "blocked" : failure.kind,
    nonRetryable: isFinal,
    details: failure.details && [failure.details],
    nextRetryDelay: "delay" in decision ? decision.delay : undefined,
  });
  error.stack = stack;
  return error;
}

async function runStep(pool: Pool, log: Log, name: StepName, input: unknown): Promise<unknown> {
  const context = Context.current();
  const { activityId: step, attempt, scheduledTimestampMs, workflowExecution, heartbeatDetails } = context.info;
  // In a child workflow, it is the run's id that people know.
  const workflowId = (input as { run?: Run }).run?.workflowId ?? workflowExecution!.workflowId;
  const window = windowOf(input);
  if (attempt > MAX_ATTEMPTS_PAST_WINDOW && Date.now() - scheduledTimestampMs > window + OUTAGE_MS) {
    throw ApplicationFailure.nonRetryable(`The step ${step} was begun ${attempt - 1} times and never ended.`, "fatal");
  }

  const began = Date.now();
  let progress = "working";
  const heartbeats = setInterval(() => context.heartbeat(progress), HEARTBEAT_MS);
  // After a Reset, only the last heartbeat shows that there was an earlier attempt.
  const isRetry = attempt > 1 || heartbeatDetails !== undefined;
  const outcome = await pool.run({ name, input, isRetry }, context.cancellationSignal, (text) => {
    progress = clip(text, MAX_PROGRESS_CHARACTERS);
  });
  clearInterval(heartbeats);
  const attemptMs = Date.now() - began;
  const fields = { workflowId, step, attempt, seconds: attemptMs / 1000 };
  if ("result" in outcome) {
    const oversize = oversizeOf(step, outcome.result);
    if (oversize) throw ApplicationFailure.nonRetryable(oversize, "fatal");
    log("info", "step done", fields);
    // The cause that has gone may have stopped other steps too.
    if ((heartbeatDetails as Handover | undefined)?.hasWaited) await wakeSteps(workflowId);
    // The run that this one has taken the lake from ends as soon as one of its steps tries again.
    const displaced = STEPS[name].isFirstContact && (outcome.result as { run?: Run }).run?.found.displaced;
    if (displaced) await wakeSteps(displaced);
    return outcome.result;
  }
  if (context.cancellationSignal.aborted) return context.cancelled;

  const decision = decideRetry(name, outcome, attemptMs, window);
  log("warn", "step failed", { ...fields, retry: decision.retry, error: outcome.message, stack: outcome.stack });
  const failure = temporalFailure(
    { ...outcome, message: await withInputKeys(outcome.message) },
    decision,
    workflowId,
    step,
  );
  const child = workflowExecution!.workflowId === workflowId ? undefined : workflowExecution!.workflowId;
  if (decision.retry === "when mended") await tellWorkflow(workflowId, { step, message: failure.message, child });
  throw failure;
}

/** Each activity hands its work to a thread, sends heartbeats meanwhile, and decides whether a failure is retried. */
export function activitiesOn(pool: Pool, log: Log, { isPrivate = false }) {
  const names = Object.keys(STEPS) as StepName[];
  const steps = names.map((name) => [name, (input: unknown) => runStep(pool, log, name, input)] as const);
  return {
    ...Object.fromEntries(steps),
    [NOTIFY]: (notice: Notice) => notify(notice, log),
    [HAS_SEARCH_ATTRIBUTES]: async () => !isPrivate && hasSearchAttributes(Context.current().client),
  };
}
