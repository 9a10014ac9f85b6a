import type { ActivityOptions } from "@temporalio/workflow";
import { ActivityCancellationType } from "@temporalio/workflow";
import type * as activities from "../activities/index.ts";

export type StepName = keyof typeof activities;

// Attempts are not counted here. The worker ends them by the kind of fault and the run's retry window.
function policy(startToCloseTimeout: `${number} ${"minutes" | "hours"}`, firstRetry: `${number} ms`): ActivityOptions {
  return {
    startToCloseTimeout,
    // This is how long a killed worker's step waits for another worker.
    heartbeatTimeout: "15 seconds",
    retry: { initialInterval: firstRetry, backoffCoefficient: 2, maximumInterval: "10 seconds" },
    // The lease is let go only after every step has stopped writing.
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  };
}

export const POLICIES: Record<StepName, ActivityOptions> = {
  planRun: policy("2 hours", "250 ms"),
  // One source file is never split, and may be of any size.
  extract: policy("12 hours", "500 ms"),
  prune: policy("6 hours", "500 ms"),
  gatherExtracts: policy("30 minutes", "500 ms"),
  buildSongs: policy("60 minutes", "500 ms"),
  buildUsers: policy("60 minutes", "500 ms"),
  buildTime: policy("6 hours", "500 ms"),
  joinSongplays: policy("12 hours", "500 ms"),
  checkDays: policy("6 hours", "500 ms"),
  checkTables: policy("30 minutes", "500 ms"),
  planWrites: policy("30 minutes", "500 ms"),
  writeFiles: policy("6 hours", "500 ms"),
  trimTables: policy("6 hours", "500 ms"),
  commitRun: policy("60 minutes", "500 ms"),
  loadWarehouse: policy("12 hours", "1000 ms"),
  // A courtesy that must not hold up the report of a failure: a lease that is not let go runs out.
  abandonRun: { ...policy("5 minutes", "250 ms"), scheduleToCloseTimeout: "30 seconds", retry: { maximumAttempts: 1 } },
};
