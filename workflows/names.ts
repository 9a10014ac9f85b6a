import type { CommandName } from "../lake/domain/run/summary.ts";

export const TASK_QUEUE = "sparkify";

export const WORKFLOW_TYPES: Record<CommandName, string> = {
  run: "buildLake",
  apply: "applyDefinition",
  rollback: "rollbackLake",
  repair: "repairLake",
  forget: "forgetSources",
  erase: "eraseUsers",
  convert: "convertLake",
};
export const WORKFLOW_TYPE = WORKFLOW_TYPES.run;

/** What `doctor` runs. It changes no lake, so it is not among the runs. */
export const DOCTOR_WORKFLOW = "checkRun";

/** Answers with the `StageProgress` of each stage so far. */
export const PROGRESS_QUERY = "progress";

/** A worker sends it when a step begins to wait for a person, which a workflow cannot see by itself. */
export const WAITING_SIGNAL = "stepWaiting";
export interface Waiting {
  step: string;
  message: string;
}

/** From the id of one of a stage's steps, such as `write-songs-2`, to that of the stage. */
export const stageOf = (step: string) => step.replace(/-\d+$/, "");

/** The activity that posts a `Notice`. */
export const NOTIFY = "notify";
export interface Notice {
  event: "failed" | "waiting" | "removed";
  text: string;
  workflowId: string;
  lake: string | undefined;
}
