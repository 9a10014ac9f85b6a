// Which of the fields that tell rows apart a mask may have hidden.

import { maskedFields } from "../../lake/domain/definition/masks.ts";
import type { MaskedFields } from "../../lake/domain/definition/masks.ts";
import { masksOfSource } from "../../lake/domain/input/read-as.ts";
import { plainKey } from "../../lake/domain/model/fields.ts";
import { EVENT_IDENTITY } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { isSamePath } from "../../lake/domain/model/user-paths.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { inputOfLog, lastUserPathOf, pathsOfUserId } from "../../lake/domain/state/known-inputs.ts";
import { everMasked } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { userPathOfSource } from "../erasure/id-places.ts";

/** For each kind of kept file: the columns that tell its rows apart, and the files that may have their twins. */
export const IDENTITIES: { [Kind in PartKind]?: { columns: string[]; twins: PartKind[] } } = {
  events: { columns: ["ts", ...EVENT_IDENTITY], twins: ["events", "plays"] },
  songs: { columns: ["song_id"], twins: ["songs"] },
  users: { columns: ["userId"], twins: ["latest"] },
  artists: { columns: ["artist_id"], twins: ["songs"] },
};

/** All that `songplays` can tell of a play's identity. */
export const PLAY_IDENTITY = ["ts", "page", "userId", "sessionId"];

const IDENTITY_FIELDS = Object.values(IDENTITIES).flatMap((identity) => identity!.columns.map(plainKey));

const withoutUser = ({ hashed, dropped }: MaskedFields): MaskedFields => ({ hashed, dropped: [...dropped, "userid"] });

/** The fields whose real values some of the lake's rows may lack. */
export function everHidden(stored: StoredDefinition): MaskedFields {
  const hasChangedPath = stored.inputs?.some((input) => pathsOfUserId([input]).length > 1);
  return hasChangedPath ? withoutUser(everMasked(stored)) : everMasked(stored);
}

/** The same for the rows of one source. */
export function hiddenIn(source: Source, stored: StoredDefinition): MaskedFields {
  if (source.readAs === "") return everHidden(stored);
  const masks = masksOfSource(source, stored);
  const written = inputOfLog(source, stored.inputs ?? [])?.written;
  return written && !isSamePath(lastUserPathOf(written), userPathOfSource(source)) ? withoutUser(masks) : masks;
}

/** Of the fields that tell rows apart, those that these masks hide more of than the lake's present ones do. */
export function liftedMasksOf(stored: StoredDefinition, { hashed, dropped } = everHidden(stored)): string[] {
  const now = maskedFields(stored.masks);
  const lifted = [...dropped, ...hashed.filter((field) => !now.hashed.includes(field))];
  return lifted.filter((field) => !now.dropped.includes(field) && IDENTITY_FIELDS.includes(field));
}
