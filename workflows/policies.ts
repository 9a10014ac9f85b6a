import type { ActivityOptions } from "@temporalio/workflow";
import { ActivityCancellationType } from "@temporalio/workflow";
import { STEPS } from "./step-traits.ts";
import type { StepName } from "./step-traits.ts";

export function policyOf(name: StepName): ActivityOptions {
  const { timeout, firstRetryMs = 500 } = STEPS[name];
  const policy: ActivityOptions = {
    startToCloseTimeout: timeout,
    // This is how long a killed worker's step waits for another worker.
    heartbeatTimeout: "15 seconds",
    // Attempts are not counted here. The worker ends them by the kind of fault and the run's retry window.
    retry: { initialInterval: firstRetryMs, backoffCoefficient: 2, maximumInterval: "10 seconds" },
    // The lease is let go only after every step has stopped writing.
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  };
  // Someone is waiting for the answer.
  if (name === "tryRun") return { ...policy, scheduleToStartTimeout: "10 seconds", retry: { maximumAttempts: 1 } };
  // A courtesy that must not hold up the report of a failure: a lease that is not let go runs out.
  return name === "abandonRun"
    ? { ...policy, scheduleToCloseTimeout: "30 seconds", retry: { maximumAttempts: 1 } }
    : policy;
}
