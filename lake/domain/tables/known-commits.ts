import type { TableCommit } from "../../core/formats/metadata.ts";
import { buildsOnFindings } from "../run/commands.ts";
import type { RunOutcome } from "../run/summary.ts";

/** What `_lake/` knows of the past, against which tables may turn out to be newer. */
export interface KnownPast {
  /** The runs that the manifest remembers, newest first. */
  runs: Pick<RunOutcome, "id" | "sameAs" | "command" | "mode" | "finishedAt">[];
  /** The files that a crashed run may have written. */
  journal: Set<string>;
}

/** Every table file that the manifest knows was written before this time. */
export function lastCommitTime({ runs }: KnownPast): number {
  return Math.max(...runs.map((run) => Date.parse(run.finishedAt)));
}

/**
 * Whether the manifest accounts for a table's latest commit. It does if it names that run. It also does if
 * the commit is older than every run that it remembers, or than its last repair or overwrite, since those
 * accept the tables as they are.
 */
export function isKnownCommit({ runId, at }: TableCommit, { runs }: KnownPast): boolean {
  if (runs.some(({ id, sameAs = id }) => runId === id || runId === sameAs)) return true;
  const horizon = runs.find(({ command, mode }) => buildsOnFindings(command) || mode === "overwrite") ?? runs.at(-1)!;
  return at < Date.parse(horizon.finishedAt);
}
