import type { RunOutcome } from "../run/summary.ts";

/** A commit in an Iceberg or Delta table: the run that made it, and when. */
export interface TableCommit {
  runId: string | undefined;
  at: number;
}

/** What `_lake/` knows of the past, against which tables may turn out to be newer. */
export interface KnownPast {
  /** The runs that the manifest remembers, newest first. */
  runs: Pick<RunOutcome, "id" | "sameAs" | "command" | "mode" | "finishedAt">[];
  /** The files that a dead run may have written. */
  journal: Set<string>;
}

/** Every table file that the manifest knows was written before this time. */
export function lastCommitTime({ runs }: KnownPast): number {
  return Math.max(...runs.map((run) => Date.parse(run.finishedAt)));
}

/**
 * Whether a table's latest commit is by a run that the manifest follows. One that it does not name is still such a
 * run's if it is older than all that it remembers, or than a repair or an overwrite, which take tables as they find them.
 */
export function isKnownCommit({ runId, at }: TableCommit, { runs }: KnownPast): boolean {
  if (runs.some(({ id, sameAs = id }) => runId === id || runId === sameAs)) return true;
  const horizon = runs.find(({ command, mode }) => command === "repair" || mode === "overwrite") ?? runs.at(-1)!;
  return at < Date.parse(horizon.finishedAt);
}
