import { setTimeout } from "node:timers/promises";
import type { Client } from "@temporalio/client";
import { taskQueue } from "../worker/target.ts";
import type { RunControls } from "./controls.ts";

/** Temporal lists a poller for five minutes after its last poll, and a live one polls at least once a minute. */
const POLLER_SILENCE_MS = 70_000;
/** A live worker takes a workflow task at once, and a crashed one's goes to the others after three seconds. */
const UNTAKEN_MS = 5000;
const LOOK_MS = 250;
/** The server's number for a workflow task that no worker has begun. */
const TASK_SCHEDULED = 1;

/** The identities of the workers that poll a task queue. */
export async function pollingWorkers(client: Client, name = taskQueue()): Promise<string[]> {
  const { namespace } = client.options;
  const { pollers } = await client.workflowService.describeTaskQueue({ namespace, taskQueue: { name } });
  return pollers
    .filter((poller) => Date.now() - Number(poller.lastAccessTime?.seconds) * 1000 < POLLER_SILENCE_MS)
    .map((poller) => poller.identity ?? "");
}

export async function warnIfNoWorker(client: Client, onNotice: RunControls["onNotice"]): Promise<void> {
  if ((await pollingWorkers(client)).length) return;
  onNotice?.(
    `No worker is polling the task queue ${taskQueue()}. The run waits for one: start sparkify worker, or use --with-worker.`,
  );
}

/** Whether no worker takes up what a run has just been told. One that stopped a moment ago is still listed. */
export async function isUnattended(client: Client, workflowId: string, signal?: AbortSignal): Promise<boolean> {
  const run = await client.workflow.getHandle(workflowId).describe();
  if ((await pollingWorkers(client, run.taskQueue)).length === 0) return true;
  for (
    const deadline = Date.now() + UNTAKEN_MS;
    Date.now() < deadline;
    await setTimeout(LOOK_MS, undefined, { signal })
  ) {
    const { raw } = await client.workflow.getHandle(workflowId).describe();
    if (raw.pendingWorkflowTask?.state !== TASK_SCHEDULED) return false;
  }
  return true;
}
