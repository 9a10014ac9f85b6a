import type { Command } from "commander";
import { dropCachedLake } from "../../lake/core/store/cache-folder.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import type { MaintenanceName } from "../../lake/domain/run/maintenance-check.ts";
import type { MaintenanceOptions } from "../../lake/domain/run/maintenance-options.ts";
import { asFlag } from "../../lake/domain/run/spelling.ts";
import { examples, lakeFlag } from "../flags.ts";
import { addWorkflowFlags, runWorkflow } from "./workflow-command.ts";
import type { WorkflowFlags } from "./workflow-command.ts";

type Flags = WorkflowFlags & Required<Pick<MaintenanceOptions, "lake">> & Partial<MaintenanceOptions>;

function declare(program: Command, name: MaintenanceName, description: string, ...shown: string[]): Command {
  const command = program
    .command(name)
    .description(description)
    .addOption(lakeFlag())
    .option("--dry-run", "give the summary, and change no table")
    .option("--retry-window <duration>", "how long a failed step waits for a fix (default: 0, no waiting)");
  return addWorkflowFlags(command).addHelpText("after", examples(...shown));
}

function runMaintenance(name: MaintenanceName, flags: Flags, commandOptions: object = {}): Promise<void> {
  const { lake, dryRun, retryWindow = 0 } = flags;
  const spell = (option: string) => (option === "users" ? "--user" : asFlag(option));
  return runWorkflow(name, parseMaintenance(name, { lake, dryRun, retryWindow, ...commandOptions }, spell), flags);
}

export function addMaintenance(program: Command): void {
  declare(
    program,
    "rollback",
    "undo the last change, or go back to the state after an earlier run",
    "sparkify rollback --lake lake --dry-run",
  )
    .argument("[id]", "a run's id or workflow id, as sparkify history lists it")
    .action((id: string | undefined, flags: Flags) => runMaintenance("rollback", flags, { id }));
  declare(
    program,
    "repair",
    "rebuild whatever is damaged from whatever survives",
    "sparkify repair --lake s3://my-bucket/lake",
  ).action((flags: Flags) => runMaintenance("repair", flags));
  declare(
    program,
    "forget",
    "take away the rows of sources that were loaded by mistake",
    "sparkify forget --lake lake 'data/log_data/**/*-test.json'",
  )
    .argument("<source...>", "a source's path or URL, a folder or a glob pattern")
    .action((sources: string[], flags: Flags) => runMaintenance("forget", flags, { sources }));
  declare(program, "convert", "move a lake to another table format", "sparkify convert --lake lake --format iceberg")
    .requiredOption("--format <format>", "hive, iceberg or delta")
    .action((flags: Flags & { format: string }) => runMaintenance("convert", flags, { format: flags.format }));
  declare(
    program,
    "erase",
    "take users out of the lake and its history, for good",
    "sparkify erase --lake lake --user 26 49",
  )
    .requiredOption("--user <id...>", "the users' ids")
    .action(async (flags: Flags & { user: string[] }) => {
      await runMaintenance("erase", flags, { users: flags.user });
      if (!flags.dryRun) await dropCachedLake(flags.lake);
    });
}
