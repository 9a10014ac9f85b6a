import type { Store } from "../../core/store/store.ts";
import { definitionOfOptions } from "../definition/definition.ts";
import type { Definition } from "../definition/definition.ts";
import { consequencesOf, differencesBetween } from "../definition/differences.ts";
import { withMasksOf } from "../definition/masks.ts";
import type { DefinedBy } from "../run/defined-by.ts";
import { NO_REMOVAL_LIMIT } from "../run/options.ts";
import { settingsOfState } from "../run/remembered.ts";
import { lastKnownManifest } from "./manifest.ts";
import type { Manifest } from "./manifest.ts";
import { findDefinition } from "./stored-definition.ts";
import type { StoredDefinition } from "./stored-definition.ts";

/** What a lake is now, in the terms of a definition. */
export interface CurrentDefinition {
  /** For a lake on flags, the options that shaped its tables. */
  definition: Definition;
  definedBy: DefinedBy;
}

export function currentDefinition(
  manifest: Manifest | undefined,
  stored: StoredDefinition | undefined,
): CurrentDefinition | undefined {
  const format = manifest && (manifest.options.format ?? "hive");
  // A rollback under format 3 may have stored the mask of a column that the definition lacks.
  if (stored?.definition) return { definition: withMasksOf({ format, ...stored.definition }), definedBy: "file" };
  if (!manifest) return undefined;

  const options = settingsOfState(manifest.runs[0]);
  const maxRemoved = options.maxRemoved === NO_REMOVAL_LIMIT ? undefined : options.maxRemoved;
  return {
    definition: definitionOfOptions({ ...options, format, maxRemoved, noEvents: !manifest.options.events }),
    definedBy: "flags",
  };
}

/** Undefined where there is no lake yet. */
export async function readCurrentDefinition(lake: Store): Promise<CurrentDefinition | undefined> {
  const { manifest } = await lastKnownManifest(lake);
  return currentDefinition(manifest, await findDefinition(lake, manifest));
}

/** What `apply` would change. A definition that names no format leaves the lake's as it is. */
export function changeTo(definition: Definition, current: CurrentDefinition | undefined) {
  const before = current?.definition ?? {};
  const after = { ...definition, format: definition.format ?? before.format };
  return { differences: differencesBetween(before, after), consequences: current ? consequencesOf(before, after) : [] };
}
