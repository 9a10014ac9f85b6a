import { isWithin } from "../../core/store/location.ts";
import { groupBy } from "../../lists.ts";
import type { Definition, InputDefinition } from "../definition/definition.ts";
import { inputOf, placedInputs } from "../definition/inputs.ts";
import type { Input } from "../definition/inputs.ts";
import { pathOfExpression } from "../model/expressions.ts";
import { columnInHeader, originOfField, plainKey, splitField } from "../model/fields.ts";
import type { Reading } from "../model/fields.ts";
import { hasUsers, kindOf } from "../model/kinds.ts";
import { EVENT_IDENTITY } from "../model/records.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { distinctPaths, userPathIn, userPathOf } from "../model/user-paths.ts";
import { inputsOfSource } from "./kept.ts";
import type { Source } from "./kept.ts";

// Rule 6 of docs/guarantees.md: a source belongs to its input. Each source names its input by id, and the lake records
// what it knows of every input that it has had, so that one which has left the definition still speaks for its sources.

export interface KnownInput {
  kind: SourceKind;
  id: string;
  /** What it last said of its files. It is absent if only the list of erased users knows of the input. */
  written?: InputDefinition;
  /**
   * Every path that each field has had in it, by the field's plain name.
   * Those that tell events apart are always listed.
   */
  paths: Record<string, string[]>;
  /**
   * Every path from which it has really read users' ids. By those, erased users stay out of a reading that has no ids.
   */
  userPaths?: string[];
  /** The same under a `header`: each column that has had the ids, and how many columns there were. */
  userCells?: [column: number, columns: number][];
}

/** Where a reading finds its users' ids, unless it has none or gives every record the same. */
export function userPathRead(kind: SourceKind, reading: Reading): string | undefined {
  const field = kindOf(kind).user ?? reading.columns?.find(({ isUser }) => isUser)?.name;
  if (field === undefined || reading.rules?.[plainKey(field)]?.value !== undefined) return undefined;
  return originOfField(reading, field) ?? field;
}

export const isSameInput = (a: Pick<Input, "kind" | "id">, b: Pick<Input, "kind" | "id">) =>
  a.kind === b.kind && a.id === b.id;

export function asKnownInput({ kind, id, from, include, exclude, changedFiles, reading }: Input): KnownInput {
  const given = reading.field.map(splitField);
  const paths = Object.fromEntries(given.map(({ name, path }) => [name, [path]]));
  for (const [name, { sql }] of Object.entries(reading.rules ?? {})) if (sql) paths[name] = [pathOfExpression(sql)];
  if (kindOf(kind).hasPages) for (const field of EVENT_IDENTITY) paths[plainKey(field)] ??= [field];
  if (hasUsers({ kind })) paths.userid = [userPathIn(reading)];

  const fields: InputDefinition["fields"] = { ...reading.rules };
  for (const { name, path } of given) fields[name] = { ...reading.rules?.[name], from: path };
  const { playPages, header, where } = reading;
  const written = { from, include, exclude, header, where, changedFiles, playPages, fields };
  const userPaths = [userPathRead(kind, reading) ?? []].flat();
  const column = userPaths.length > 0 ? columnInHeader(reading, userPaths[0]!) : undefined;
  const userCells = column === undefined ? undefined : [[column, header!.length]];
  // As it will be once it has been stored, so that the two can be compared.
  return JSON.parse(JSON.stringify({ kind, id, written, paths, userPaths, userCells })) as KnownInput;
}

/** The input that a log belongs to now, if the lake knows it. */
export function inputOfLog(source: Source, inputs: KnownInput[]): KnownInput | undefined {
  const id = inputsOfSource(source).at(-1);
  return hasUsers(source) ? inputs.find((input) => input.kind === source.kind && input.id === id) : undefined;
}

/** The path to the user's id that an input of logs last had. */
export function lastUserPathOf({ fields }: InputDefinition): string {
  const { from = userPathOf([]), sql } = fields?.userid ?? {};
  return sql === undefined ? from : pathOfExpression(sql);
}

/** The inputs of both lists, with the paths of both. An input that is on both is as `later` has it. */
export function mergeInputs(earlier: KnownInput[], later: KnownInput[]): KnownInput[] {
  const byId = groupBy([...earlier, ...later], ({ kind, id }) => `${kind} ${id}`);
  return [...byId.values()].map((versions) => {
    const all = groupBy(
      versions.flatMap(({ paths }) => Object.entries(paths)),
      ([field]) => field,
    );
    const paths = [...all].map(([field, lists]) => [field, distinctPaths(lists.flatMap(([, list]) => list))] as const);
    const userPaths = distinctPaths(versions.flatMap((version) => version.userPaths ?? []));
    const cells = new Map(versions.flatMap(({ userCells = [] }) => userCells.map((cell) => [cell.join(), cell])));
    return {
      ...versions.at(-1)!,
      paths: Object.fromEntries(paths),
      userPaths,
      ...(cells.size > 0 && { userCells: [...cells.values()] }),
    };
  });
}

/** Every path that a field has had in any of these inputs. */
export function pathsOfField(inputs: KnownInput[], field: string): string[] {
  const name = plainKey(field);
  return distinctPaths(inputs.flatMap(({ paths }) => (Object.hasOwn(paths, name) ? paths[name]! : [])));
}

/**
 * Every path that `userId` has had in the inputs of logs.
 * A table from files may have a column of that name for other ends.
 */
export const pathsOfUserId = (inputs: KnownInput[]) => pathsOfField(inputs.filter(hasUsers), "userId");

/** The folder or file that an input's id begins with, before any pattern or number. */
export const placeOf = (id: string) => id.replace(/ \(\d+\)$/, "").replace(/\/[^/]*[*?[{].*$/s, "");

/** Whether a file may have passed from one of two inputs to the other without being moved. */
export const shareFiles = (a: string, b: string) =>
  isWithin(placeOf(a), placeOf(b)) || isWithin(placeOf(b), placeOf(a));

/** Those of the `present` inputs that have moved from the place of the input `old`. */
function successorsOf(old: Pick<Input, "kind" | "id">, present: Input[]): Input[] {
  return present.filter(
    ({ kind, movedFrom }) => kind === old.kind && movedFrom && isWithin(placeOf(old.id), movedFrom),
  );
}

/** An input that has moved is the same input, so what the lake has read at its old place gains its paths. */
export function withPathsOfMoved(known: KnownInput[], present: Input[]): KnownInput[] {
  const gains = known.flatMap((old) => {
    if (present.some((input) => isSameInput(input, old))) return [];
    return successorsOf(old, present).map((input) => ({ ...old, paths: asKnownInput(input).paths }));
  });
  return mergeInputs(known, gains);
}

export interface FormerInput extends Input {
  /** Whether an input of the definition stands for it: one that has its files, or has moved from its place. */
  isReplaced: boolean;
}

/** The inputs that have left a definition, as they would read a file under it. */
export function formerInputsOf(definition: Definition, known: KnownInput[]): FormerInput[] {
  const present = placedInputs(definition);
  return known.flatMap(({ kind, id, written }) => {
    if (!written || present.some((input) => isSameInput(input, { kind, id }))) return [];
    const places = present.flatMap((input) => (input.kind === kind ? [input.id, input.movedFrom ?? input.id] : []));
    return { ...inputOf(definition, kind, id, written), isReplaced: places.some((place) => shareFiles(place, id)) };
  });
}
