import { FIELD_NAMES, plainKey } from "../../../lake/domain/model/fields.ts";
import type { SourceKind } from "../../../lake/domain/model/source-kinds.ts";
import { groupBy } from "../../../lake/lists.ts";
import { namesRecord } from "./names.ts";

// Finds the records among a sample's values, and lays each one out by the paths of its fields.

export type Scalar = string | number | boolean;
/** A record's values by their paths. Null and empty text are left out. Of a list, only the first item is there, under the key 0. */
export type FlatRecord = Map<string, Scalar>;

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

function* leavesOf(value: unknown, keys: string[]): Generator<[string, Scalar]> {
  const structure = structureOf(value);
  if (!structure) {
    if (value !== null && value !== undefined && value !== "") yield [keys.join("."), value as Scalar];
    return;
  }
  const members = Object.entries(Array.isArray(structure) ? structure.slice(0, 1) : structure);
  if (keys.length < MAX_DEPTH)
    for (const [key, inner] of members) if (plainKey(key)) yield* leavesOf(inner, [...keys, key]);
}

export const isInList = (path: string) => /(^|\.)0(\.|$)/.test(path);

/** Whether an object's own keys mark it as a record, as they do for a run without any mapping. */
export function hasUsualKeys(kind: SourceKind, keys: string[]): boolean {
  const present = FIELD_NAMES[kind].filter((name) => keys.some((key) => plainKey(key) === plainKey(name)));
  return present.length > 1 && present.some((name) => ["ts", "page", "song_id"].includes(name));
}

/** If a list has records, its other objects are records too, which lack some field. */
function recordsOfList(kind: SourceKind, items: unknown[], depth: number): object[] {
  const found = items.map((item) => recordsWithin(kind, item, true, depth + 1));
  if (found.every((ofItem) => ofItem.length === 0)) return [];
  return found.flatMap((ofItem, i) => (ofItem.length > 0 ? ofItem : (structureOf(items[i]) ?? [])));
}

/** The records inside an envelope or a page of results. */
function recordsWithin(kind: SourceKind, value: unknown, isItem: boolean, depth: number): object[] {
  const structure = structureOf(value);
  if (!structure || depth > 2 * MAX_DEPTH) return [];
  if (Array.isArray(structure)) return recordsOfList(kind, structure, depth);
  if (hasUsualKeys(kind, Object.keys(structure))) return [structure];

  const inner = Object.values(structure).flatMap((member) => recordsWithin(kind, member, false, depth + 1));
  if (inner.length > 0) return inner;
  return isItem &&
    namesRecord(
      kind,
      [...leavesOf(structure, [])].map(([path]) => path),
    )
    ? [structure]
    : [];
}

export function recordsOf(kind: SourceKind, values: unknown[]): FlatRecord[] {
  const records = values.flatMap((value) => {
    const inner = recordsWithin(kind, value, false, 0);
    return inner.length > 0 ? inner : (structureOf(value) ?? []);
  });
  return records.slice(0, MAX_RECORDS_OF_DOCUMENT).map((record) => new Map(leavesOf(record, [])));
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
