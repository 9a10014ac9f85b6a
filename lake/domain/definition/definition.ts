import { isDeepStrictEqual } from "node:util";
import { DAY, dayOf } from "../model/days.ts";
import type { Described } from "../model/schema.ts";
import { plainKey } from "../model/fields.ts";
import type { FieldRule, Selection } from "../model/fields.ts";
import type { Timing } from "../model/grains.ts";
import type { DeclaredColumn, DeclaredType, OwnType } from "../model/own-columns.ts";
import { fieldOfTable } from "../model/own-tables.ts";
import { isBuiltInKind, perKind, SOURCE_KINDS } from "../model/source-kinds.ts";
import type { BuiltInKind, SourceKind } from "../model/source-kinds.ts";
import { parseDuration } from "../run/duration.ts";
import { DEFAULT_LASTING, DEFAULTS, lastingOptions } from "../run/options.ts";
import type { LastingOptions } from "../run/options.ts";

// A definition says what a lake is. `sparkify.yaml` gives one, and so do the flags of a run on a lake that has none.

export const DEFINITION_FILE = "sparkify.yaml";

/** Where one of an input's fields is, and how it is read. */
export interface FieldDefinition extends FieldRule {
  from?: string;
}

export interface InputDefinition extends Selection {
  /** A folder, file, S3 URL or glob pattern. */
  from: string;
  /** The names of the columns of a CSV that has no header row. */
  header?: string[];
  /** An expression over `record`. Only the records for which it is true are read. */
  where?: string;
  /** With `keep`, a file that changes adds its rows to those that it gave before. */
  changedFiles?: "replace" | "keep";
  playPages?: string[];
  /** Where the input was before it was moved. */
  movedFrom?: string;
  fields?: Record<string, FieldDefinition>;
}

export interface FileTableDefinition extends Described {
  from: InputDefinition[];
  columns: Record<string, DeclaredType>;
  key: string[];
  time?: string;
  user?: string;
  mask?: Record<string, MaskKind>;
}

/** An own table from SQL, or a check. */
export interface QueryDefinition extends Timing, Described {
  /** The file that the query came from, for messages. No worker opens it. */
  sql?: string;
  query: string;
  /** For a check. The default is to fail. */
  onFail?: "warn";
}

export const QUERY_KINDS = ["tables", "checks"] as const;
export type QueryKind = (typeof QUERY_KINDS)[number];

export type MaskKind = "drop" | "hash";

/** The options of a run that a definition may have too. */
export type DefinedOptions = Omit<LastingOptions, BuiltInKind>;

/**
 * A checked definition.
 * It has the keys of the file, with absolute locations, every input in its long form, and no default.
 */
export interface Definition extends Partial<DefinedOptions>, Partial<Record<BuiltInKind, InputDefinition[]>> {
  columns?: Partial<Record<BuiltInKind, Record<string, OwnType>>>;
  /** What the lake's own columns mean. */
  descriptions?: Described["descriptions"];
  mask?: Record<string, MaskKind>;
  /** The masks of columns that a rollback has taken away. They go on keeping those fields out of `extra`. */
  formerMasks?: Record<string, MaskKind>;
  retention?: string;
  tables?: Record<string, QueryDefinition | FileTableDefinition>;
  checks?: Record<string, QueryDefinition>;
}

/** Unlike a lake on flags, a defined one guards its rows unless it is told otherwise. */
const DEFAULT_OPTIONS: LastingOptions = { ...DEFAULT_LASTING, maxRemoved: "1%" };

/** The definition without the options that only repeat their default. */
export function withoutDefaults(definition: Definition): Definition {
  const defaults = new Map<string, unknown>(Object.entries(DEFAULT_OPTIONS));
  const isSaid = ([name, value]: [string, unknown]) =>
    value !== undefined && !isDeepStrictEqual(value, defaults.get(name));
  return Object.fromEntries(Object.entries(definition).filter(isSaid));
}

export function definitionOfOptions(options: LastingOptions): Definition {
  const inputs = perKind((kind) => (options[kind] ? [{ from: options[kind] }] : undefined));
  return withoutDefaults({ ...options, ...inputs });
}

export function optionsOfDefinition(definition: Definition): LastingOptions {
  return lastingOptions({ ...DEFAULTS, ...DEFAULT_OPTIONS, ...definition, ...perKind(() => undefined) });
}

export function declaredFileTables(definition: Definition | undefined): Map<string, FileTableDefinition> {
  return new Map(
    Object.entries(definition?.tables ?? {}).flatMap(([name, table]) => ("from" in table ? [[name, table]] : [])),
  );
}

export function declaredQueries(definition: Definition | undefined, kind: QueryKind): Map<string, QueryDefinition> {
  return new Map(
    Object.entries(definition?.[kind] ?? {}).flatMap(([name, query]) => ("query" in query ? [[name, query]] : [])),
  );
}

export const hasQueries = (definition: Definition | undefined) =>
  QUERY_KINDS.some((kind) => declaredQueries(definition, kind).size > 0);

/** The built-in kinds of source, and then the tables from files. */
export const kindsOf = (definition: Definition): SourceKind[] => [
  ...SOURCE_KINDS,
  ...declaredFileTables(definition).keys(),
];

/** Undefined for a built-in kind that the definition does not name. */
export function declaredInputs(definition: Definition, kind: SourceKind): InputDefinition[] | undefined {
  return isBuiltInKind(kind) ? definition[kind] : (declaredFileTables(definition).get(kind)?.from ?? []);
}

/** The keys in the file that lead to a kind's inputs, and to its columns. */
export const keysOfInputs = (kind: SourceKind) => (isBuiltInKind(kind) ? [kind] : ["tables", kind, "from"]);
export const keysOfColumns = (kind: SourceKind) =>
  isBuiltInKind(kind) ? ["columns", kind] : ["tables", kind, "columns"];

export function declaredColumns(definition: Definition | undefined, kind: SourceKind): DeclaredColumn[] {
  const table = isBuiltInKind(kind) ? undefined : declaredFileTables(definition).get(kind);
  const types = isBuiltInKind(kind) ? definition?.columns?.[kind] : table?.columns;
  return Object.entries<DeclaredType>(types ?? {}).map(([name, type]) => ({
    name,
    type,
    ...(table?.key.includes(name) && { isKey: true }),
    ...(table?.time === name && { isTime: true }),
    ...(table?.user === name && { isUser: true }),
  }));
}

export function maskOfUserId({ mask = {} }: Definition): MaskKind | undefined {
  return Object.entries(mask).find(([name]) => plainKey(name) === "userid")?.[1];
}

/**
 * Every mask by the name of its field. The user of a table from files follows `userId`, unless its own mask drops it.
 */
export function allMasks(definition: Definition): Record<string, MaskKind> {
  const masks = { ...definition.formerMasks, ...definition.mask };
  const ofUserId = maskOfUserId(definition);
  for (const [table, { mask = {}, user }] of declaredFileTables(definition)) {
    for (const [column, how] of Object.entries(mask)) masks[fieldOfTable(table, column)] = how;
    if (user && ofUserId && mask[user] !== "drop") masks[fieldOfTable(table, user)] = ofUserId;
  }
  return masks;
}

/** The start of the first UTC day that a lake keeps at the time `now`, or undefined if it keeps them all. */
export function firstTimeKept(definition: Definition | undefined, now: number): number | undefined {
  return definition?.retention === undefined ? undefined : dayOf(now - parseDuration(definition.retention)!) * DAY;
}
