// A run that began under an earlier release goes on under this one. Its history holds inputs and results in that
// release's shapes, and its workflow hands them on unread, so each step's input is brought up to date here.

import type { Run } from "../run.ts";
import type { Attempt } from "../step.ts";
import { erasureUpToDate } from "./erasure.ts";
import type { ReleasedErasure } from "./erasure.ts";
import { runUpToDate } from "./run.ts";
import type { ReleasedRun } from "./run.ts";

type Loose = Record<string, unknown>;

/** What the first release called these. */
const RENAMED: Record<string, string> = { doomed: "toDelete", intake: "readReport" };

function renamed(value: Loose): Loose {
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [RENAMED[name] ?? name, each]));
}

export async function upToDate(attempt: Attempt, step: string, given: unknown): Promise<unknown> {
  const input = renamed(given as Loose);
  if ("startedAt" in input) input.start = { at: input.startedAt, follows: input.follows };
  const run = input.run as Run | ReleasedRun | undefined;
  if (run && !("found" in run)) input.run = await runUpToDate(attempt, run);

  if (step === "gatherErasure" && !input.rewrite) return erasureUpToDate(attempt, input as unknown as ReleasedErasure);
  if (step !== "commitRun") return input;
  // The first release has the rest beside the run, and without the periods' tasks.
  const built = renamed((input.built ?? { ...input, days: { stem: "", sizes: [] } }) as Loose);
  return { ...input, built: { start: input.start, ...built }, writes: renamed(input.writes as Loose) };
}
