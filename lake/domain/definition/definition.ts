import { isDeepStrictEqual } from "node:util";
import { DAY, dayOf } from "../model/days.ts";
import type { FieldRule, Selection } from "../model/fields.ts";
import type { GrainName } from "../model/grains.ts";
import type { DeclaredColumn, OwnType } from "../model/own-columns.ts";
import { perKind } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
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

/** An own table or a check. */
export interface QueryDefinition {
  /** The file that the query came from, for messages. No worker opens it. */
  sql?: string;
  query: string;
  by?: GrainName;
  /** For a check. The default is to fail. */
  onFail?: "warn";
}

export const QUERY_KINDS = ["tables", "checks"] as const;
export type QueryKind = (typeof QUERY_KINDS)[number];

export type MaskKind = "drop" | "hash";

/** The options of a run that a definition may have too. */
export type DefinedOptions = Omit<LastingOptions, SourceKind>;

/** A checked definition. It has the keys of the file, with absolute locations, every input in its long form, and no default. */
export interface Definition extends Partial<DefinedOptions>, Partial<Record<SourceKind, InputDefinition[]>> {
  columns?: Partial<Record<SourceKind, Record<string, OwnType>>>;
  mask?: Record<string, MaskKind>;
  /** The masks of columns that a rollback has taken away. They go on keeping those fields out of `extra`. */
  formerMasks?: Record<string, MaskKind>;
  retention?: string;
  tables?: Record<string, QueryDefinition>;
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

export function declaredColumns(definition: Definition | undefined, kind: SourceKind): DeclaredColumn[] {
  return Object.entries(definition?.columns?.[kind] ?? {}).map(([name, type]) => ({ name, type }));
}

export const allMasks = ({ mask, formerMasks }: Definition) => ({ ...formerMasks, ...mask });

/** The start of the first UTC day that a lake keeps at the time `now`, or undefined if it keeps them all. */
export function firstTimeKept(definition: Definition | undefined, now: number): number | undefined {
  return definition?.retention === undefined ? undefined : dayOf(now - parseDuration(definition.retention)!) * DAY;
}
