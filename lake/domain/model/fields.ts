import { baseType } from "../../core/columns/frame.ts";
import type { BaseType, Shape } from "../../core/columns/frame.ts";
import { groupBy } from "../../lists.ts";
import { pathOfExpression, readsOf } from "./expressions.ts";
import type { Reads } from "./expressions.ts";
import { kindOf } from "./kinds.ts";
import type { DeclaredColumn, DeclaredType } from "./own-columns.ts";
import { fieldOfTable } from "./own-tables.ts";
import { ORIGIN, PLAY_PAGE, STANDS_FOR } from "./records.ts";
import { isBuiltInKind } from "./source-kinds.ts";
import type { SourceKind } from "./source-kinds.ts";

/** `artist longitude`, `artistLongitude` and `ARTIST_LONGITUDE` are one key. */
export const plainKey = (key: string) => key.toLowerCase().replace(/[\s_.-]/g, "");

/** The plain name by which a mask knows a field of one kind of source. */
export const maskedAs = (kind: SourceKind, name: string) =>
  plainKey(isBuiltInKind(kind) ? name : fieldOfTable(kind, name));

/** The built-in fields that are lengths in seconds. */
export const LENGTH_FIELDS = ["length", "duration"];

/** One value that is read from each record. */
export interface Field extends Omit<DeclaredColumn, "type"> {
  type: BaseType | DeclaredType;
  role: "built-in" | "fallback" | "own";
}

function fieldsIn(shape: Shape, role: Field["role"]): Field[] {
  const read = Object.entries(shape).filter(([name]) => !(name in ORIGIN) && name !== "extra");
  return read.map(([name, type]) => ({ name, type: baseType(type), role }));
}

/** The fields that are read from each kind of source, and then a lake's own columns. */
export function fieldList(kind: SourceKind, columns: DeclaredColumn[] = []): Field[] {
  const usual = [...fieldsIn(kindOf(kind).records, "built-in"), ...fieldsIn(kindOf(kind).fallbacks, "fallback")];
  return [...usual, ...columns.map((column): Field => ({ ...column, role: "own" }))];
}

export const builtInFieldNames = (kind: SourceKind) => fieldList(kind).map(({ name }) => name);

export const TIME_UNITS = ["s", "ms", "us", "ns"] as const;
export type TimeUnit = (typeof TIME_UNITS)[number];

/** What a definition may say of a field beyond its path. */
export interface FieldRule {
  /** An expression over `record` that gives the value, in place of a path. */
  sql?: string;
  unit?: TimeUnit;
  /** The zone of a time that is written without one. */
  zone?: string;
  /** How a time is written, in the manner of `strptime`. */
  format?: string;
  /** Whether any text is to become a number. */
  hash?: boolean;
  /** The value of every record, whatever the source says. */
  value?: string | number | boolean | null;
}

/** Glob patterns that say which files of an input, or which entries of an archive, are read. `exclude` wins. */
export interface Selection {
  include?: string[];
  exclude?: string[];
}

/** All that decides what is read from a source. Flags give only the first two, and only an archive has a selection. */
export interface Reading extends Selection {
  keepFields: string[];
  /** Each is NAME=PATH. */
  field: string[];
  /** By the field's name, as `plainKey` gives it. */
  rules?: Record<string, FieldRule>;
  columns?: DeclaredColumn[];
  /** The pages that are plays, beside `NextSong`. */
  playPages?: string[];
  /** The names of the columns of a CSV that has no header row. */
  header?: string[];
  /** An expression over `record`. Only the records for which it is true are read. */
  where?: string;
  /** Each is NAME=HOW. The reader itself masks nothing, but a source is read again when one of its masks is lifted. */
  masks?: string[];
}

export function splitField(option: string): { name: string; path: string } {
  const at = option.indexOf("=");
  return { name: plainKey(option.slice(0, Math.max(at, 0))), path: option.slice(at + 1).trim() };
}

/** The path that a reading gives a field, if it gives one. */
export function pathOfField({ field }: Pick<Reading, "field">, name: string): string | undefined {
  return field.map(splitField).findLast((each) => each.name === plainKey(name))?.path;
}

/** Where a reading takes a field from, if it says so: its path, or what stands for its expression among paths. */
export function originOfField(reading: Pick<Reading, "field" | "rules">, name: string): string | undefined {
  const sql = reading.rules?.[plainKey(name)]?.sql;
  return sql === undefined ? pathOfField(reading, name) : pathOfExpression(sql);
}

/**
 * Under a `header`, the number of the column that has this path, from 0. Such a file's columns are known by that alone.
 */
export function columnInHeader({ header }: Pick<Reading, "header">, path: string): number | undefined {
  const index = header?.findIndex((name) => plainKey(name) === plainKey(path)) ?? -1;
  return index < 0 ? undefined : index;
}

export function hasExpressions({ where, rules = {} }: Reading): boolean {
  return where !== undefined || Object.values(rules).some(({ sql }) => sql !== undefined);
}

/** A text that is equal for two readings which take a field from the same path, by the same rule or constant. */
export const placementOf = (reading: Reading, name: string) =>
  JSON.stringify([plainKey(pathOfField(reading, name) ?? name), reading.rules?.[plainKey(name)]]);

/** For the path `a.b.c`, the plain paths `a`, `ab` and `abc`. */
function prefixesOf(path: string | undefined): string[] {
  const keys = path?.split(".") ?? [];
  return keys.map((_, i) => plainKey(keys.slice(0, i + 1).join("")));
}

