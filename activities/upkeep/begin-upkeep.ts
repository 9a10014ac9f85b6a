import { ownsEvents } from "../../lake/formats/ownership.ts";
import { DEFAULTS } from "../../lake/run/options.ts";
import { settingsOfState } from "../../lake/run/remembered.ts";
import type { UpkeepName } from "../../lake/run/upkeep-check.ts";
import type { UpkeepOptions } from "../../lake/run/upkeep-options.ts";
import type { Holder } from "../../lake/state/lease.ts";
import { readManifest } from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning } from "../begin.ts";
import { openLake } from "../step.ts";
import type { Attempt, Run, Step } from "../step.ts";

type Common = Pick<UpkeepOptions, "lake" | "dryRun" | "retryWindow">;

/** An upkeep command leaves the options that the lake remembers as they are, as a run with `--once` does. */
export function upkeepRun(
  request: Holder,
  command: UpkeepName,
  given: Common,
  known: Partial<Run> & Pick<Run, "ownsEvents">,
): Run {
  const { lake: output, dryRun = false, retryWindow = DEFAULTS.retryWindow } = given;
  return newRun(request, { ...DEFAULTS, ...known, output, dryRun, retryWindow, command, once: true });
}

/** Begins a command that builds on a sound lake. */
export async function beginUpkeep<T>(
  attempt: Attempt,
  request: Holder & { command: UpkeepName; given: Common },
  plan: (step: Step, beginning: Beginning & { manifest: Manifest }) => Promise<T>,
): Promise<T> {
  const at = new Date().toISOString();
  const lake = await openLake(request.given.lake, attempt.signal);
  await assertNotBusy(lake, request);
  const seen = await readManifest(lake);
  const known = { ...settingsOfState(seen.runs[0]), ownsEvents: await ownsEvents(lake, seen, []) };
  const run = upkeepRun(request, request.command, request.given, known);
  return beginRun(attempt, { lake, run, at, seen }, (step, beginning) => plan(step, { ...beginning, manifest: seen }));
}
