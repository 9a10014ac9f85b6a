import { fieldList, maskedAs, plainKey, splitField } from "../model/fields.ts";
import type { Reading } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import { isFieldOfTable } from "../model/own-tables.ts";
import { isBuiltInKind, SOURCE_KINDS } from "../model/source-kinds.ts";
import type { BuiltInKind, SourceKind } from "../model/source-kinds.ts";
import { allMasks, declaredColumns, declaredInputs, kindsOf } from "./definition.ts";
import type { Definition, InputDefinition } from "./definition.ts";

/** One place that a run lists for one kind of source, and the way in which it reads the files there. */
export interface Input<Kind extends SourceKind = SourceKind> extends Pick<
  InputDefinition,
  "include" | "exclude" | "changedFiles" | "movedFrom"
> {
  kind: Kind;
  /** What the lake knows it by: its place, with a number if an earlier input of the definition has the same. */
  id: string;
  /** Undefined for a lake that was given no songs. */
  from: string | undefined;
  /** Set if `from` is a folder or an archive that holds `song_data` and `log_data`. */
  isRoot: boolean;
  reading: Reading;
}

function readingOfInput(
  definition: Definition,
  kind: SourceKind,
  { fields = {}, playPages, header, where }: Partial<InputDefinition>,
): Reading {
  const given = Object.entries(fields);
  const isGiven = (option: string) => given.some(([name]) => plainKey(name) === splitField(option).name);
  const paths = given.flatMap(([name, { from }]) => (from === undefined ? [] : `${name}=${from}`));
  const rules = given.map(([name, { from: _from, ...rule }]) => [plainKey(name), rule] as const);

  const shared = isBuiltInKind(kind) ? (definition.field ?? []) : [];
  const columns = declaredColumns(definition, kind);
  const names = fieldList(kind, columns).flatMap(({ name, role }) => (role === "fallback" ? [] : maskedAs(kind, name)));
  // The mask of a column that the lake no longer declares still keeps its field out of `extra`.
  const isRelevant = (name: string) =>
    names.includes(plainKey(name)) ||
    (kindOf(kind).hasExtra && definition.keepFields !== undefined && !isFieldOfTable(name));
  return {
    keepFields: kindOf(kind).hasExtra ? (definition.keepFields ?? []) : [],
    field: [...shared.filter((option) => !isGiven(option)), ...paths],
    rules: Object.fromEntries(rules.filter(([, rule]) => Object.keys(rule).length > 0)),
    columns,
    playPages,
    header,
    where,
    masks: Object.entries(allMasks(definition)).flatMap(([name, how]) =>
      isRelevant(name) ? `${plainKey(name)}=${how}` : [],
    ),
  };
}

/** An input as it reads under a definition's columns and masks. */
export function inputOf<Kind extends SourceKind>(
  definition: Definition,
  kind: Kind,
  id: string,
  input: InputDefinition,
): Input<Kind> {
  const { from, include, exclude, changedFiles, movedFrom } = input;
  const reading = readingOfInput(definition, kind, input);
  return { kind, id, from, isRoot: false, include, exclude, changedFiles, movedFrom, reading };
}

/** The inputs of one kind, in the definition's order. A built-in kind always has at least one. */
export function inputsOfKind<Kind extends SourceKind>(definition: Definition, kind: Kind): Input<Kind>[] {
  const named = declaredInputs(definition, kind);
  if (!named) {
    const from = definition.input;
    return [{ kind, id: from ?? "", from, isRoot: true, reading: readingOfInput(definition, kind, {}) }];
  }
  return named.map((input, index) => {
    const repeats = named.slice(0, index).filter((earlier) => earlier.from === input.from).length;
    return inputOf(definition, kind, repeats > 0 ? `${input.from} (${repeats + 1})` : input.from, input);
  });
}

export const inputsOf = (definition: Definition) =>
  kindsOf(definition).flatMap((kind) => inputsOfKind(definition, kind));

/** Without the input of songs of a lake that was given none. */
export const placedInputs = (definition: Definition) => inputsOf(definition).filter(({ from }) => from !== undefined);

/** Whether a file is itself the input of both kinds, as an archive may be. */
export function isInputOfBothKinds(url: string, definition: Definition): boolean {
  const isNamed = (kind: BuiltInKind) => definition[kind]?.some(({ from }) => from === url);
  return url === definition.input || SOURCE_KINDS.every(isNamed);
}
