import { resolve } from "node:path";
import type * as z from "zod/mini";
import { secretIn } from "../../core/network/secrets.ts";
import { parseLocation } from "../../core/store/location.ts";
import { codeOf, Fault, messageOf } from "../../fault.ts";
import { clip, size } from "../../wording.ts";
import { plainKey } from "../model/fields.ts";
import { perKind } from "../model/source-kinds.ts";
import type { BuiltInKind } from "../model/source-kinds.ts";
import { withoutDefaults } from "./definition.ts";
import type {
  Definition,
  FieldDefinition,
  FileTableDefinition,
  InputDefinition,
  QueryDefinition,
} from "./definition.ts";
import { FILE_SCHEMA } from "./file-schema.ts";
import type { CheckedFile } from "./file-schema.ts";
import { assertNoMistakes, faultOfMistakes } from "./mistakes.ts";
import type { Keys, Mistake } from "./mistakes.ts";
import { brokenRules } from "./rules.ts";

/**
 * As JSON. A definition is the input of one workflow and of its first step, and Temporal warns of a payload from 512
 * KiB on. The later steps read it from the lake.
 */
const MAX_DEFINITION_BYTES = 256_000;

const LOOKS_SECRET = /key|secret|token|passw|credential/i;

function unknownKey(at: Keys, key: string, goodKeys: string): Mistake {
  const meant = goodKeys.split(", ").find((each) => plainKey(each) === plainKey(key));
  let advice = meant ? ` Write it as ${meant}.` : "";
  if (LOOKS_SECRET.test(key)) advice = " Secrets belong in the workers' environment, and never in this file.";
  return { at: [...at, key], problem: `There is no key ${clip(key, 60)}.${advice} The keys here are ${goodKeys}.` };
}

export function valueAtKeys(value: unknown, at: Keys): unknown {
  return at.reduce((inner, key) => (inner as Record<PropertyKey, unknown> | undefined)?.[key], value);
}

/** Whether one branch of a union has failed only because the value is of another kind altogether. */
function isOtherKind(issues: z.core.$ZodIssue[]): boolean {
  return issues.some((issue) => {
    if (issue.path.length > 0) return false;
    return issue.code === "invalid_union" ? issue.errors.every(isOtherKind) : issue.code === "invalid_type";
  });
}

function mistakesIn(file: unknown, issues: z.core.$ZodIssue[], parent: Keys = []): Mistake[] {
  return issues.flatMap((issue): Mistake | Mistake[] => {
    const at = [...parent, ...issue.path];
    if (issue.code === "unrecognized_keys") return issue.keys.map((key) => unknownKey(at, key, issue.message));
    const meant = issue.code === "invalid_union" ? issue.errors.find((branch) => !isOtherKind(branch)) : undefined;
    if (meant) return mistakesIn(file, meant, at);

    const name = String(at.findLast((key) => typeof key === "string") ?? "The definition");
    const given = valueAtKeys(file, at);
    if (given === undefined) return { at, problem: `${name} is required: ${issue.message}.` };
    // A mapping or a list is not quoted, since it may hold anything.
    const instead = typeof given === "object" && given !== null ? "" : `, not ${clip(JSON.stringify(given), 60)}`;
    return { at, problem: `${name} must be ${issue.message}${instead}.` };
  });
}

/** Throws the mistakes in a value's form. */
export function checked<S extends z.ZodMiniType>(schema: S, written: unknown): z.output<S> {
  const result = schema.safeParse(written);
  if (!result.success) throw faultOfMistakes(mistakesIn(written, result.error.issues));
  return result.data;
}

function secretsIn(value: unknown, at: Keys = []): Mistake[] {
  if (typeof value === "object" && value !== null)
    return Object.entries(value).flatMap(([key, inner]) => secretsIn(inner, [...at, key]));
  const variable = typeof value === "string" ? secretIn(value) : undefined;
  if (!variable) return [];
  return [
    {
      at,
      problem: `This holds the secret in ${variable}. A definition is stored in the lake and in Temporal's history, so take it out.`,
    },
  ];
}

/** Leaves out what is undefined, or an empty list or mapping, so that two ways of saying nothing are equal. */
function compact<T extends object>(mapping: T): T {
  const isEmpty = (value: unknown) =>
    value === undefined || (typeof value === "object" && value !== null && Object.keys(value).length === 0);
  return Object.fromEntries(Object.entries(mapping).filter(([, value]) => !isEmpty(value))) as T;
}

