import { isS3, isWithin } from "../../core/store/location.ts";
import { clip } from "../../wording.ts";
import { readsOf } from "../model/expressions.ts";
import { fieldList, maskedAs, plainKey } from "../model/fields.ts";
import type { Field } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import { isRequired } from "../model/own-columns.ts";
import { BUILT_IN, isBuiltIn, kindOfOwnColumns, TABLE_NAMES, tableNamed } from "../model/schema.ts";
import { isBuiltInKind } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { problemOfFormat } from "../model/time-formats.ts";
import { NO_REMOVAL_LIMIT } from "../run/options.ts";
import {
  allMasks,
  declaredColumns,
  declaredInputs,
  declaredQueries,
  keysOfColumns,
  keysOfInputs,
  kindsOf,
  QUERY_KINDS,
} from "./definition.ts";
import type { Definition, FieldDefinition, InputDefinition, MaskKind, QueryKind } from "./definition.ts";
import { brokenFileTables } from "./file-table-rules.ts";
import { maskableFields } from "./masks.ts";
import type { Keys, Mistake } from "./mistakes.ts";

// What a definition must satisfy beyond its form: its names must exist, and its parts must agree.

/** With the built-in fields and some for `extra`, these fit the places of the JSON kernel. */
export const MAX_OWN_COLUMNS = 32;
export const MAX_COLUMNS_OF_TABLE = 60;
const maxColumnsOf = (kind: SourceKind) => (isBuiltInKind(kind) ? MAX_OWN_COLUMNS : MAX_COLUMNS_OF_TABLE);
/** Every warehouse takes such a name, and none of them tells two of them apart by case alone. */
export const COLUMN_NAME = /^[a-z][a-z0-9_]{0,62}$/;
export const REDSHIFT_SYSTEM_COLUMNS = [
  "oid",
  "tableoid",
  "xmin",
  "xmax",
  "cmin",
  "cmax",
  "ctid",
  "insertxid",
  "deletexid",
];
const isNamed = (name: string) => (field: Field) => plainKey(field.name) === plainKey(name);

/** `appVersion` and `App Version` as `app_version`. */
export function asColumnName(key: string): string {
  const words =
    key
      .replace(/([a-z\d])([A-Z])/g, "$1_$2")
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  return words
    .join("_")
    .replace(/^(?![a-z])/, "field_")
    .slice(0, 63);
}

/** Whether an own column of this name would be mistaken for a field or a column that every lake has. */
export function isBuiltInName(kind: SourceKind, name: string): boolean {
  const tables = TABLE_NAMES.filter((table) => kindOfOwnColumns(table) === kind).map((table) =>
    tableNamed(table, BUILT_IN),
  );
  const fields = fieldList(kind).filter(({ role }) => role === "built-in");
  const taken = [
    ...tables.flatMap(({ all }) => Object.keys(all)),
    ...fields.map((field) => field.name),
    ...REDSHIFT_SYSTEM_COLUMNS,
  ];
  return taken.some((each) => plainKey(each) === plainKey(name));
}

function problemOfColumn(kind: SourceKind, name: string, earlier: string[]): string | undefined {
  if (!COLUMN_NAME.test(name))
    return `A column's name has up to 63 small letters, digits and underscores, and begins with a letter. Call this one ${asColumnName(name)}.`;
  if (!isBuiltInKind(kind) && isBuiltInName(kind, name))
    return `Redshift reserves the name ${name}. Choose another, and say under fields where its value is.`;
  if (isBuiltInName(kind, name))
    return `The name ${name} is taken by a built-in field or column. Choose another, such as ${kindOf(kind).noun}_${name}, and say under fields where its value is.`;
  const twin = earlier.find((each) => plainKey(each) === plainKey(name));
  if (twin) return `The columns ${twin} and ${name} would read the same field. Rename one of them.`;
  if (earlier.length === maxColumnsOf(kind))
    return `A lake takes at most ${maxColumnsOf(kind)} columns for its ${kind}. Declare fewer${kindOf(kind).hasExtra ? ", and keep the rest with keepFields" : ""}.`;
  return undefined;
}

