import { optionsOfDefinition } from "../../lake/domain/definition/definition.ts";
import type { MaintenanceName } from "../../lake/domain/run/maintenance-check.ts";
import type { MaintenanceOptions } from "../../lake/domain/run/maintenance-options.ts";
import { DEFAULTS } from "../../lake/domain/run/options.ts";
import type { LastingOptions } from "../../lake/domain/run/options.ts";
import { settingsOfState } from "../../lake/domain/run/remembered.ts";
import type { Holder } from "../../lake/domain/state/lease.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { findDefinition } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { ownsEvents } from "../../lake/domain/tables/ownership.ts";
import { assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning } from "../begin.ts";
import { openLake } from "../leased.ts";
import type { Attempt, Run, Step } from "../step.ts";

type Common = Pick<MaintenanceOptions, "lake" | "dryRun" | "retryWindow">;

/** A maintenance command leaves the options that the lake remembers as they are, as a run with `--once` does. */
export function maintenanceRun(
  request: Holder,
  command: MaintenanceName,
  given: Common,
  known: Partial<Run> & Pick<Run, "ownsEvents">,
): Run {
  const { lake: output, dryRun = false, retryWindow = DEFAULTS.retryWindow } = given;
  return newRun(request, { ...DEFAULTS, ...known, output, dryRun, retryWindow, command, once: true });
}

/** The options that shaped the tables. If `_lake/` is lost or older than the definition, only that can tell. */
export function settingsInForce(
  manifest: Manifest | undefined,
  stored: StoredDefinition | undefined,
): Partial<LastingOptions> {
  if (stored?.definition && stored !== manifest?.definition)
    return { ...optionsOfDefinition(stored.definition), format: manifest?.options.format };
  return manifest ? settingsOfState(manifest.runs[0]) : {};
}

/** Begins a command that builds on an intact lake. */
export async function beginMaintenance<T>(
  attempt: Attempt,
  request: Holder & { command: MaintenanceName; given: Common },
  plan: (step: Step, beginning: Beginning & { manifest: Manifest }) => Promise<T>,
): Promise<T> {
  const at = new Date().toISOString();
  const lake = await openLake(request.given.lake, attempt.signal);
  await assertNotBusy(lake, request);
  const seen = await readManifest(lake);
  const definition = await findDefinition(lake, seen);
  const known = { ...settingsInForce(seen, definition), ownsEvents: await ownsEvents(lake, seen, []) };
  const run = maintenanceRun(request, request.command, request.given, known);
  return beginRun(attempt, { lake, run, at, seen, definition }, (step, beginning) =>
    plan(step, { ...beginning, manifest: seen }),
  );
}
