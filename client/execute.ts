import { openStore } from "../lake/core/store/open.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { Difference } from "../lake/domain/run/diff.ts";
import type { RunSummary } from "../lake/domain/run/summary.ts";
import { Fault } from "../lake/fault.ts";
import { configuredTarget } from "../worker/target.ts";
import type { RunControls } from "./controls.ts";
import type { WorkflowInput } from "./run-names.ts";
import { openSession } from "./session.ts";

/**
 * Runs a workflow to its end.
 * With no Temporal server configured it starts one, and a worker, for as long as that takes.
 */
async function runToEnd(command: CommandName, input: WorkflowInput, controls: RunControls): Promise<RunSummary> {
  const session = await openSession({ ...controls, onNotice: controls.onNotice ?? (() => {}) });
  try {
    const { submit, follow } = await import("./follow.ts");
    if (controls.signal?.aborted) throw new Fault("cancelled", "The run was cancelled before it began.");
    return await follow(session, await submit(session.client, command, input), controls);
  } finally {
    await session.close();
  }
}

/** The same, and with the diff that a dry run was asked for. `onDifference` gets its rows too. */
export async function execute(
  command: CommandName,
  input: WorkflowInput,
  controls: RunControls & { onDifference?(difference: Difference): void },
): Promise<RunSummary> {
  const summary = await runToEnd(command, input, controls);
  if (!input.diff) return summary;
  const { takePreview } = await import("../lake/domain/changes/preview.ts");
  const difference = await takePreview(await openStore(summary.output), summary.id);
  controls.onDifference?.(difference);
  return { ...summary, diff: difference.diff };
}

/** Submits a workflow to the configured Temporal server without waiting for it. */
export async function detach(command: CommandName, input: WorkflowInput, controls: Pick<RunControls, "onNotice">) {
  if (input.diff)
    throw new Fault("usage", "A diff goes to the command that waits for it, so a detached run cannot have one.");
  if (!configuredTarget().isConfigured) {
    throw new Fault(
      "usage",
      "A detached run needs a Temporal server that outlives this command. Set TEMPORAL_ADDRESS.",
    );
  }
  const [{ withClient }, { submit }, { warnIfNoWorker }] = await Promise.all([
    import("./connect.ts"),
    import("./follow.ts"),
    import("./workers.ts"),
  ]);
  return withClient(async (client) => {
    const { workflowId } = await submit(client, command, input);
    await warnIfNoWorker(client, controls.onNotice);
    return { workflowId };
  });
}
