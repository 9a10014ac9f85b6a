import { optionsOfDefinition } from "../../lake/domain/definition/definition.ts";
import { definedByOf } from "../../lake/domain/run/defined-by.ts";
import type { MaintenanceName } from "../../lake/domain/run/maintenance-check.ts";
import type { MaintenanceOptions } from "../../lake/domain/run/maintenance-options.ts";
import { DEFAULT_LASTING, DEFAULTS } from "../../lake/domain/run/options.ts";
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
import type { RequestedRun } from "../run.ts";
import type { Attempt, Step } from "../step.ts";

type Common = Pick<MaintenanceOptions, "lake" | "dryRun" | "diff" | "retryWindow">;

/** The lake as a maintenance command sees it before it takes the lease. */
interface Seen extends Pick<RequestedRun, "ownsEvents" | "format"> {
  manifest: Manifest | undefined;
  stored: StoredDefinition | undefined;
}

/**
 * A maintenance command builds the tables as they were built, and leaves the options that the
 * lake remembers as they are.
 */
export function maintenanceRun(request: Holder, command: MaintenanceName, given: Common, seen: Seen): RequestedRun {
  const { lake: output, dryRun = false, diff, retryWindow = DEFAULTS.retryWindow } = given;
  const { manifest, stored, ...ofTables } = seen;
  return newRun(request, {
    ...DEFAULTS,
    ...settingsInForce(manifest, stored),
    ...ofTables,
    output,
    dryRun,
    diff,
    retryWindow,
    command,
    definedBy: definedByOf(stored),
    remember: manifest?.runs[0].options ?? DEFAULT_LASTING,
  });
}

/** The options that shaped the tables. If `_lake/` is lost or older than the definition, only that can tell. */
function settingsInForce(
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
  const known = { manifest: seen, stored: definition, ownsEvents: await ownsEvents(lake, seen, []) };
  const run = maintenanceRun(request, request.command, request.given, known);
  return beginRun(attempt, { lake, run, at, seen, definition }, (step, beginning) =>
    plan(step, { ...beginning, manifest: seen }),
  );
}