/** A field, and how one reading finds it. */
export interface PlacedField extends Field {
  place: number;
  path: string | undefined;
  rule: FieldRule;
}

function placeFields(kind: SourceKind, reading: Reading): PlacedField[] {
  const rules = new Map(Object.entries(reading.rules ?? {}));
  return fieldList(kind, reading.columns).map((field, place) => {
    const standsFor = field.role === "fallback" ? STANDS_FOR[field.name as keyof typeof STANDS_FOR] : undefined;
    // A field that is dropped, or that an expression makes null, must not come back by its fallback.
    const { value, sql } = (standsFor && rules.get(plainKey(standsFor))) || {};
    const isDropped = value === null || sql !== undefined;
    const rule = isDropped ? { value: null } : (rules.get(plainKey(field.name)) ?? {});
    return { ...field, place, path: pathOfField(reading, field.name), rule };
  });
}

/**
 * A field with a path falls back on its own name, unless a rule says how to read it, which may not
 * hold for that other key.
 */
function isReadByName({ path, rule }: PlacedField): boolean {
  return rule.value === undefined && rule.sql === undefined && (path === undefined || Object.keys(rule).length === 0);
}

/** A field that an expression gives. Its value joins the record as one more member, under a key that no source has. */
export interface ComputedField extends PlacedField, Reads {
  sql: string;
  key: string;
}

function asComputed(field: PlacedField): ComputedField[] {
  const { sql } = field.rule;
  return sql === undefined ? [] : [{ ...field, ...readsOf(sql), sql, key: `\0${field.place}` }];
}

const firstKeysOf = ({ paths }: Reads) => paths.map(([key]) => plainKey(key!));

/**
 * Where one kind of source has its fields. A field's place is its index in `all`. Keys and paths are compared as
 * `plainKey` gives them, so a path is its keys run together.
 */
export function fieldsOf(kind: SourceKind, reading: Reading) {
  const all = placeFields(kind, reading);
  const names = all.map(({ name }) => name);
  const withPath = all.filter(({ path, rule }) => path !== undefined && rule.value === undefined);
  const builtIn = all.filter(({ role }) => role === "built-in");
  // A table from files has no built-in field, so any of its columns tells a record.
  const telling = isBuiltInKind(kind) ? builtIn : all;
  const constants = all.filter(({ rule }) => rule.value !== undefined);
  const markers = isBuiltInKind(kind) ? kindOf(kind).key : names;
  const computed = all.flatMap(asComputed);
  const computedTelling = computed.filter(({ place }) => place < telling.length);
  const recordPaths = [
    ...withPath.flatMap(({ role, path }) => (role === "own" && isBuiltInKind(kind) ? [] : prefixesOf(path))),
    ...computedTelling.flatMap(firstKeysOf),
  ];
  const placeOf = (name: string) => builtIn.find((field) => field.name === name)?.place ?? -1;
  return {
    all,
    names,
    /** The places of three fields of a log. They are -1 for songs. */
    places: { ts: placeOf("ts"), page: placeOf("page"), song: placeOf("song") },
    /** The place of the time if a whole number there counts from 1970, and otherwise -1. */
    countedTime: all[placeOf("ts")]?.rule.format === undefined ? placeOf("ts") : -1,
    playPages: [PLAY_PAGE, ...(reading.playPages ?? [])],
    /** The fields that each key gives by its name, and those that each path gives. */
    usual: groupBy(all.filter(isReadByName), ({ name }) => plainKey(name)),
    mapped: groupBy<PlacedField, string>(
      [...withPath, ...computed.map((field) => ({ ...field, path: field.key }))],
      ({ path }) => plainKey(path!),
    ),
    where: reading.where,
    computed,
    hasExpressions: hasExpressions(reading),
    /** The keys of a record that any expression reads. */
    keysOfExpressions: new Set([...computed, readsOf(reading.where ?? "")].flatMap(firstKeysOf)),
    /** The built-in fields that are computed, with the keys by which an object is known to have each. */
    signs: computedTelling.map((field) => ({ place: field.place, keys: firstKeysOf(field) })),
    /** The places whose path is meant for this kind. `duration` is meant for songs, though a log may have it too. */
    meant: withPath.filter(({ role, name }) => role !== "fallback" || name !== "duration").map(({ place }) => place),
    /** The fields that have one value in every record. */
    constants,
    /** The keys that are named as a constant or a computed field is. They are neither read nor kept. */
    overridden: new Set([...constants, ...computed].map(({ name }) => plainKey(name))),
    /** The paths of the objects that a field's path leads through. */
    parents: new Set(withPath.flatMap(({ path }) => prefixesOf(path).slice(0, -1))),
    /** Known keys that no table needs. */
    unused: kindOf(kind).unused,
    /** Only the fields at the places before this make an object a record. */
    tellingCount: telling.length,
    /** The place of the field that gives a record its time, or -1. */
    timePlace: all.findIndex(({ name, role, isTime }) => isTime ?? (role === "built-in" && name === kindOf(kind).time)),
    /** One of these among at least `leastFields` marks an object as a record, and not as part of one. */
    markers: markers.map((name) => names.indexOf(name)),
    leastFields: isBuiltInKind(kind) || all.length - constants.length > 1 ? 2 : 1,
    /** The keys that may make an object a record: `outer` on a line of its own, and `inner` inside an envelope. */
    recordKeys: {
      outer: [...telling.map(({ name }) => plainKey(name)), ...recordPaths],
      inner: [...markers.map(plainKey), ...recordPaths],
    },
  };
}
export type Fields = ReturnType<typeof fieldsOf>;
