import { existsSync } from "node:fs";
import type { Command } from "commander";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { configuredTarget } from "../../worker/target.ts";
import { addRunFlags, examples, KEYS_STAY_HERE, settingsFrom } from "../flags.ts";
import type { RunFlags } from "../flags.ts";
import { tell } from "../print/terminal.ts";
import { addWorkflowFlags, runWorkflow } from "./workflow-command.ts";
import type { WorkflowFlags } from "./workflow-command.ts";

async function runCommand(flags: RunFlags & WorkflowFlags): Promise<void> {
  const { given, hasKeys } = await settingsFrom(flags, "0");
  if (hasKeys && configuredTarget().isConfigured && !flags.withWorker) tell(KEYS_STAY_HERE);
  if (existsSync(DEFINITION_FILE)) {
    const warning = await (await import("../definition/compare.ts")).warningOfUnapplied(given.lake ?? given.output!);
    if (warning) tell(`Warning: ${warning}`);
  }
  await runWorkflow("run", given, flags);
}

export function addRun(program: Command): void {
  addWorkflowFlags(addRunFlags(program.command("run").description("build or update a lake"), "0, no waiting"))
    .addHelpText(
      "after",
      examples(
        "sparkify run --input data --output lake",
        "sparkify run --input s3://udacity-dend --output s3://my-bucket/lake --load glue",
        "sparkify run --songs 'data/song_data/A/*' --logs data/log_data --output lake --match title-artist",
        "sparkify run --lake lake --dry-run",
        "sparkify run --config dl.cfg",
      ),
    )
    .action(runCommand);
}
