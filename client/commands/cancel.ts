import type { Command } from "commander";
import { shellWord } from "../../lake/wording.ts";
import { cancel } from "../api.ts";
import { examples, taskQueueFlag } from "../flags.ts";
import { say, sayJson } from "../print/terminal.ts";

async function cancelCommand(workflowId: string, { json }: { json?: boolean }): Promise<void> {
  const result = await cancel(workflowId);
  if (json) return sayJson(result);
  if (result.state === "running")
    say(
      `${workflowId} stops as soon as a worker hears of it. Follow it with: sparkify status ${shellWord(workflowId)}`,
    );
  else if (result.state === "cancelled") say(`Cancelled ${workflowId}. The next run finishes or undoes what it began.`);
  else say(`${workflowId} ended (${result.state}) before it could be cancelled.`);
}

export function addCancel(program: Command): void {
  program
    .command("cancel")
    .description("stop a run, and let go of its lake")
    .argument("<workflow-id>")
    .option("--json", "print JSON")
    .addOption(taskQueueFlag())
    .addHelpText("after", examples("sparkify cancel sparkify-run-lake-main-20260101-030000-1a2b"))
    .action(cancelCommand);
}
