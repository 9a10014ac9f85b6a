import { randomBytes } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { CancelledFailure, TerminatedFailure, WorkflowFailedError } from "@temporalio/client";
import type { Client, WorkflowHandle } from "@temporalio/client";
import { ApplicationFailure } from "@temporalio/common";
import { Fault, messageOf } from "../lake/fault.ts";
import type { FaultKind } from "../lake/fault.ts";
import type { Repeat } from "../lake/run/options.ts";
import type { CommandName, RunSummary } from "../lake/run/summary.ts";
import { TASK_QUEUE, WORKFLOW_TYPES } from "../workflows/names.ts";
import { refusal } from "./connect.ts";
import type { RunControls } from "./controls.ts";
import type { Session } from "./session.ts";
import { watch } from "./watch.ts";

const RECONNECT_MS = 1000;
const GRPC_UNAVAILABLE = 14;

/** A workflow's checked input. */
export type Input = Partial<Repeat>;

export function describeRun(command: CommandName, { input, songs, logs, output, lake }: Input): string {
  return (lake ? `${command} ${lake}` : `${input ?? [songs, logs].filter(Boolean).join(" and ")} to ${output}`).slice(
    0,
    190,
  );
}

function newWorkflowId(command: CommandName): string {
  const time = new Date()
    .toISOString()
    .replace(/\D/g, "")
    .replace(/(.{8})(.{6}).*/, "$1-$2");
  return `sparkify-${command === "run" ? "" : `${command}-`}${time}-${randomBytes(2).toString("hex")}`;
}

export function submit(client: Client, command: CommandName, input: Input): Promise<WorkflowHandle> {
  const options = {
    workflowId: newWorkflowId(command),
    taskQueue: TASK_QUEUE,
    staticSummary: describeRun(command, input),
  };
  return client.workflow
    .start(WORKFLOW_TYPES[command], { ...options, args: [input] })
    .catch((error: unknown) => Promise.reject(refusal(error) ?? error));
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

async function resultOf(handle: WorkflowHandle, signal: AbortSignal): Promise<RunSummary> {
  for (;;) {
    try {
      return await handle.result();
    } catch (error) {
      const isOutage = (error as { cause?: { code?: number } }).cause?.code === GRPC_UNAVAILABLE;
      if (!isOutage) throw faultOfRun(error);
      await setTimeout(RECONNECT_MS, undefined, { signal });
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