const asList = <T>(value: T | T[] | undefined) => (value === undefined ? [] : ([value].flat() as T[]));

const trimmed = (texts: Record<string, string> = {}) =>
  Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, text.trim()]));

type WrittenInput = Extract<CheckedFile["logs"], { from: string }>;
type Locate = (text: string, at: Keys) => string;

/** Neither line ends nor the space around an expression are a reason to read files again. */
const tidied = (sql: string | undefined) => sql?.replaceAll("\r\n", "\n").trim();

function fieldOf(written: NonNullable<WrittenInput["fields"]>[string]): FieldDefinition {
  if (written === null) return { value: null };
  return typeof written === "string"
    ? { from: written }
    : compact({ ...written, sql: tidied(written.sql), hash: written.hash || undefined });
}

function inputOf(written: string | WrittenInput, at: Keys, locate: Locate): InputDefinition {
  const {
    from,
    include,
    exclude,
    header,
    where,
    changedFiles,
    playPages,
    movedFrom,
    fields = {},
  }: WrittenInput = typeof written === "string" ? { from: written } : written;
  return compact({
    from: locate(from, [...at, "from"]),
    include: asList(include),
    exclude: asList(exclude),
    header,
    where: tidied(where),
    changedFiles: changedFiles === "keep" ? changedFiles : undefined,
    playPages: asList(playPages),
    movedFrom: movedFrom && locate(movedFrom, [...at, "movedFrom"]),
    fields: Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, fieldOf(field)])),
  });
}

type WrittenQuery = NonNullable<CheckedFile["checks"]>[string];

/** Gives the text of a file of SQL, by its absolute path. */
export type SqlReader = (path: string) => string;

function queryOf(written: WrittenQuery, at: Keys, readFile: ((path: string) => string) | undefined): QueryDefinition {
  const {
    sql,
    query,
    by,
    timeZone,
    window = {},
    onFail,
  }: Exclude<WrittenQuery, string> = typeof written === "string" ? { sql: written } : written;
  function refuse(problem: string): never {
    throw faultOfMistakes([{ at: [...at, "sql"], problem }]);
  }

  let text = query;
  if (readFile && sql !== undefined) {
    if (query !== undefined) refuse("Give either sql, which names a file, or query, which is the SQL itself.");
    try {
      text = readFile(sql);
    } catch (error) {
      if (error instanceof Fault) refuse(error.message);
      refuse(`Cannot read ${sql} (${codeOf(error) ?? messageOf(error)}). Its path is taken from this file's folder.`);
    }
  }
  if (text === undefined)
    refuse(
      sql
        ? "A worker reads no file of SQL. Give the SQL itself as query, or use sparkify apply."
        : "sql is required: the path of a file of SQL.",
    );
  // A checkout on Windows has other line ends, and is the same definition.
  return compact({
    sql,
    query: text.replaceAll("\r\n", "\n"),
    by,
    timeZone: timeZone === "UTC" ? undefined : timeZone,
    window: compact({ before: window.before || undefined, after: window.after || undefined }),
    onFail: onFail === "warn" ? onFail : undefined,
  });
}

type WrittenTable = Exclude<NonNullable<CheckedFile["tables"]>[string], string>;
const KEYS_OF_QUERY = ["sql", "query", "by", "timeZone", "window"] as const;
const KEYS_OF_FILES = ["columns", "key", "time", "user", "mask"] as const;

function assertOneOrigin(written: WrittenTable, at: Keys): void {
  const hasFiles = written.from !== undefined;
  const stray = (hasFiles ? KEYS_OF_QUERY : KEYS_OF_FILES).find((key) => written[key] !== undefined);
  if (!stray) return;
  const problem = hasFiles
    ? `A table has either from or SQL, and ${stray} is for SQL. To work on the files' rows, add a second table that reads this one.`
    : `${stray} is for a table from files. Give this table from, or take ${stray} out.`;
  throw faultOfMistakes([{ at: [...at, stray], problem }]);
}

