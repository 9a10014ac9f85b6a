import { ownsEvents } from "../../lake/formats/ownership.ts";
import { DEFAULTS } from "../../lake/run/options.ts";
import type { UpkeepName } from "../../lake/run/upkeep-check.ts";
import type { UpkeepOptions } from "../../lake/run/upkeep-options.ts";
import type { Holder } from "../../lake/state/lease.ts";
import { lostManifest, readManifest } from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { assertFollows, assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning } from "../begin.ts";
import { openLake } from "../step.ts";
import type { Attempt, Run, Step } from "../step.ts";
import { listTablesToUpdate } from "../table-listing.ts";

type Common = Pick<UpkeepOptions, "lake" | "dryRun" | "retryWindow">;

/** An upkeep command keeps the options that the lake has. */
export function upkeepRun(
  request: Holder,
  command: UpkeepName,
  given: Common,
  known: Partial<Run> & Pick<Run, "ownsEvents">,
): Run {
  const { lake: output, dryRun = false, retryWindow = DEFAULTS.retryWindow } = given;
  return newRun(request, { ...DEFAULTS, ...known, output, dryRun, retryWindow, command });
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
  const known = { ...seen.runs[0].options, ownsEvents: await ownsEvents(lake, seen, []) };
  const run = upkeepRun(request, request.command, request.given, known);
  return beginRun(attempt, { lake, run, at }, async (step, beginning) => {
    const { manifest } = beginning;
    if (!manifest || beginning.isLost) throw lostManifest(lake, beginning);
    assertFollows(beginning, seen);
    await listTablesToUpdate(lake, run, manifest);
    return plan(step, { ...beginning, manifest });
  });
}
