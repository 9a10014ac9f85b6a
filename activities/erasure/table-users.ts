// Where the sources of tables from files have their users' ids.
// An erasure goes by every column that a table has had as its `user`.

import { presence } from "../../lake/core/columns/masks.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { declaredFileTables } from "../../lake/domain/definition/definition.ts";
import { inputOf } from "../../lake/domain/definition/inputs.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { masksOfSource, readingOf } from "../../lake/domain/input/read-as.ts";
import { maskedAs, originOfField, placementOf, plainKey } from "../../lake/domain/model/fields.ts";
import { keptName } from "../../lake/domain/model/own-columns.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { filesHolding, inputsOfSource, keptRows } from "../../lake/domain/state/kept.ts";
import type { Part, Source } from "../../lake/domain/state/kept.ts";
import { NO_DEFINITION } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { fromFiles, loadPart } from "../extract/parts.ts";

export const userColumnsOf = ({ userColumns = {} }: Pick<StoredDefinition, "userColumns">, kind: SourceKind) =>
  Object.hasOwn(userColumns, kind) ? userColumns[kind]! : [];

/** The paths at which the bad records of such a source may have an id. */
export function userPathsInTable({ kind, readAs }: Source, users: Pick<StoredDefinition, "userColumns">): string[] {
  return userColumnsOf(users, kind).map((column) => originOfField(readingOf(kind, readAs), column) ?? column);
}

/** Whether any row of a source has a value in a column. */
async function hasValues(lake: Store, { kind, url }: Source, parts: Part[], column: string): Promise<boolean> {
  const holds = rowsOfTable(kind);
  for (const key of filesHolding(parts, holds)) {
    const frame = await unlessDamaged(loadPart(lake, key, holds));
    const own = frame && fromFiles(frame, (file) => sourceOf(file, new Set([url])) !== undefined);
    const values = own?.columns[keptName({ name: column, type: "text" })];
    if (values && presence(values).rows > 0) return true;
  }
  return false;
}

/**
 * Whether a source's rows may lack their ids: it lacks the table's last `user` column, or its input now reads that
 * column from another path. `parts` are its batch's extracts. They decide for a source that a repair has recovered,
 * or that has lost a column.
 */
export async function lacksUsersOfTable(
  lake: Store,
  source: Source,
  parts: Part[],
  stored: StoredDefinition,
): Promise<boolean> {
  const { kind, readAs } = source;
  const user = userColumnsOf(stored, kind).at(-1);
  const declared = declaredFileTables(stored.definition).get(kind);
  const reading = readingOf(kind, readAs);
  if (user === undefined || keptRows(source) === 0) return false;
  if (masksOfSource(source, stored).dropped.includes(maskedAs(kind, user))) return true;
  if ((readAs === "" || reading.hasLostColumns) && !(await hasValues(lake, source, parts, user))) return true;
  if (readAs === "") return false;

  const written = stored.inputs?.find(
    (input) => input.kind === kind && input.id === inputsOfSource(source).at(-1),
  )?.written;
  const placed = written && inputOf({}, kind, "", written).reading;
  const hasColumn =
    reading.columns!.some(({ name }) => name === user) && reading.rules?.[plainKey(user)]?.value !== null;
  return (
    !hasColumn ||
    (declared?.user === user &&
      placed !== undefined &&
      placed.rules?.[plainKey(user)]?.value !== null &&
      placementOf(placed, user) !== placementOf(reading, user))
  );
}

/**
 * Whether a source had its ids hashed before they were known as users'. The list of the erased
 * may be older than any hash.
 */
export function wasHashedBeforeUser(
  source: Source,
  stored: StoredDefinition,
  committed: StoredDefinition | undefined,
): boolean {
  const user = userColumnsOf(stored, source.kind).at(-1);
  if (user === undefined || userColumnsOf(committed ?? {}, source.kind).includes(user) || keptRows(source) === 0)
    return false;
  const isReadAsUser = readingOf(source.kind, source.readAs).columns?.some(
    ({ name, isUser }) => isUser && name === user,
  );
  return (
    !isReadAsUser && masksOfSource(source, committed ?? NO_DEFINITION).hashed.includes(maskedAs(source.kind, user))
  );
}
