// Past states still have the columns and tables that the lake has dropped or renamed, and no definition can name those.
// These are the masks that follow for them from the ones that it does name.

import { declaredColumns, declaredFileTables, maskOfUserId } from "../definition/definition.ts";
import type { Definition } from "../definition/definition.ts";
import { placedInputs } from "../definition/inputs.ts";
import { maskOf, masksOf } from "../definition/masks.ts";
import type { FieldMask } from "../definition/masks.ts";
import { rawPathsOf } from "../model/expressions.ts";
import { fieldList, maskedAs, plainKey } from "../model/fields.ts";
import type { OwnColumn } from "../model/own-columns.ts";
import type { TableName } from "../model/schema.ts";
import { isBuiltInKind, SOURCE_KINDS } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { asKnownInput, pathsOfField, shareFiles } from "./known-inputs.ts";
import type { KnownInput } from "./known-inputs.ts";

/** Every path that a field has had in the inputs of one kind, and its own name. */
function pathsOf(inputs: KnownInput[], kind: SourceKind, field: string): string[] {
  const ofKind = inputs.filter((input) => input.kind === kind);
  return [field, ...pathsOfField(ofKind, field).flatMap(rawPathsOf)].map(plainKey);
}

const sharePath = (inputs: KnownInput[], kind: SourceKind, a: string, b: string) =>
  pathsOf(inputs, kind, a).some((path) => pathsOf(inputs, kind, b).includes(path));

const plainFieldsOf = (definition: Definition, kind: SourceKind) =>
  fieldList(kind, declaredColumns(definition, kind)).map(({ name }) => plainKey(name));

/**
 * An own column that was read from where a masked field is has that field's mask.
 * It has no paths, since the masked field's own cover `extra`.
 */
function masksOfOwnColumns(definition: Definition, former: OwnColumn[], inputs: KnownInput[]): FieldMask[] {
  const masks = masksOf(definition);
  const taken = [
    ...SOURCE_KINDS.flatMap((kind) => plainFieldsOf(definition, kind)),
    ...masks.map(({ field }) => field),
  ];

  const byField = new Map<string, FieldMask>();
  for (const { kind, name, type } of former.filter((column) => !taken.includes(plainKey(column.name)))) {
    const mask = masks.find(
      ({ field }) => plainFieldsOf(definition, kind).includes(field) && sharePath(inputs, kind, field, name),
    );
    if (mask)
      byField.set(plainKey(name), { field: plainKey(name), how: type === "text" ? mask.how : "drop", paths: [] });
  }
  return [...byField.values()];
}

/** The tables of a definition that read the files of a table which has left it, as they do when it is renamed. */
export function successorsOf(definition: Definition, table: TableName, inputs: KnownInput[]): TableName[] {
  if (declaredFileTables(definition).has(table)) return [];
  const places = inputs.flatMap(({ kind, id }) => (kind === table ? id : []));
  const readers = placedInputs(definition).filter(
    ({ kind, id, movedFrom }) =>
      !isBuiltInKind(kind) && places.some((place) => shareFiles(place, id) || shareFiles(place, movedFrom ?? id)),
  );
  return [...new Set(readers.map(({ kind }) => kind))];
}

/**
 * The same for a table from files, whose former `users` also follow `userId`.
 * A former column had a path on record, or its name was one.
 */
function masksOfTable(definition: Definition, table: TableName, users: string[], inputs: KnownInput[]): FieldMask[] {
  const prefix = maskedAs(table, "");
  const named = [table, ...successorsOf(definition, table, inputs)].flatMap((owner) => {
    const ofOwner = maskedAs(owner, "");
    return masksOf(definition).flatMap(({ field, how }) =>
      field.startsWith(ofOwner) ? { owner, column: field.slice(ofOwner.length), how } : [],
    );
  });
  const withPaths = inputs.flatMap(({ kind, paths }) => (kind === table ? Object.keys(paths) : []));
  const ofUserId = maskOfUserId(definition);

  const masks = new Map(ofUserId ? users.map((column) => [plainKey(column), ofUserId]) : []);
  for (const { owner, column, how } of named) {
    const paths = pathsOf(inputs, owner, column);
    const alike = [
      ...paths,
      ...withPaths.filter((other) => pathsOf(inputs, table, other).some((path) => paths.includes(path))),
    ];
    for (const other of alike) if (masks.get(other) !== "drop") masks.set(other, how);
  }
  const taken = [
    ...plainFieldsOf(definition, table),
    ...named.flatMap(({ owner, column }) => (owner === table ? column : [])),
  ];
  return [...masks].flatMap(([column, how]) => (taken.includes(column) ? [] : maskOf(prefix + column, how, () => [])));
}

interface Past {
  columns: OwnColumn[];
  userColumns: Record<TableName, string[]> | undefined;
  inputs: KnownInput[];
}

export function impliedMasks(definition: Definition, { columns, userColumns = {}, inputs: known }: Past): FieldMask[] {
  const inputs = [...known, ...placedInputs(definition).map(asKnownInput)];
  const tables = new Set(inputs.flatMap(({ kind }) => (isBuiltInKind(kind) ? [] : kind)));
  return [
    ...masksOfOwnColumns(definition, columns, inputs),
    ...[...tables].flatMap((table) => masksOfTable(definition, table, userColumns[table] ?? [], inputs)),
  ];
}
