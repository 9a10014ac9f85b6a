import { ApplicationFailure } from "@temporalio/workflow";
import type { Run } from "../activities/run.ts";
import { parseDuration } from "../lake/domain/run/duration.ts";
import type { RunOutcome } from "../lake/domain/run/summary.ts";

/** Fails a run whose newest event is older than `--fresh` allows. */
export function assertFresh({ fresh }: Run, { newestEvent, warnings }: RunOutcome): void {
  if (!fresh) return;
  if (newestEvent && Date.now() - Date.parse(newestEvent) <= parseDuration(fresh)!) return;

  const finding = newestEvent
    ? `its newest event is from ${newestEvent}, which is longer ago than`
    : "it has no events at all, against";
  const failure = `The lake is up to date with its input, but ${finding} --fresh ${fresh}. Check that logs are still arriving.`;
  // A failed run has no summary, and its warnings may tell the cause.
  throw ApplicationFailure.nonRetryable(
    [failure, ...warnings.map((warning) => `Warning: ${warning}`)].join("\n"),
    "fatal",
  );
}
