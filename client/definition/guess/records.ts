import { builtInFieldNames, plainKey } from "../../../lake/domain/model/fields.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { groupBy } from "../../../lake/lists.ts";
import { sqlOfSteps } from "./expressions.ts";
import type { Pair, Step } from "./expressions.ts";

// Finds the records among a sample's values, and lays each one out by the paths of its fields.

export type Scalar = string | number | boolean;
/** Whether an object or a header with these paths seems to be a record. */
export type RecordTest = (paths: string[]) => boolean;

const MAX_DEPTH = 4;
const MAX_RECORDS_OF_DOCUMENT = 500;

/** The object or list that a value is, or that it holds as JSON text. */
function structureOf(value: unknown): object | undefined {
  if (typeof value === "object") return value ?? undefined;
  if (typeof value !== "string" || !/^\s*[{[]/.test(value)) return undefined;
  try {
    return JSON.parse(value) as object;
  } catch {
    return undefined;
  }
}

/** The items of a list such as `[{ key: "song", value: "Salt" }]`, which stands for an object. */
function pairsOf(items: unknown[]): [Pair, unknown][] | undefined {
  const isObject = (item: unknown): item is Record<string, unknown> => typeof item === "object" && item !== null;
  if (!items.every(isObject)) return undefined;
  const keyMember = ["key", "name"].find((name) => items.every((item) => typeof item[name] === "string"));
  if (!keyMember || !items.some((item) => "value" in item)) return undefined;
  return items.map(({ [keyMember]: key, value }) => [
    { keyMember, key: key as string, isTyped: isObject(value) },
    isObject(value) ? Object.values(value).find((typed) => typed !== null) : value,
  ]);
}

function membersOf(structure: object): [Step, unknown][] {
  if (!Array.isArray(structure)) return Object.entries(structure).filter(([key]) => plainKey(key));
  return pairsOf(structure) ?? [[0, structure[0]]];
}

function* leavesOf(value: unknown, steps: Step[]): Generator<[Step[], Scalar]> {
  const structure = structureOf(value);
  if (!structure) {
    if (value !== null && value !== undefined && value !== "") yield [steps, value as Scalar];
    return;
  }
  if (steps.length < MAX_DEPTH)
    for (const [step, inner] of membersOf(structure)) yield* leavesOf(inner, [...steps, step]);
}

const pathOf = (steps: Step[]) => steps.map((step) => (typeof step === "object" ? `[${step.key}]` : step)).join(".");

/** No path of a definition leads into a list of keys and values. Only SQL does. */
export const isInPairs = (path: string) => path.includes(".[");
export const isInList = (path: string) => isInPairs(path) || /(^|\.)0(\.|$)/.test(path);

/**
 * A record's values by their paths. Null and empty text are left out. Of a list, only the first item is there, under
 * the key 0. A list of keys and values has each value under its key in brackets.
 */
export class FlatRecord extends Map<string, Scalar> {
  readonly #record: object;

  constructor(record: object) {
    super([...leavesOf(record, [])].map(([steps, value]) => [pathOf(steps), value]));
    this.#record = record;
  }

  stepsTo(path: string): Step[] {
    return [...leavesOf(this.#record, [])].find(([steps]) => pathOf(steps) === path)![0];
  }
}

/** The SQL that gives the text at a path which some of the records have. */
export function sqlOfPath(records: FlatRecord[], path: string): string {
  return sqlOfSteps(records.find((record) => record.has(path))!.stepsTo(path));
}

/** Whether an object's own keys mark it as a record, as they do for a run without any mapping. */
export function hasUsualKeys(kind: BuiltInKind, keys: string[]): boolean {
  const present = builtInFieldNames(kind).filter((name) => keys.some((key) => plainKey(key) === plainKey(name)));
  return present.length > 1 && present.some((name) => ["ts", "page", "song_id"].includes(name));
}

export function recordsOf(kind: BuiltInKind, values: unknown[], seemsRecord: RecordTest): FlatRecord[] {
  /** If a list has records, its other objects are records too, which lack some field. */
  function recordsOfList(items: unknown[], depth: number): object[] {
    const found = items.map((item) => recordsWithin(item, true, depth + 1));
    if (found.every((ofItem) => ofItem.length === 0)) return [];
    return found.flatMap((ofItem, i) => (ofItem.length > 0 ? ofItem : (structureOf(items[i]) ?? [])));
  }

  /** The records inside an envelope or a page of results. */
  function recordsWithin(value: unknown, isItem: boolean, depth: number): object[] {
    const structure = structureOf(value);
    if (!structure || depth > 2 * MAX_DEPTH) return [];
    if (Array.isArray(structure)) return recordsOfList(structure, depth);
    if (hasUsualKeys(kind, Object.keys(structure))) return [structure];

    const inner = Object.values(structure).flatMap((member) => recordsWithin(member, false, depth + 1));
    if (inner.length > 0) return inner;
    return isItem && seemsRecord([...new FlatRecord(structure).keys()]) ? [structure] : [];
  }

  const records = values.flatMap((value) => {
    const inner = recordsWithin(value, false, 0);
    return inner.length > 0 ? inner : (structureOf(value) ?? []);
  });
  return records.slice(0, MAX_RECORDS_OF_DOCUMENT).map((record) => new FlatRecord(record));
}

/** The values that some records have at each path. */
export function valuesByPath(records: FlatRecord[]): Map<string, Scalar[]> {
  const entries = groupBy(
    records.flatMap((record) => [...record]),
    ([path]) => path,
  );
  return new Map([...entries].map(([path, ofPath]) => [path, ofPath.map(([, value]) => value)]));
}

/** Keys are compared as a run compares them. */
export function valueAtPath(record: FlatRecord, path: string): Scalar | undefined {
  return record.get(path) ?? [...record].find(([each]) => plainKey(each) === plainKey(path))?.[1];
}
