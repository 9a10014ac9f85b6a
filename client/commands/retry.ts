import type { Command } from "commander";
import { shellWord, some } from "../../lake/wording.ts";
import { examples, taskQueueFlag } from "../flags.ts";
import { say } from "../print/terminal.ts";

async function retryCommand(workflowId: string, step: string | undefined): Promise<void> {
  const [{ withClient }, { retrySteps }] = await Promise.all([import("../connect.ts"), import("../status.ts")]);
  const steps = await withClient((client) => retrySteps(client, workflowId, step));
  say(`Retrying ${some(steps)}. Follow it with: sparkify status ${shellWord(workflowId)}`);
}

export function addRetry(program: Command): void {
  program
    .command("retry")
    .description("run a waiting step again now, and nothing else")
    .argument("<workflow-id>")
    .argument("[step]", "as sparkify status names it (default: every waiting step)")
    .addOption(taskQueueFlag())
    .addHelpText("after", examples("sparkify retry sparkify-run-lake-main-20260101-030000-1a2b write-songs-2"))
    .action(retryCommand);
}
