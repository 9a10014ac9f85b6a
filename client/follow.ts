import { setTimeout } from "node:timers/promises";
import { CancelledFailure, TerminatedFailure, WorkflowFailedError } from "@temporalio/client";
import type { Client, WorkflowHandle } from "@temporalio/client";
import { ApplicationFailure } from "@temporalio/common";
import { Fault, messageOf } from "../lake/fault.ts";
import type { FaultKind } from "../lake/fault.ts";
import type { Settings } from "../lake/options.ts";
import type { RunSummary, StageProgress } from "../lake/summary.ts";
import { PROGRESS_QUERY, TASK_QUEUE, WORKFLOW_TYPE } from "../workflows/names.ts";
import { refusal } from "./connect.ts";
import { pendingSteps } from "./pending.ts";
import type { RunControls } from "./run.ts";
import type { Session } from "./session.ts";

const POLL_MS = 700;
const GRPC_UNAVAILABLE = 14;
/** Temporal lists a poller for five minutes after its last poll, and a live one polls at least once a minute. */
const POLLER_SILENCE_MS = 70_000;

export const describeRun = ({ input, songs, logs, output }: Settings) =>
  `${input ?? `${songs} and ${logs}`} to ${output}`.slice(0, 190);

export function submit(client: Client, workflowId: string, settings: Settings): Promise<WorkflowHandle> {
  return client.workflow
    .start(WORKFLOW_TYPE, { workflowId, taskQueue: TASK_QUEUE, args: [settings], staticSummary: describeRun(settings) })
    .catch((error: unknown) => Promise.reject(refusal(error) ?? error));
}

export async function warnIfNoWorker(client: Client, onNotice: RunControls["onNotice"]): Promise<void> {
  const { namespace } = client.options;
  const { pollers } = await client.workflowService.describeTaskQueue({ namespace, taskQueue: { name: TASK_QUEUE } });
  if (pollers.some((poller) => Date.now() - Number(poller.lastAccessTime?.seconds) * 1000 < POLLER_SILENCE_MS)) return;
  onNotice?.(
    `No worker is polling the task queue ${TASK_QUEUE}. The run waits for one: start sparkify worker, or use --with-worker.`,
  );
}

export function faultOfRun(error: unknown): unknown {
  if (!(error instanceof WorkflowFailedError)) return refusal(error) ?? error;
  const { cause } = error;
  if (cause instanceof CancelledFailure)
    return new Fault("fatal", "The run was cancelled. Running again finishes its work.");
  if (cause instanceof TerminatedFailure)
    return new Fault("fatal", "The run was terminated. Running again finishes its work.");
  return new Fault(
    cause instanceof ApplicationFailure ? (cause.type as FaultKind) : "fatal",
    messageOf(cause ?? error),
  );
}

async function watch(
  { client, isPrivate, hasWorker }: Session,
  handle: WorkflowHandle,
  controls: RunControls,
  signal: AbortSignal,
) {
  const told = new Set<string>();
  const tell = (message: string) =>
    void (told.has(message) || signal.aborted || (told.add(message), controls.onNotice?.(message)));
  if (!isPrivate) tell(`Started the run ${handle.workflowId}.`);
  // A server that is restarting fails these calls, and the run goes on regardless.
  const quietly = (work: Promise<unknown>) => work.catch(() => {});
  while (!signal.aborted) {
    if (!hasWorker) await quietly(warnIfNoWorker(client, tell));
    await quietly(setTimeout(POLL_MS, undefined, { signal }));
    if (signal.aborted) return;
    const waiting = pendingSteps(client, handle.workflowId).then((steps) => {
      for (const { id, state, faultKind, lastError = "" } of steps) {
        if (faultKind === "busy") tell(`Waiting: ${lastError.replace(/ Try again.*/, "")}`);
        // Nobody can reach a private server to press Reset.
        else if (state === "waiting")
          tell(
            `The step ${id} is waiting. ${isPrivate ? lastError.replace(/\nThen press.*/, " It tries again by itself.") : lastError}`,
          );
      }
    });
    const stages =
      controls.onProgress &&
      client.withDeadline(Date.now() + 3000, () => handle.query<StageProgress[]>(PROGRESS_QUERY));
    await Promise.all([
      quietly(waiting),
      stages && quietly(stages.then((each) => signal.aborted || controls.onProgress!(each))),
    ]);
  }
}

async function resultOf(handle: WorkflowHandle, signal: AbortSignal): Promise<RunSummary> {
  for (;;) {
    try {
      return await handle.result();
    } catch (error) {
      const isOutage = (error as { cause?: { code?: number } }).cause?.code === GRPC_UNAVAILABLE;
      if (!isOutage) throw faultOfRun(error);
      await setTimeout(POLL_MS, undefined, { signal });
    }
  }
}

/** Awaits a run, reporting on it meanwhile. */
export async function follow(session: Session, handle: WorkflowHandle, controls: RunControls): Promise<RunSummary> {
  const over = new AbortController();
  const cancel = () => void handle.cancel().catch(() => {});
  if (controls.signal?.aborted) cancel();
  controls.signal?.addEventListener("abort", cancel, { signal: over.signal });
  if (controls.onProgress || controls.onNotice) void watch(session, handle, controls, over.signal);
  try {
    const summary = await Promise.race([resultOf(handle, over.signal), session.broken]);
    controls.onProgress?.(summary.stages);
    return summary;
  } finally {
    over.abort();
  }
}
