import { ApplicationFailure, workflowInfo } from "@temporalio/workflow";
import { COMMANDS } from "../lake/domain/run/commands.ts";
import { clip } from "../lake/wording.ts";

/**
 * Temporal runs this for a type that the worker lacks.
 * Such a workflow would otherwise stay open, and not even take a cancellation.
 */
export default async function unknownType(): Promise<never> {
  const types = Object.values(COMMANDS).map(({ workflow }) => workflow);
  const failure = ApplicationFailure.nonRetryable(
    `There is no workflow type ${clip(workflowInfo().workflowType, 100)}. The types are ${types.join(", ")}.`,
    "usage",
  );
  failure.stack = "";
  throw failure;
}
