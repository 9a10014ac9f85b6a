import { pathOfField, plainKey, STANDS_FOR } from "../model/fields.ts";
import type { Definition, MaskKind } from "./definition.ts";
import { inputsOfKind } from "./inputs.ts";

/** A masked field, with all the places at which a record may have it. */
export interface FieldMask {
  /** The field's name, as `plainKey` gives it. */
  field: string;
  how: MaskKind;
  /** Plain paths. A log that was read before the field had a column, or a path, may have kept it at one of these in `extra`. */
  paths: string[];
}

export function masksOf(definition: Definition | undefined): FieldMask[] {
  if (!definition?.mask) return [];
  const readings = inputsOfKind(definition, "logs").map(({ reading }) => reading);
  return Object.entries(definition.mask).map(([name, how]) => {
    const fallbacks = Object.entries(STANDS_FOR).flatMap(([fallback, field]) =>
      plainKey(field) === plainKey(name) ? fallback : [],
    );
    const paths = [name, ...fallbacks].flatMap((each) => [
      each,
      ...readings.flatMap((reading) => pathOfField(reading, each) ?? []),
    ]);
    return { field: plainKey(name), how, paths: [...new Set(paths.map(plainKey))] };
  });
}

/** The masks of `after` that would hide something which those of `before` have left in the lake. */
export function masksBeyond(after: FieldMask[], before: FieldMask[]): FieldMask[] {
  const applied = new Map(before.map((mask) => [mask.field, mask]));
  return after.filter(({ field, how, paths }) => {
    const earlier = applied.get(field);
    return earlier?.how !== how || paths.some((path) => !earlier.paths.includes(path));
  });
}

/** The definition with the masks of another too. Where both mask a field, `drop` wins. */
export function withMasksOf(definition: Definition, other: Definition | undefined): Definition {
  const byField = new Map<string, [name: string, how: MaskKind]>();
  for (const [name, how] of [...Object.entries(definition.mask ?? {}), ...Object.entries(other?.mask ?? {})]) {
    if (byField.get(plainKey(name))?.[1] !== "drop") byField.set(plainKey(name), [name, how]);
  }
  return byField.size > 0 ? { ...definition, mask: Object.fromEntries(byField.values()) } : definition;
}
