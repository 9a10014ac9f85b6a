import { randomBytes } from "node:crypto";
import { parseOptions } from "../lake/options.ts";
import type { RunOptions } from "../lake/options.ts";
import type { RunSummary, StageProgress } from "../lake/summary.ts";
import { Fault } from "../lake/fault.ts";
import { configuredTarget } from "../worker/target.ts";
import { openSession } from "./session.ts";

export interface RunControls {
  /** Cancels the run. The promise rejects once its steps have stopped. */
  signal?: AbortSignal;
  onProgress?(stages: StageProgress[]): void;
  /** Hears what a person watching would want to know, such as that a step is waiting for them. */
  onNotice?(message: string): void;
  /** Also work on the configured server's runs in this process, until this run ends. */
  withWorker?: boolean;
  /** In bytes, for a worker in this process. */
  memoryLimit?: number;
}

function newWorkflowId(): string {
  return `sparkify-${new Date()
    .toISOString()
    .replace(/\D/g, "")
    .replace(/(.{8})(.{6}).*/, "$1-$2")}-${randomBytes(2).toString("hex")}`;
}

/** Whoever awaits a run wants to hear of a failure, not to wait a day for it to be mended. */
const settingsOf = (options: RunOptions) => parseOptions({ ...options, retryWindow: options?.retryWindow ?? 0 });

/**
 * Builds or updates a lake and returns the summary. With no Temporal server configured it starts one, and a worker,
 * for as long as the run takes. It rejects with a `Fault` that names the cause.
 */
export async function run(options: RunOptions, controls: RunControls = {}): Promise<RunSummary> {
  const settings = settingsOf(options);
  const session = await openSession({ ...controls, onNotice: controls.onNotice ?? (() => {}) });
  try {
    const { submit, follow } = await import("./follow.ts");
    if (controls.signal?.aborted) throw new Fault("fatal", "The run was cancelled before it began.");
    return await follow(session, await submit(session.client, newWorkflowId(), settings), controls);
  } finally {
    await session.close();
  }
}

/** Submits a run to the configured Temporal server without waiting for it. */
export async function start(
  options: RunOptions,
  controls: Pick<RunControls, "onNotice"> = {},
): Promise<{ workflowId: string }> {
  const settings = settingsOf(options);
  if (!configuredTarget().isConfigured) {
    throw new Fault(
      "usage",
      "A detached run needs a Temporal server that outlives this command. Set TEMPORAL_ADDRESS.",
    );
  }
  const [{ withClient }, { submit }, { warnIfNoWorker }] = await Promise.all([
    import("./connect.ts"),
    import("./follow.ts"),
    import("./watch.ts"),
  ]);
  return withClient(async (client) => {
    const { workflowId } = await submit(client, newWorkflowId(), settings);
    await warnIfNoWorker(client, controls.onNotice);
    return { workflowId };
  });
}