function fileTableOf(
  { from, columns = {}, key, time, user, mask }: WrittenTable,
  at: Keys,
  locate: Locate,
): FileTableDefinition {
  const types = Object.entries(columns).map(([name, type]) => [
    name,
    type.replace(/\d+/g, (digits) => `${Number(digits)}`).replaceAll(" ", ""),
  ]);
  return {
    from: asList<string | WrittenInput>(from).map((each, index) => inputOf(each, [...at, "from", index], locate)),
    columns: Object.fromEntries(types),
    key: asList(key),
    ...compact({ time, user, mask }),
  };
}

/** What a value takes as JSON. A program may give one that JSON cannot hold. */
function bytesOf(value: unknown): number {
  try {
    return Buffer.byteLength(JSON.stringify(value) ?? "");
  } catch {
    const problem =
      "The definition must be plain JSON, and this one holds itself, has a BigInt or is nested too deeply.";
    throw faultOfMistakes([{ at: [], problem }]);
  }
}

function assertFits(bytes: number): void {
  if (bytes <= MAX_DEFINITION_BYTES) return;
  const problem = `The definition takes at least ${size(bytes)} with its SQL, and the limit is ${size(MAX_DEFINITION_BYTES)}. Name folders and patterns in place of single files, and keep long lists out of the SQL.`;
  throw faultOfMistakes([{ at: [], problem }]);
}

function locator(folder: string): Locate {
  return (text, at) => {
    const isRelative = !/^[a-z][a-z0-9+.-]+:\/\//i.test(text) && !/^~([/\\]|$)/.test(text);
    try {
      return parseLocation(isRelative ? resolve(folder, text) : text);
    } catch (error) {
      throw faultOfMistakes([{ at, problem: messageOf(error) }]);
    }
  };
}

/** The lake that a definition names, whatever else is wrong with it. */
export function lakeOfDefinition(written: unknown, folder: string): string {
  const lake = valueAtKeys(written, ["lake"]);
  if (typeof lake === "string" && lake.trim()) return locator(folder)(lake, ["lake"]);
  throw faultOfMistakes([{ at: ["lake"], problem: "lake is required: a folder or an s3:// URL." }]);
}

/** A checked definition, and the lake that it is for. */
export type LakeDefinition = Definition & { lake: string };

/**
 * Checks a definition, and brings it into its one form. Relative paths are taken from `folder`. `readSql` is given on
 * the machine that has the files of SQL, and their text goes into the result. The result passes again without it.
 */
export function parseDefinition(written: unknown, folder: string, readSql?: SqlReader): LakeDefinition {
  assertFits(bytesOf(written));
  // This comes first, since the other messages quote values.
  assertNoMistakes(secretsIn(written));
  const file = checked(FILE_SCHEMA, written);

  const { lake, input, columns = {}, tables = {}, checks = {}, ...options } = file;
  const locate = locator(folder);
  const inputsAt = (kind: BuiltInKind) =>
    asList<string | WrittenInput>(file[kind]).map((each, index) => inputOf(each, [kind, index], locate));
  const readFile = readSql && ((path: string) => readSql(resolve(folder, path)));
  let sqlBytes = 0;
  function queryAt(at: Keys, written: WrittenQuery): QueryDefinition {
    const query = queryOf(written, at, readFile);
    sqlBytes += Buffer.byteLength(query.query);
    assertFits(sqlBytes);
    return query;
  }

  function tableAt(at: Keys, written: WrittenTable | string) {
    if (typeof written === "string") return queryAt(at, written);
    assertOneOrigin(written, at);
    const table = written.from === undefined ? queryAt(at, written) : fileTableOf(written, at, locate);
    return {
      ...table,
      ...compact({ description: written.description?.trim(), descriptions: trimmed(written.descriptions) }),
    };
  }

  const definition = {
    lake: locate(lake, ["lake"]),
    ...withoutDefaults(
      compact({
        input: input && locate(input, ["input"]),
        ...options,
        ...perKind(inputsAt),
        columns: compact(columns),
        descriptions: trimmed(file.descriptions),
        tables: Object.fromEntries(
          Object.entries(tables).map(([name, each]) => [name, tableAt(["tables", name], each)]),
        ),
        checks: Object.fromEntries(
          Object.entries(checks).map(([name, each]) => [name, queryAt(["checks", name], each)]),
        ),
      }),
    ),
  };
  assertFits(bytesOf(definition));
  assertNoMistakes(secretsIn(definition));
  assertNoMistakes(brokenRules(definition, definition.lake));
  return definition;
}
