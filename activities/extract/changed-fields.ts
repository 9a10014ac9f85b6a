// Rows that a repair has recovered do not say how they were read. If a field that tells events apart is now read from
// elsewhere, their source gives the same events with another value there. This works out which fields those may be.

import type { Store } from "../../lake/core/store/store.ts";
import { placedInputs } from "../../lake/domain/definition/inputs.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { pathOfField, placementOf } from "../../lake/domain/model/fields.ts";
import { hasUsers } from "../../lake/domain/model/kinds.ts";
import { currentState, definitionOfState } from "../../lake/domain/state/history.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { inputOfLog, pathsOfField } from "../../lake/domain/state/known-inputs.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";

const IDENTITY = ["userId", "sessionId", "itemInSession", "song", "page"] as const;
type IdentityField = (typeof IDENTITY)[number];

/** Each list has fields that may all have changed in one of these sources. */
export async function changedFieldsOf(lake: Store, read: Source[]): Promise<IdentityField[][]> {
  const { manifest } = await lastKnownManifest(lake);
  const before = (manifest ? placedInputs(definitionOfState(currentState(manifest))) : []).filter(hasUsers);
  const ways = new Map(read.filter(hasUsers).map((source) => [`${source.inputs} ${source.readAs}`, source]));

  return [...ways.values()].flatMap((source) => {
    const reading = readingOf(source.kind, source.readAs);
    // Where the lake has lost its record of the inputs, any one field that has a path may have had another.
    if (before.length === 0) return IDENTITY.flatMap((field) => (pathOfField(reading, field) ? [[field]] : []));

    const earlier = before.find(({ id }) => inputsOfSource(source).includes(id))?.reading ?? reading;
    const recorded = inputOfLog(source, manifest!.inputs ?? []);
    const hasMoved = (field: string) =>
      placementOf(earlier, field) !== placementOf(reading, field) ||
      pathsOfField(recorded ? [recorded] : [], field).length > 1;
    const changed = IDENTITY.filter(hasMoved);
    return changed.length > 0 ? [changed] : [];
  });
}
