// Guesses the columns and the key of a table from files.

import type { FileTableDefinition } from "../../../lake/domain/definition/definition.ts";
import { asColumnName, MAX_COLUMNS_OF_TABLE, REDSHIFT_SYSTEM_COLUMNS } from "../../../lake/domain/definition/rules.ts";
import { dateReader } from "../../../lake/domain/input/dates.ts";
import { decimalReader } from "../../../lake/domain/input/decimals.ts";
import { MISSING } from "../../../lake/domain/input/table-rows.ts";
import { timeReader } from "../../../lake/domain/input/times.ts";
import { BadValue, toDouble, toInt64 } from "../../../lake/domain/input/values.ts";
import { plainKey } from "../../../lake/domain/model/fields.ts";
import type { FieldRule } from "../../../lake/domain/model/fields.ts";
import type { DeclaredType } from "../../../lake/domain/model/own-columns.ts";
import { indices } from "../../../lake/lists.ts";
import { FlatRecord, isInList, valuesByPath } from "./records.ts";
import type { Scalar } from "./records.ts";

/** Digits in such a column are a name, whose leading zeros matter. */
const NAME_OF_ID = /(^|_)(id|code|zip|postcode|phone|isrc|upc|ean|no|number)$/;
/** Whole numbers in such a column are likely to have decimals in a later file. */
const NAME_OF_AMOUNT = /(^|_)(rate|price|amount|fee|revenue|share|cost|total)s?(_|$)/;

interface Typed {
  type: DeclaredType;
  rule?: FieldRule;
}

function fits(values: Scalar[], convert: (token: string) => unknown): boolean {
  try {
    for (const value of values) convert(Buffer.from(JSON.stringify(value)).toString("latin1"));
    return true;
  } catch (error) {
    if (error instanceof BadValue) return false;
    throw error;
  }
}

/** A sample seldom has the longest value, so a decimal gets room for more digits than it shows. */
function typeOfNumbers(name: string, values: Scalar[]): DeclaredType {
  if (!NAME_OF_AMOUNT.test(name) && fits(values, toInt64)) return "int64";
  const precision = [18, 38].find((digits) => fits(values, decimalReader({ precision: digits, scale: 6 })));
  return precision ? `decimal(${precision},6)` : "double";
}

function typeOf(name: string, all: Scalar[]): Typed {
  const values = all.filter((value) => !MISSING.test(String(value)));
  if (values.length === 0 || NAME_OF_ID.test(name)) return { type: "text" };
  if (values.every((value) => /^(true|false)$/i.test(String(value)))) return { type: "boolean" };
  if (values.some((value) => /^0\d+$/.test(String(value)))) return { type: "text" };
  if (fits(values, toDouble)) return { type: typeOfNumbers(name, values) };
  if (values.every((value) => !String(value).includes(":")) && fits(values, dateReader({}, { isTime: false })))
    return { type: "date" };
  if (fits(values, timeReader({}, { isOwn: true }))) return { type: "timestamp" };
  if (fits(values, timeReader({ zone: "UTC" }, { isOwn: true }))) return { type: "timestamp", rule: { zone: "UTC" } };
  return { type: "text" };
}

interface GuessedColumn extends Typed {
  name: string;
  path: string;
}

/**
 * The first columns that tell the sample's records apart within each file, and the first date or time.
 * A key that is too short loses rows, and a sample often has only one date of each thing.
 */
function keyOf(columns: GuessedColumn[], files: FlatRecord[][]): string[] {
  const full = columns.filter(({ path }) => files.flat().every((record) => record.has(path)));
  const candidates = full.filter(({ type }) => ["text", "int64", "date", "timestamp"].includes(type));
  const id = candidates.filter(({ name }) => name === "id");
  const when =
    id.length > 0 ? [] : candidates.filter(({ type }) => type === "date" || type === "timestamp").slice(0, 1);
  // A whole number that is not named as an id is more likely a quantity.
  const names = candidates.filter((column) => column.type === "text" && !id.includes(column));
  const keys = indices(id.length + names.length).map((last) => [...[...id, ...names].slice(0, last + 1), ...when]);

  function isUnique(key: GuessedColumn[]): boolean {
    const valuesOf = (record: FlatRecord) => JSON.stringify(key.map(({ path }) => record.get(path)));
    return files.every((records) => new Set(records.map(valuesOf)).size === records.length);
  }
  return ([...keys, when].find((key) => key.length > 0 && isUnique(key)) ?? candidates).map(({ name }) => name);
}

/**
 * `files` has the records of each file in the sample.
 * `leftOut` are the paths in lists, and those beyond the most columns that a table may have.
 */
export function guessTable(from: string, files: FlatRecord[][]): { table: FileTableDefinition; leftOut: string[] } {
  const columns: GuessedColumn[] = [];
  const byPath = valuesByPath(files.flat());
  for (const [path, values] of [...byPath].filter(([each]) => !isInList(each))) {
    let name = asColumnName(path);
    while (REDSHIFT_SYSTEM_COLUMNS.includes(name) || columns.some((column) => plainKey(column.name) === plainKey(name)))
      name = `${name.slice(0, 60)}_${columns.length + 1}`;
    columns.push({ name, path, ...typeOf(name, values) });
  }
  const leftOut = [
    ...[...byPath.keys()].filter(isInList),
    ...columns.splice(MAX_COLUMNS_OF_TABLE).map(({ path }) => path),
  ];

  const fields = columns.flatMap(({ name, path, rule }) => {
    const needsPath = plainKey(name) !== plainKey(path) || path.includes(".");
    return needsPath || rule ? [[name, { ...(needsPath && { from: path }), ...rule }]] : [];
  });
  const user = columns.find(({ name }) => plainKey(name) === "userid");
  const table = {
    from: [{ from, ...(fields.length > 0 && { fields: Object.fromEntries(fields) }) }],
    columns: Object.fromEntries(columns.map(({ name, type }) => [name, name === user?.name ? "text" : type])),
    key: keyOf(columns, files),
    ...(user && { user: user.name }),
  };
  return { table, leftOut };
}
