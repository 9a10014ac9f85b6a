import { WorkflowNotFoundError } from "@temporalio/client";
import type { Client, WorkflowExecutionInfo } from "@temporalio/client";
import { Fault, messageOf } from "../lake/fault.ts";
import type { RunSummary } from "../lake/run/summary.ts";
import { some } from "../lake/wording.ts";
import type { Target } from "../worker/target.ts";
import { WORKFLOW_TYPE } from "../workflows/names.ts";
import { faultOfRun } from "./follow.ts";
import { pendingSteps } from "./pending.ts";
import type { StepStatus } from "./pending.ts";

const RECENT_RUNS = 20;

/** Temporal does not tell where its UI is. A development server's is 1,000 ports up. */
function uiLink({ connection, namespace }: Target, path: string): string {
  const [, host, port = "7233"] = /^(.*?)(?::(\d+))?$/.exec(connection.address)!;
  const guess = /\.(tmprl\.cloud|temporal\.io)$/.test(host!)
    ? "https://cloud.temporal.io"
    : `http://${host}:${Number(port) + 1000}`;
  return `${(process.env.SPARKIFY_UI || guess).replace(/\/$/, "")}/namespaces/${encodeURIComponent(namespace)}/${path}`;
}

function overview({ workflowId, status, startTime, closeTime }: Omit<WorkflowExecutionInfo, "raw">) {
  return {
    workflowId,
    state: status.name.toLowerCase(),
    startedAt: startTime.toISOString(),
    finishedAt: closeTime?.toISOString(),
  };
}

export async function recentRuns(client: Client) {
  const runs: ReturnType<typeof overview>[] = [];
  for await (const info of client.workflow.list({
    query: `WorkflowType = '${WORKFLOW_TYPE}'`,
    pageSize: RECENT_RUNS,
  })) {
    const steps = info.status.name === "RUNNING" ? await pendingSteps(client, info.workflowId) : [];
    const run = steps.some((step) => step.state === "waiting")
      ? { ...overview(info), state: "waiting" }
      : overview(info);
    if (runs.push(run) === RECENT_RUNS) break;
  }
  return runs;
}

async function recordedSteps(client: Client, workflowId: string, runId?: string): Promise<StepStatus[]> {
  const { events } = await client.workflow.getHandle(workflowId, runId).fetchHistory();
  const steps: StepStatus[] = [];
  const scheduled = new Map<string, StepStatus>();
  const update = (attributes: { scheduledEventId?: unknown } | null | undefined, change: () => Partial<StepStatus>) =>
    attributes && Object.assign(scheduled.get(String(attributes.scheduledEventId))!, change());
  for (const event of events ?? []) {
    const id = event.activityTaskScheduledEventAttributes?.activityId;
    if (id) {
      // Until another event or the pending list says otherwise: a terminated run's steps have neither.
      steps.push({ id, workflowId, state: "cancelled", attempts: 0 });
      scheduled.set(String(event.eventId), steps.at(-1)!);
    }
    const started = event.activityTaskStartedEventAttributes;
    const failed = event.activityTaskFailedEventAttributes ?? event.activityTaskTimedOutEventAttributes;
    update(started, () => ({ attempts: started!.attempt ?? 1, lastError: started!.lastFailure?.message ?? undefined }));
    update(event.activityTaskCompletedEventAttributes, () => ({ state: "done" }));
    update(failed, () => ({ state: "failed", lastError: failed!.failure?.message ?? undefined }));
    const child = event.childWorkflowExecutionStartedEventAttributes?.workflowExecution;
    if (child) steps.push(...(await recordedSteps(client, child.workflowId!, child.runId!)));
  }
  return steps;
}

async function describe(client: Client, workflowId: string) {
  return client.workflow
    .getHandle(workflowId)
    .describe()
    .catch((error: unknown) => {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
      throw new Fault(
        "fatal",
        `There is no run ${workflowId} in the namespace ${client.options.namespace}. sparkify status lists the recent ones.`,
      );
    });
}

export async function runStatus(client: Client, target: Target, workflowId: string) {
  const info = await describe(client, workflowId);
  const isRunning = info.status.name === "RUNNING";
  const pending = new Map((isRunning ? await pendingSteps(client, workflowId) : []).map((step) => [step.id, step]));
  const recorded = await recordedSteps(client, workflowId);
  const steps = recorded.map((step) =>
    step.state === "cancelled" && isRunning ? (pending.get(step.id) ?? { ...step, state: "queued" as const }) : step,
  );
  const ending: { summary?: RunSummary; error?: string } = isRunning
    ? {}
    : await client.workflow
        .getHandle(workflowId)
        .result()
        .then(
          (summary: RunSummary) => ({ summary }),
          (error: unknown) => ({ error: messageOf(faultOfRun(error)) }),
        );
  const state = steps.some((step) => step.state === "waiting") ? "waiting" : overview(info).state;
  const link = uiLink(target, `workflows/${encodeURIComponent(workflowId)}/${info.runId}/timeline`);
  return { ...overview(info), state, link, steps, ...ending };
}

/** Runs a failed step at once, or all of them. Returns their ids. */
export async function retrySteps(client: Client, workflowId: string, stepId: string | undefined): Promise<string[]> {
  const { status } = await describe(client, workflowId);
  if (status.name !== "RUNNING") {
    throw new Fault(
      "fatal",
      `The run ${workflowId} has ended (${status.name.toLowerCase()}), so none of its steps can be retried. ` +
        "Run again: finished extracts are not repeated. --retry-window makes a failed step wait.",
    );
  }
  const failed = (await pendingSteps(client, workflowId)).filter(
    (step) => step.state === "waiting" || step.state === "retrying",
  );
  const chosen = failed.filter((step) => stepId === undefined || step.id === stepId);
  if (chosen.length === 0) {
    const others = failed.length
      ? `These are: ${some(
          failed.map((step) => step.id),
          10,
        )}.`
      : "None of its steps is.";
    throw new Fault(
      "fatal",
      stepId ? `The step ${stepId} of ${workflowId} is not waiting. ${others}` : `No step of ${workflowId} is waiting.`,
    );
  }
  const { namespace, identity } = client.options;
  for (const step of chosen) {
    await client.workflowService.resetActivity({
      namespace,
      identity,
      execution: { workflowId: step.workflowId },
      id: step.id,
    });
  }
  return chosen.map((step) => step.id);
}
