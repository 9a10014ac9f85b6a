import { rawPathsOf } from "../model/expressions.ts";
import { fieldList, maskedAs, originOfField, plainKey, splitField } from "../model/fields.ts";
import type { Field, Reading } from "../model/fields.ts";
import { hasExtra } from "../model/kinds.ts";
import { isFieldOfTable } from "../model/own-tables.ts";
import { STANDS_FOR } from "../model/records.ts";
import { SOURCE_KINDS } from "../model/source-kinds.ts";
import { allMasks, declaredColumns, declaredFileTables } from "./definition.ts";
import type { Definition, MaskKind } from "./definition.ts";
import { inputsOf } from "./inputs.ts";

/** Without these a record has no place in any table. */
const NEVER_MASKED = ["ts", "page"];

/** A masked field, with all the places at which a record may have it. */
export interface FieldMask {
  /** The field's name, as `plainKey` gives it. */
  field: string;
  how: MaskKind;
  /**
   * Plain paths.
   * A log that was read before the field had a column, or a path, may have kept it at one of these in `extra`.
   */
  paths: string[];
}

/** The mask of a field, with every path that it, or a field that stands for it, has had in these inputs of logs. */
export function maskOf(name: string, how: MaskKind, pathsOf: (field: string) => string[]): FieldMask {
  const fallbacks = Object.entries(STANDS_FOR).flatMap(([fallback, field]) =>
    plainKey(field) === plainKey(name) ? fallback : [],
  );
  const paths = [name, ...fallbacks].flatMap((each) => [each, ...pathsOf(each).flatMap(rawPathsOf)]);
  return { field: plainKey(name), how, paths: [...new Set(paths.map(plainKey))] };
}

export function masksOf(definition: Definition | undefined): FieldMask[] {
  if (!definition) return [];
  const readings = inputsOf(definition)
    .filter(hasExtra)
    .map(({ reading }) => reading);
  const pathsOf = (field: string) => readings.flatMap((reading) => originOfField(reading, field) ?? []);
  return Object.entries(allMasks(definition)).map(([name, how]) => maskOf(name, how, pathsOf));
}

/** The fields that are hashed, and those that are dropped, by their plain names. */
export interface MaskedFields {
  hashed: string[];
  dropped: string[];
}

export function maskedFields(masks: Pick<FieldMask, "field" | "how">[]): MaskedFields {
  const under = (kind: MaskKind) => masks.flatMap(({ field, how }) => (how === kind ? field : []));
  return { hashed: under("hash"), dropped: under("drop") };
}

export function masksOfReading({ masks = [] }: Reading): Pick<FieldMask, "field" | "how">[] {
  return masks.map(splitField).map(({ name, path }) => ({ field: name, how: path as MaskKind }));
}

/** The masks of `after` that would hide something which those of `before` have left in the lake. */
export function masksBeyond(after: FieldMask[], before: FieldMask[]): FieldMask[] {
  const applied = new Map(before.map((mask) => [mask.field, mask]));
  return after.filter(({ field, how, paths }) => {
    const earlier = applied.get(field);
    return earlier?.how !== how || paths.some((path) => !earlier.paths.includes(path));
  });
}

/**
 * Whether a masked field is of a table from files other than these, so that a lake with these holds none of its values.
 */
export function isOfNewTable(field: string, tables: string[]): boolean {
  return isFieldOfTable(field) && !tables.some((table) => field.startsWith(maskedAs(table, "")));
}

/**
 * The definition with the masks of another too, in a form that `apply` takes. Where both mask a field, `drop` wins, as
 * it does where the field is no text. The mask of a column that the definition lacks goes under `formerMasks`.
 */
export function withMasksOf(definition: Definition, other: Definition = {}): Definition {
  const byField = new Map<string, [name: string, how: MaskKind]>();
  for (const [name, how] of [definition, other].flatMap((each) => Object.entries(allMasks(each)))) {
    if (byField.get(plainKey(name))?.[1] !== "drop") byField.set(plainKey(name), [name, how]);
  }

  const known = maskableFields(definition);
  const { mask: _mask, formerMasks: _formerMasks, ...masked }: Definition = structuredClone(definition);
  const result: Definition = masked;
  for (const [field, [name, how]] of byField) {
    if (isFieldOfTable(name)) continue;
    const fields = known.filter((each) => plainKey(each.name) === field);
    const key = fields.length > 0 ? "mask" : "formerMasks";
    result[key] = { ...result[key], [name]: fields.every(({ type }) => type === "text") ? how : "drop" };
  }
  for (const [name, how] of byField.values()) if (isFieldOfTable(name)) maskColumnOfTable(result, name, how);
  return result;
}

function maskColumnOfTable(definition: Definition, field: string, how: MaskKind): void {
  const [name, column] = field.split(":") as [string, string];
  const table = declaredFileTables(definition).get(name);
  if (!table || !Object.hasOwn(table.columns, column))
    definition.formerMasks = { ...definition.formerMasks, [field]: how };
  else if (allMasks(definition)[field] !== how)
    table.mask = { ...table.mask, [column]: table.columns[column] === "text" ? how : "drop" };
}

/** The fields that `mask` may name. */
export function maskableFields(definition: Definition): Field[] {
  const all = SOURCE_KINDS.flatMap((kind) => fieldList(kind, declaredColumns(definition, kind)));
  return all.filter(({ name, role }) => role === "own" || (role === "built-in" && !NEVER_MASKED.includes(name)));
}