function brokenColumns(definition: Definition, kind: SourceKind): Mistake[] {
  const declared = declaredColumns(definition, kind).slice(0, maxColumnsOf(kind) + 1);
  const names = declared.map(({ name }) => name);
  return names.flatMap((name, index) => {
    const problem = problemOfColumn(kind, name, names.slice(0, index));
    return problem ? { at: [...keysOfColumns(kind), name], problem } : [];
  });
}

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

function fitsType(value: string | number | boolean, type: Field["type"]): boolean {
  if (type === "text") return value !== "";
  if (type === "boolean") return typeof value === "boolean";
  if (type === "timestamp") return typeof value === "string" && /^\d{4}-\d\d-\d\d[T ].+(Z|[+-]\d\d:?\d\d)$/.test(value);
  if (type === "double") return typeof value === "number";
  if (type === "date") return typeof value === "string" && /^\d{4}-\d\d-\d\d$/.test(value);
  if (type.startsWith("decimal")) return /^[+-]?\d+(\.\d+)?$/.test(String(value));
  // A number beyond 2^53 comes as its digits.
  if (typeof value === "string")
    return /^[+-]?\d{16,19}$/.test(value) && BigInt(value.replace(/^[+-]/, "")) < 2n ** 63n;
  return Number.isSafeInteger(value);
}

function problemOfConstant(field: Field, { value, ...others }: FieldDefinition): string | undefined {
  const { name, type, role } = field;
  if (Object.keys(others).length > 0)
    return `A constant takes no ${Object.keys(others).join(" or ")}. Give either the value, or those.`;
  if (role === "built-in" && (name === "ts" || name === "song_id"))
    return `Every record needs a ${name} of its own. Say where it is.`;
  if (value === null && isRequired(field)) return `Every record needs its ${name}. Say where it is, or give its value.`;
  return value === null || fitsType(value!, type) ? undefined : `The value of ${name} must be of the type ${type}.`;
}

function problemOfField(field: Field, given: FieldDefinition): string | undefined {
  const { name, type, role } = field;
  const { from, sql, value, unit, zone, format, hash } = given;
  if (value !== undefined) return problemOfConstant(field, given);
  if (from !== undefined && sql !== undefined) return `Give ${name} either from, which is a path, or sql.`;

  const isLength = type === "double" && (role === "own" || name === "length" || name === "duration");
  if (unit && type !== "timestamp" && type !== "date" && !isLength)
    return `${name} is neither a time nor a length, so it takes no unit.`;
  if (unit && isLength && unit !== "s" && unit !== "ms") return `The unit of ${name} must be s or ms, not ${unit}.`;
  if (zone && type !== "timestamp") return `${name} is no time, so it takes no zone.`;
  if (zone && !isTimeZone(zone)) return `${clip(zone, 60)} is no time zone. Give one such as UTC or Europe/Oslo.`;
  if (format && type !== "timestamp" && type !== "date") return `${name} is no time, so it takes no format.`;
  if (format && unit) return `A time has either a unit, as a number since 1970, or a format. Give ${name} one of them.`;
  if (format && !hash) return problemOfFormat(format, { hasZone: zone !== undefined || type === "date" });
  if (hash && type !== "int64")
    return `hash turns text into an int64, which ${name} is not. To hide its values, use mask.`;
  return undefined;
}

function brokenFields(kind: SourceKind, { fields = {} }: InputDefinition, known: Field[], at: Keys): Mistake[] {
  const names = Object.keys(fields);
  return names.flatMap((name, index) => {
    const field = known.findLast(isNamed(name));
    const twin = names.slice(0, index).find((each) => plainKey(each) === plainKey(name));
    const good = [...new Set(known.map((each) => each.name))].join(", ");
    let problem: string | undefined;
    if (!field)
      problem = `There is no ${kindOf(kind).noun} field ${clip(name, 60)}. Declare it under columns, or name one of ${good}.`;
    else if (twin) problem = `${twin} and ${name} are the same field. Give it once.`;
    else problem = problemOfField(field, fields[name]!);
    return problem ? { at: [...at, "fields", name], problem } : [];
  });
}

