import { setTimeout } from "node:timers/promises";
import type { Client, WorkflowHandle } from "@temporalio/client";
import type { StageProgress } from "../lake/run/summary.ts";
import { PROGRESS_QUERY, TASK_QUEUE } from "../workflows/names.ts";
import type { RunControls } from "./controls.ts";
import { pendingSteps } from "./pending.ts";
import type { StepStatus } from "./pending.ts";
import type { Session } from "./session.ts";

const POLL_MS = 800;
const QUERY_TIMEOUT_MS = 3000;
/** Temporal lists a poller for five minutes after its last poll, and a live one polls at least once a minute. */
const POLLER_SILENCE_MS = 70_000;

export async function warnIfNoWorker(client: Client, onNotice: RunControls["onNotice"]): Promise<void> {
  const { namespace } = client.options;
  const { pollers } = await client.workflowService.describeTaskQueue({ namespace, taskQueue: { name: TASK_QUEUE } });
  if (pollers.some((poller) => Date.now() - Number(poller.lastAccessTime?.seconds) * 1000 < POLLER_SILENCE_MS)) return;
  onNotice?.(
    `No worker is polling the task queue ${TASK_QUEUE}. The run waits for one: start sparkify worker, or use --with-worker.`,
  );
}

function noticeOf({ id, state, faultKind, lastError = "" }: StepStatus, isPrivate: boolean): string | undefined {
  if (faultKind === "busy") return `Waiting: ${lastError.replace(/ Try again.*/, "")}`;
  if (state !== "waiting") return undefined;
  // Nobody can reach a private server to press Reset.
  return `The step ${id} is waiting. ${isPrivate ? lastError.replace(/\nThen press.*/, " It tries again by itself.") : lastError}`;
}

/** Reports a run's progress, and whatever holds it up, until `signal` aborts. */
export async function watch(
  session: Session,
  handle: WorkflowHandle,
  controls: RunControls,
  signal: AbortSignal,
): Promise<void> {
  const { client, isPrivate, hasWorker } = session;
  const told = new Set<string>();
  function tell(message: string | undefined): void {
    if (!message || told.has(message) || signal.aborted) return;
    told.add(message);
    controls.onNotice?.(message);
  }

  let lastSeen = "";
  async function hasAdvanced(): Promise<boolean> {
    const stages = await client.withDeadline(Date.now() + QUERY_TIMEOUT_MS, () =>
      handle.query<StageProgress[]>(PROGRESS_QUERY),
    );
    if (!signal.aborted) controls.onProgress?.(stages);
    return lastSeen !== (lastSeen = JSON.stringify(stages));
  }

  async function lookForCause(): Promise<void> {
    if (!hasWorker) await warnIfNoWorker(client, tell);
    for (const step of await pendingSteps(client, handle.workflowId)) tell(noticeOf(step, isPrivate));
  }

  if (!isPrivate) tell(`Started the run ${handle.workflowId}.`);
  // A server that is restarting fails these calls, and the run goes on regardless.
  if (!hasWorker) await warnIfNoWorker(client, tell).catch(() => {});
  while (await setTimeout(POLL_MS, true, { signal }).catch(() => false)) {
    if (!(await hasAdvanced().catch(() => false)) && !signal.aborted) await lookForCause().catch(() => {});
  }
}
