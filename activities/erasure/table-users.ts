// Where the sources of tables from files have their users' ids. An erasure goes by every column that a table has had as its `user`.

import { declaredColumns } from "../../lake/domain/definition/definition.ts";
import { inputOf } from "../../lake/domain/definition/inputs.ts";
import { masksOfSource, readingOf } from "../../lake/domain/input/read-as.ts";
import { maskedAs, originOfField, placementOf, plainKey } from "../../lake/domain/model/fields.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { inputsOfSource, keptRows } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";

export const userColumnsOf = ({ userColumns = {} }: Pick<StoredDefinition, "userColumns">, kind: SourceKind) =>
  Object.hasOwn(userColumns, kind) ? userColumns[kind]! : [];

/** The paths at which the bad records of such a source may have an id. */
export function userPathsInTable({ kind, readAs }: Source, users: Pick<StoredDefinition, "userColumns">): string[] {
  return userColumnsOf(users, kind).map((column) => originOfField(readingOf(kind, readAs), column) ?? column);
}

/** Whether a source's rows may lack their ids: it was read without the table's `user`, or before its input had the present path to that. */
export function lacksUsersOfTable(source: Source, stored: StoredDefinition): boolean {
  const { kind, readAs } = source;
  const user = userColumnsOf(stored, kind).at(-1);
  if (user === undefined || keptRows(source) === 0) return false;
  if (masksOfSource(source, stored).dropped.includes(maskedAs(kind, user))) return true;
  if (readAs === "") return false;

  const reading = readingOf(kind, readAs);
  const written = stored.inputs?.find(
    (input) => input.kind === kind && input.id === inputsOfSource(source).at(-1),
  )?.written;
  const placed = written && inputOf({}, kind, "", written).reading;
  const hasColumn =
    reading.columns!.some(({ name }) => name === user) && reading.rules?.[plainKey(user)]?.value !== null;
  const isDeclared = declaredColumns(stored.definition, kind).some(({ name }) => name === user);
  return !hasColumn || (isDeclared && placed !== undefined && placementOf(placed, user) !== placementOf(reading, user));
}
