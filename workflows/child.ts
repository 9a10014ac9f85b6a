import type { ApplyInput } from "../lake/domain/definition/apply-input.ts";
import { COMMANDS } from "../lake/domain/run/commands.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type {
  ConvertOptions,
  EraseOptions,
  ForgetOptions,
  MaintenanceOptions,
  RollbackOptions,
} from "../lake/domain/run/maintenance-options.ts";
import type { RepeatOptions, RunOptions } from "../lake/domain/run/options.ts";
import type { RunSummary } from "../lake/domain/run/summary.ts";

// `sparkify-lake/workflow`: what a team's own workflow needs to run ours as a child.
// It imports no package, so it is safe in workflow code, and works with any version of Temporal's SDK.

export { TASK_QUEUE } from "./names.ts";
export type { FaultKind } from "../lake/fault.ts";
export type {
  ApplyInput,
  ConvertOptions,
  EraseOptions,
  ForgetOptions,
  MaintenanceOptions,
  RepeatOptions,
  RollbackOptions,
  RunOptions,
  RunSummary,
};

/** `executeChild` takes only the name and the types of a workflow function. The code runs on our workers. */
function declare<Input>(command: CommandName): (input: Input) => Promise<RunSummary> {
  const name = COMMANDS[command].workflow;
  const refuse = () =>
    Promise.reject(
      new Error(`${name} runs on a sparkify worker. Give it to executeChild, with that worker's taskQueue.`),
    );
  return Object.defineProperty(refuse, "name", { value: name });
}

export const buildLake = declare<RunOptions | RepeatOptions>("run");
export const rollbackLake = declare<RollbackOptions>("rollback");
export const repairLake = declare<MaintenanceOptions>("repair");
export const forgetSources = declare<ForgetOptions>("forget");
export const eraseUsers = declare<EraseOptions>("erase");
export const convertLake = declare<ConvertOptions>("convert");
export const applyDefinition = declare<ApplyInput>("apply");
