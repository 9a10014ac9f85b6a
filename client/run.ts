import { randomBytes } from "node:crypto";
import { Fault } from "../lake/fault.ts";
import { parseOptions } from "../lake/run/options.ts";
import type { RunOptions } from "../lake/run/options.ts";
import type { RunSummary } from "../lake/run/summary.ts";
import { configuredTarget } from "../worker/target.ts";
import type { RunControls } from "./controls.ts";
import { openSession } from "./session.ts";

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
