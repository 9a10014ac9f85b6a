import type { Command } from "commander";
import { asFlag } from "../../lake/run/spelling.ts";
import { parseUpkeep } from "../../lake/run/upkeep-check.ts";
import type { UpkeepName } from "../../lake/run/upkeep-check.ts";
import type { UpkeepOptions } from "../../lake/run/upkeep-options.ts";
import { dropCachedLake } from "../../lake/store/cache-folder.ts";
import { examples, lakeFlag } from "../flags.ts";
import { addWorkflowFlags, runWorkflow } from "./workflow-command.ts";
import type { WorkflowFlags } from "./workflow-command.ts";

type Flags = WorkflowFlags & Required<Pick<UpkeepOptions, "lake">> & Partial<UpkeepOptions>;

function declare(program: Command, name: UpkeepName, description: string, ...shown: string[]): Command {
  const command = program
    .command(name)
    .description(description)
    .addOption(lakeFlag())
    .option("--dry-run", "give the summary, and change no table")
    .option("--retry-window <duration>", "how long a failed step waits to be mended (default: 0, no waiting)");
  return addWorkflowFlags(command).addHelpText("after", examples(...shown));
}

function runUpkeep(name: UpkeepName, flags: Flags, own: object = {}): Promise<void> {
  const { lake, dryRun, retryWindow = 0 } = flags;
  const spell = (option: string) => (option === "users" ? "--user" : asFlag(option));
  return runWorkflow(name, parseUpkeep(name, { lake, dryRun, retryWindow, ...own }, spell), flags);
}

export function addUpkeep(program: Command): void {
  declare(
    program,
    "rollback",
    "undo the last change, or go back to the state after an earlier run",
    "sparkify rollback --lake lake --dry-run",
  )
    .argument("[id]", "a run's id or workflow id, as sparkify history lists it")
    .action((id: string | undefined, flags: Flags) => runUpkeep("rollback", flags, { id }));
  declare(
    program,
    "repair",
    "rebuild whatever is damaged from whatever survives",
    "sparkify repair --lake s3://my-bucket/lake",
  ).action((flags: Flags) => runUpkeep("repair", flags));
  declare(
    program,
    "forget",
    "take away the rows of sources that were loaded by mistake",
    "sparkify forget --lake lake 'data/log_data/**/*-test.json'",
  )
    .argument("<source...>", "a source's path or URL, a folder or a glob pattern")
    .action((sources: string[], flags: Flags) => runUpkeep("forget", flags, { sources }));
  declare(program, "convert", "move a lake to another table format", "sparkify convert --lake lake --format iceberg")
    .requiredOption("--format <format>", "hive, iceberg or delta")
    .action((flags: Flags & { format: string }) => runUpkeep("convert", flags, { format: flags.format }));
  declare(
    program,
    "erase",
    "take users out of the lake and its history, for good",
    "sparkify erase --lake lake --user 26 49",
  )
    .requiredOption("--user <id...>", "the users' ids")
    .action(async (flags: Flags & { user: string[] }) => {
      await runUpkeep("erase", flags, { users: flags.user });
      if (!flags.dryRun) await dropCachedLake(flags.lake);
    });
}
