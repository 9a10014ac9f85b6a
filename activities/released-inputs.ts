import { DEFAULTS } from "../lake/domain/run/options.ts";
import type { Run } from "./step.ts";

// A run that began under the first release goes on under this one. Its history holds inputs and results in that
// release's shapes, and its workflow hands them on unread, so each step's input is brought up to date here.

type Loose = Record<string, unknown>;

const RENAMED: Record<string, string> = { doomed: "toDelete", intake: "readReport" };

function renamed(value: Loose): Loose {
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [RENAMED[name] ?? name, each]));
}

export function upToDate(step: string, given: unknown): unknown {
  const input = renamed(given as Loose);
  if ("startedAt" in input) input.start = { at: input.startedAt, follows: input.follows };
  const run = input.run as Partial<Run> | undefined;
  if (run && !run.command) input.run = { ...DEFAULTS, command: "run", ownsEvents: false, ...run };
  if (step !== "commitRun") return input;
  const built = renamed((input.built ?? input) as Loose);
  return { ...input, built: { start: input.start, ...built }, writes: renamed(input.writes as Loose) };
}
