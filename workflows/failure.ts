import { ApplicationFailure, isCancellation } from "@temporalio/workflow";

/** The step's own failure, from under the wrappers of activities and child workflows. */
export function faultIn(error: unknown): ApplicationFailure | undefined {
  if (error instanceof ApplicationFailure) return error;
  return error instanceof Error ? faultIn(error.cause) : undefined;
}

/** Puts the cause at the top, where the web UI shows it, in place of "Activity task failed". */
export function unwrapFailure(error: unknown, preface = ""): unknown {
  const fault = isCancellation(error) ? undefined : faultIn(error);
  if (!fault) return error;
  const failure = ApplicationFailure.nonRetryable(preface + fault.message, fault.type);
  failure.stack = "";
  return failure;
}
