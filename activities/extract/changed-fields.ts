// Rows that a repair has recovered do not say how they were read. If a field that tells events apart is now read from
// elsewhere, their source gives the same events with another value there. This works out which fields those may be.

import { placedInputs } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { originOfField, placementOf } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { EVENT_IDENTITY } from "../../lake/domain/model/records.ts";
import { currentState, definitionOfState } from "../../lake/domain/state/history.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { inputOfLog, pathsOfField } from "../../lake/domain/state/known-inputs.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";

/** The fields that two copies of one event have alike, beside their identity. */
export const DETAILS = ["level", "location", "userAgent", "artist", "length"] as const;
export type EventField = (typeof EVENT_IDENTITY)[number] | (typeof DETAILS)[number];

/** Every choice of one or more of these, the smallest first. */
function subsetsOf<T>(items: T[]): T[][] {
  const all = items.reduce<T[][]>((sets, item) => [...sets, ...sets.map((set) => [...set, item])], [[]]);
  return all.slice(1).sort((a, b) => a.length - b.length);
}

/** The inputs of logs that the last commit had. There are none where the lake has lost its record of them. */
function committedInputs(manifest: Manifest | undefined): Input[] {
  return (manifest ? placedInputs(definitionOfState(currentState(manifest))) : []).filter(hasUsers);
}

/** Whether a log was read with another path or rule for a field than its input had at the last commit. */
export function isNewlyPlaced(source: Source, field: string, manifest: Manifest | undefined): boolean {
  const earlier = committedInputs(manifest).find(({ id }) => inputsOfSource(source).includes(id))?.reading;
  return (
    earlier !== undefined && placementOf(earlier, field) !== placementOf(readingOf(source.kind, source.readAs), field)
  );
}

/** Lists of fields that may all have changed in a log since the last commit's recovered rows were read. */
export function changedFieldsOf(source: Source, manifest: Manifest | undefined): EventField[][] {
  if (committedInputs(manifest).length === 0) {
    // Any field that has a path may have had another.
    const reading = readingOf(source.kind, source.readAs);
    return subsetsOf(EVENT_IDENTITY.filter((field) => originOfField(reading, field)));
  }

  const recorded = inputOfLog(source, manifest!.inputs ?? []);
  const hasChanged = (field: string) =>
    isNewlyPlaced(source, field, manifest) || pathsOfField(recorded ? [recorded] : [], field).length > 1;
  return EVENT_IDENTITY.some(hasChanged) ? [[...EVENT_IDENTITY, ...DETAILS].filter(hasChanged)] : [];
}
