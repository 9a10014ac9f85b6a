export const TASK_QUEUE = "sparkify";
export const WORKFLOW_TYPE = "buildLake";
/** Answers with the `StageProgress` of each stage so far. */
export const PROGRESS_QUERY = "progress";
