import type { CommandName } from "../lake/domain/run/commands.ts";
import type { RunSummary } from "../lake/domain/run/summary.ts";
import { Fault } from "../lake/fault.ts";
import { configuredTarget } from "../worker/target.ts";
import type { RunControls } from "./controls.ts";
import type { WorkflowInput } from "./run-names.ts";
import { openSession } from "./session.ts";

/** Runs a workflow to its end. With no Temporal server configured it starts one, and a worker, for as long as that takes. */
export async function execute(command: CommandName, input: WorkflowInput, controls: RunControls): Promise<RunSummary> {
  const session = await openSession({ ...controls, onNotice: controls.onNotice ?? (() => {}) });
  try {
    const { submit, follow } = await import("./follow.ts");
    if (controls.signal?.aborted) throw new Fault("cancelled", "The run was cancelled before it began.");
    return await follow(session, await submit(session.client, command, input), controls);
  } finally {
    await session.close();
  }
}

/** Submits a workflow to the configured Temporal server without waiting for it. */
export async function detach(command: CommandName, input: WorkflowInput, controls: Pick<RunControls, "onNotice">) {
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