/**
 * A mask takes a computed field's raw value out of `extra`, in past states too, so the lake must know where that is.
 */
function unmaskableFields(definition: Definition, kind: SourceKind, input: InputDefinition, at: Keys): Mistake[] {
  const masked = kindOf(kind).hasExtra ? Object.keys(allMasks(definition)).map(plainKey) : [];
  return Object.entries(input.fields ?? {}).flatMap(([name, { sql }]) => {
    const problem = `${name} is masked, and its sql uses the record as a whole, so the lake cannot tell which raw values to keep out of extra. Name each key that it reads, as in record->>'email'.`;
    const isUnmaskable = sql !== undefined && masked.includes(plainKey(name)) && readsOf(sql).isOpen;
    return isUnmaskable ? { at: [...at, "fields", name, "sql"], problem } : [];
  });
}

function brokenInputs(definition: Definition, kind: SourceKind): Mistake[] {
  const inputs = declaredInputs(definition, kind) ?? [];
  const known = fieldList(kind, declaredColumns(definition, kind));
  return inputs.flatMap((input, index) => {
    const { from, movedFrom } = input;
    const mistakes = [
      ...brokenFields(kind, input, known, [...keysOfInputs(kind), index]),
      ...unmaskableFields(definition, kind, input, [...keysOfInputs(kind), index]),
    ];
    if (inputs.slice(0, index).some((earlier) => earlier.from === from && !earlier.exclude && !earlier.include))
      mistakes.push({
        at: [...keysOfInputs(kind), index, "from"],
        problem: `${from} is an input already, and only the first would be read. Join the two.`,
      });

    // Its files would be read again under their old names, and then be moved again.
    const stillRead =
      movedFrom &&
      inputs.find((each) => each !== input && (isWithin(each.from, movedFrom) || isWithin(movedFrom, each.from)));
    if (stillRead)
      mistakes.push({
        at: [...keysOfInputs(kind), index, "movedFrom"],
        problem: `${stillRead.from} is still an input, so it has not moved. Remove that input, or movedFrom.`,
      });
    return mistakes;
  });
}

function problemOfMask(name: string, how: MaskKind, maskable: Field[]): string | undefined {
  const fields = maskable.filter(isNamed(name));
  const good = [...new Set(maskable.map((field) => field.name))].join(", ");
  if (fields.length === 0)
    return `${clip(name, 60)} cannot be masked. Declare it under columns first, or name one of ${good}.`;
  if (how === "drop" && fields.some((field) => field.role !== "own" && field.name === "song_id"))
    return "Every song needs its song_id. Use hash.";
  if (how === "hash" && fields.some(({ type }) => type !== "text"))
    return `Only text can be hashed, and ${name} is not text. Use drop.`;
  return undefined;
}

function brokenMasks(definition: Definition): Mistake[] {
  const known = maskableFields(definition);
  return Object.entries(definition.mask ?? {}).flatMap(([name, how], index, all) => {
    const twin = all.slice(0, index).find(([each]) => plainKey(each) === plainKey(name));
    const problem = twin ? `${twin[0]} and ${name} are the same field. Mask it once.` : problemOfMask(name, how, known);
    return problem ? { at: ["mask", name], problem } : [];
  });
}

function brokenFormerMasks(definition: Definition): Mistake[] {
  const known = kindsOf(definition).flatMap((kind) =>
    fieldList(kind, declaredColumns(definition, kind)).flatMap(({ name, role }) =>
      role === "fallback" ? [] : maskedAs(kind, name),
    ),
  );
  return Object.keys(definition.formerMasks ?? {}).flatMap((name) => {
    const isKnown = known.includes(plainKey(name));
    const problem = `${clip(name, 60)} is a field of this definition. Move its mask from formerMasks to mask.`;
    return isKnown ? { at: ["formerMasks", name], problem } : [];
  });
}

