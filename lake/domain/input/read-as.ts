import { shellWord } from "../../wording.ts";
import { maskedFields, masksOfReading } from "../definition/masks.ts";
import type { MaskedFields } from "../definition/masks.ts";
import { builtInFieldNames, fieldList, plainKey, splitField } from "../model/fields.ts";
import type { FieldRule, Reading } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import type { Source } from "../state/kept.ts";
import { everMasked } from "../state/stored-definition.ts";
import type { StoredDefinition } from "../state/stored-definition.ts";
import { isJsonName } from "./names.ts";

// Rule 2 of docs/guarantees.md: a source keeps the way it was read. The lake stores that with each source as `readAs`.
//
// A reading that flags can give is a list such as `3,device,ts=time`: the reader's version, the kept fields, and the
// fields that have a path. Any other is a JSON object. A definition that says no more than the flags did therefore
// gives the same text as they did, and has nothing read again.

/**
 * Raise one when the same bytes would be read to other rows: such sources are then read again, if they are still there.
 */
const READER_VERSIONS = { json: 3, other: 4 };

export const readerVersionFor = (url: string) => READER_VERSIONS[isJsonName(url) ? "json" : "other"];

/** Marks a source that is the input of both kinds. No kept field has this name, since their hyphens are dropped. */
const BOTH_KINDS = "both-kinds";

export interface StoredReading extends Reading {
  /** The version of the reader. Without one, it is that for JSON. */
  version?: number;
  /** Of an archive that is the input of both kinds, each kind reads only its own folder. */
  holdsBothKinds?: boolean;
  /** Set once one of the columns has been taken out of the source's rows, so that it is never again up to date. */
  hasLostColumns?: boolean;
}

const isEmpty = (part: object | undefined) => Object.keys(part ?? {}).length === 0;
const inOrder = (record: object) => Object.fromEntries(Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1)));

/** Equal readings give equal text, in whatever order their parts were written. */
export function readAsOf(kind: SourceKind, reading: StoredReading): string {
  const known = fieldList(kind, reading.columns).map(({ name }) => plainKey(name));
  const keepFields = kindOf(kind).hasExtra ? reading.keepFields.map(plainKey).sort() : [];
  const field = reading.field
    .map(splitField)
    .filter(({ name }) => known.includes(name))
    .map(({ name, path }) => `${name}=${path}`)
    .sort();
  const { rules = {}, columns = [], playPages = [], masks = [], include = [], exclude = [], holdsBothKinds } = reading;
  const { version = READER_VERSIONS.json, header, where } = reading;
  if ([rules, columns, playPages, masks, include, exclude, header].every(isEmpty) && where === undefined)
    return [version, ...(holdsBothKinds ? [BOTH_KINDS] : []), ...keepFields, ...field].join();

  return JSON.stringify({
    version,
    holdsBothKinds: Boolean(holdsBothKinds),
    keepFields,
    field,
    rules: inOrder(Object.fromEntries(Object.entries(rules).map(([name, rule]) => [name, inOrder(rule)]))),
    columns: columns
      .map(({ name, type, isKey, isTime, isUser }) => ({ name, type, isKey, isTime, isUser }))
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
    playPages: playPages.toSorted(),
    masks: masks.toSorted(),
    exclude: exclude.length > 0 ? exclude.toSorted() : undefined,
    include: include.length > 0 ? include.toSorted() : undefined,
    header,
    where,
    hasLostColumns: reading.hasLostColumns,
  });
}

/** The reading behind a `readAs`. Format 1 had only the default one, and its sources have an empty text. */
export function readingOf(kind: SourceKind, readAs: string): StoredReading {
  if (readAs.startsWith("{")) return JSON.parse(readAs) as StoredReading;

  const isPath = (item: string) => builtInFieldNames(kind).some((name) => plainKey(name) === splitField(item).name);
  const [version, ...items] = readAs.split(",");
  const reading: StoredReading = {
    version: Number(version) || undefined,
    keepFields: [],
    field: [],
    holdsBothKinds: false,
  };
  for (const item of items) {
    if (isPath(item)) reading.field.push(item);
    // The paths come last, so this is the rest of a path that has a comma in it.
    else if (reading.field.length > 0) reading.field.push(`${reading.field.pop()},${item}`);
    else if (item === BOTH_KINDS) reading.holdsBothKinds = true;
    else reading.keepFields.push(item);
  }
  return reading;
}

/**
 * Whether two `readAs` take the same values from the same bytes. Masks are no part of that, since they come afterwards.
 */
export function readsAlike(kind: SourceKind, a: string, b: string): boolean {
  const essence = (readAs: string) =>
    readAsOf(kind, { ...readingOf(kind, readAs), version: undefined, masks: [], holdsBothKinds: false });
  return a === b || essence(a) === essence(b);
}

/** Only what a reading says of the built-in fields and of `extra`. */
export function withoutOwnColumns(kind: SourceKind, reading: Reading): Reading {
  const { keepFields, field, rules = {}, playPages, header, where } = reading;
  const isBuiltIn = ([name]: [string, FieldRule]) => builtInFieldNames(kind).some((each) => plainKey(each) === name);
  return {
    keepFields,
    field,
    rules: Object.fromEntries(Object.entries(rules).filter(isBuiltIn)),
    playPages,
    header,
    where,
  };
}

/** The flags that give a reading's kept fields and paths, for a message. */
export function readingFlags(kind: SourceKind, readAs: string): string {
  const { keepFields, field } = readingOf(kind, readAs);
  const keep = keepFields.length > 0 ? [`--keep-fields ${shellWord(keepFields.join())}`] : [];
  return [...keep, ...field.map((option) => `--field ${shellWord(option)}`)].join(" ") || "the default fields";
}

/** The masks that a source's rows have been through. One without a reading on record may have been through any. */
export function masksOfSource({ kind, readAs }: Source, stored: StoredDefinition): MaskedFields {
  return readAs === "" ? everMasked(stored) : maskedFields(masksOfReading(readingOf(kind, readAs)));
}
