import type { Store } from "../../lake/core/store/store.ts";
import { definitionOfOptions, optionsOfDefinition } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { settingsUnderDefinition } from "../../lake/domain/definition/run-settings.ts";
import { givenOptions, historyMs, lastingOptions, parseOptions, repeatOf } from "../../lake/domain/run/options.ts";
import type { LastingOptions, Settings } from "../../lake/domain/run/options.ts";
import { inputChangeWarnings, optionsAfterRun } from "../../lake/domain/run/remembered.ts";
import { lastKnownManifest, readManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { findDefinition } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { openLake } from "../leased.ts";

/** A run's options, joined with what the lake says. */
export interface ResolvedRun {
  lake: Store;
  manifest: Manifest | undefined;
  stored: StoredDefinition | undefined;
  /** The lake's definition, or for a lake on flags, the one that this run's flags amount to. */
  definition: Definition;
  settings: Settings;
  /** The options that the lake is to follow afterwards. */
  remember: LastingOptions;
  warnings: string[];
}

/** Turns flags or a stored definition into the one form that the plan works from. It changes nothing. */
export async function resolveRun(options: unknown, signal: AbortSignal): Promise<ResolvedRun> {
  const parsed = parseOptions(options);
  const isRepeat = "lake" in parsed;
  const lake = await openLake(isRepeat ? parsed.lake : parsed.output, signal);
  const reading = isRepeat ? readManifest(lake) : lastKnownManifest(lake).then((found) => found.manifest);
  const [manifest, stored] = await Promise.all([reading, findDefinition(lake, reading)]);

  if (stored?.definition) {
    if (!stored.definition.logs && !stored.definition.input)
      throw new Fault(
        "fatal",
        `The definition of ${lake.root} names no input, since the real one was lost. Run: sparkify apply`,
      );
    const { lake: _lake, ...given } = givenOptions(options);
    const remember = optionsOfDefinition(stored.definition);
    const defined = { ...remember, format: manifest ? manifest.options.format : given.format };
    const settings = settingsUnderDefinition(given, defined, isRepeat ? parsed.lake : parsed.output);
    return { lake, manifest, stored, definition: stored.definition, settings, remember, warnings: [] };
  }

  const remembered = manifest?.runs[0].options;
  const flags = isRepeat ? repeatOf(parsed, remembered!) : parsed;
  // A run that leaves the option out must not cut short a history that an earlier one asked for.
  const longerHistory = historyMs(remembered?.keepHistory) > historyMs(undefined) ? remembered!.keepHistory : undefined;
  const settings = { ...flags, keepHistory: flags.keepHistory ?? longerHistory };
  const warnings = isRepeat ? inputChangeWarnings(settings, remembered!) : [];
  return {
    lake,
    manifest,
    stored,
    definition: definitionOfOptions(lastingOptions(settings)),
    settings,
    remember: optionsAfterRun(settings, remembered, isRepeat),
    warnings,
  };
}