/** Every step of a run carries the tables' names, and each query is a stage of its own. */
const MAX_QUERIES = { tables: 50, checks: 100 };
/** Redshift loads a table by way of one whose name is longer. */
const QUERY_NAME = /^[a-z][a-z0-9_]{0,47}$/;
const VIEW_NAMES = [
  "plays",
  "sessions",
  "user_levels",
  "sources",
  "rejects",
  "failed_records",
  "check_failures",
  "runs",
  "changes",
];
const NAMES_IN_SNOWFLAKE = ["songplays_fact", "user_dim", "songs_dim", "artist_dim", "time_dim", "events_fact"];
/** The last two are the log of the warehouses' loads, and a key that every object has. */
const RESERVED_NAMES = [...VIEW_NAMES, ...NAMES_IN_SNOWFLAKE, "sparkify_loads", "constructor"];

function brokenQueryNames(definition: Definition, kind: QueryKind): Mistake[] {
  return Object.keys(definition[kind] ?? {}).flatMap((name, index) => {
    let problem: string | undefined;
    if (!QUERY_NAME.test(name))
      problem = `A name has up to 48 small letters, digits and underscores, and begins with a letter. Call this one ${asColumnName(name).slice(0, 48)}.`;
    else if (kind === "tables" && (isBuiltIn(name) || RESERVED_NAMES.includes(name)))
      problem = `The name ${name} is taken by a built-in table or view. Choose another.`;
    else if (index === MAX_QUERIES[kind])
      problem = `A lake takes at most ${MAX_QUERIES[kind]} ${kind}. Join some of them.`;
    return problem ? { at: [kind, name], problem } : [];
  });
}

function brokenTimings(definition: Definition, kind: QueryKind): Mistake[] {
  return [...declaredQueries(definition, kind)].flatMap(([name, { by, timeZone, window }]) => [
    ...(timeZone && !isTimeZone(timeZone)
      ? [
          {
            at: [kind, name, "timeZone"],
            problem: `${clip(timeZone, 60)} is no time zone. Give one such as America/New_York.`,
          },
        ]
      : []),
    ...(window && !by
      ? [
          {
            at: [kind, name, "window"],
            problem: "A query without by sees everything already. Give it by: day or by: month, or take window out.",
          },
        ]
      : []),
  ]);
}

function brokenOptions({ input, logs, load, maxRemoved }: Definition, lake: string): Mistake[] {
  const mistakes: Mistake[] = [];
  if (!input && !logs)
    mistakes.push({ at: ["logs"], problem: "logs is required: a location, or a list of locations and inputs." });
  if (load && !isS3(lake))
    mistakes.push({ at: ["load"], problem: "Warehouses read the lake from S3, so load needs an s3:// lake." });
  if (maxRemoved === NO_REMOVAL_LIMIT)
    mistakes.push({
      at: ["maxRemoved"],
      problem: "100% would turn the guard off for good. Give it to one command, as --max-removed 100%.",
    });
  return mistakes;
}

export function brokenRules(definition: Definition, lake: string): Mistake[] {
  // The other rules go through the columns for each name, which would take long with thousands of them.
  const tooMany = kindsOf(definition).find((kind) => declaredColumns(definition, kind).length > maxColumnsOf(kind));
  if (tooMany) return brokenColumns(definition, tooMany);
  return [
    ...kindsOf(definition).flatMap((kind) => [...brokenInputs(definition, kind), ...brokenColumns(definition, kind)]),
    ...brokenFileTables(definition),
    ...brokenMasks(definition),
    ...brokenFormerMasks(definition),
    ...QUERY_KINDS.flatMap((kind) => [...brokenQueryNames(definition, kind), ...brokenTimings(definition, kind)]),
    ...brokenOptions(definition, lake),
  ];
}
