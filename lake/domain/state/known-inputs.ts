import { isWithin } from "../../core/store/location.ts";
import { groupBy } from "../../lists.ts";
import type { InputDefinition } from "../definition/definition.ts";
import type { Input } from "../definition/inputs.ts";
import { plainKey, splitField } from "../model/fields.ts";
import type { SourceKind } from "../model/records.ts";
import { distinctPaths, userPathOf } from "../model/user-paths.ts";

// Rule 6 of docs/guarantees.md: a source belongs to its input. Each source names its input by id, and the lake records
// what it knows of every input that it has had, so that one which has left the definition still speaks for its sources.

export interface KnownInput {
  kind: SourceKind;
  id: string;
  /** Its fields, as it last gave them. */
  fields?: InputDefinition["fields"];
  /** Every path that each field has had in it, by the field's plain name. A log's `userid` is always listed. */
  paths: Record<string, string[]>;
}

export const isSameInput = (a: Pick<Input, "kind" | "id">, b: Pick<Input, "kind" | "id">) =>
  a.kind === b.kind && a.id === b.id;

export function asKnownInput({ kind, id, fields, reading }: Input): KnownInput {
  const paths = Object.fromEntries(reading.field.map(splitField).map(({ name, path }) => [name, [path]]));
  if (kind === "logs") paths.userid = [userPathOf(reading.field)];
  return { kind, id, ...(fields && { fields }), paths };
}

/** The inputs of both lists, with the paths of both. An input that is on both has the fields of `later`. */
export function mergeInputs(earlier: KnownInput[], later: KnownInput[]): KnownInput[] {
  const byId = groupBy([...earlier, ...later], ({ kind, id }) => `${kind} ${id}`);
  return [...byId.values()].map((versions) => {
    const all = groupBy(
      versions.flatMap(({ paths }) => Object.entries(paths)),
      ([field]) => field,
    );
    const paths = [...all].map(([field, lists]) => [field, distinctPaths(lists.flatMap(([, list]) => list))] as const);
    return { ...versions.at(-1)!, paths: Object.fromEntries(paths) };
  });
}

/** Every path that a field has had in any of these inputs. */
export function pathsOfField(inputs: KnownInput[], field: string): string[] {
  const name = plainKey(field);
  return distinctPaths(inputs.flatMap(({ paths }) => (Object.hasOwn(paths, name) ? paths[name]! : [])));
}

/** The folder or file that an input's id begins with, before any pattern or number. */
const placeOf = (id: string) => id.replace(/ \(\d+\)$/, "").replace(/\/[^/]*[*?[{].*$/s, "");

/** Whether a file may have passed from one of two inputs to the other without being moved. */
export const shareFiles = (a: string, b: string) =>
  isWithin(placeOf(a), placeOf(b)) || isWithin(placeOf(b), placeOf(a));
