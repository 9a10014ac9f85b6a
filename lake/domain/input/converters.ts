import { decimalOf, NULL_INT64 } from "../../core/columns/frame.ts";
import type { Value } from "../../core/columns/frame.ts";
import { LENGTH_FIELDS } from "../model/fields.ts";
import type { Field, PlacedField } from "../model/fields.ts";
import { isRequired, keptName } from "../model/own-columns.ts";
import type { DeclaredColumn } from "../model/own-columns.ts";
import { PLAY_PAGE } from "../model/records.ts";
import { dateReader } from "./dates.ts";
import { decimalReader } from "./decimals.ts";
import type { ValueNoter } from "./notes.ts";
import { hasValue, isAmongPages } from "./pages.ts";
import { timeReader } from "./times.ts";
import {
  BadValue,
  OPTIONAL_FIELDS,
  TEXT_RULES,
  toBoolean,
  toDouble,
  toHashedInt64,
  toInt32,
  toInt64,
  toSeconds,
  toText,
} from "./values.ts";
import type { Token } from "./values.ts";

/**
 * Gives a token's value as a frame holds it, so a null number is NaN. It throws `BadValue` if the field cannot hold it.
 */
export type Converter = (token: Token) => Value;

function textConverter({ name, role, isUser }: PlacedField, playPages: string[], note: ValueNoter): Converter {
  const builtInName = isUser ? "userId" : role === "built-in" && name;
  const rule = builtInName ? TEXT_RULES[builtInName] : undefined;
  const isPage = role === "built-in" && name === "page";
  const onWindows1252 = () => note("windows1252", "");
  return (token) => {
    const text = toText(token, onWindows1252);
    if (isPage && isAmongPages(text, playPages)) return PLAY_PAGE;
    return rule ? rule(text, token) : text;
  };
}

export function strictConverter(field: PlacedField, playPages: string[], note: ValueNoter): Converter {
  const { name, type, role, rule } = field;
  switch (type) {
    case "text":
      return textConverter(field, playPages, note);
    case "int64":
      return rule.hash ? toHashedInt64 : toInt64;
    case "int32":
      return toInt32;
    case "double":
      if (rule.unit === "ms") return (token) => toDouble(token) / 1000;
      return role !== "own" && LENGTH_FIELDS.includes(name) ? toSeconds : toDouble;
    case "boolean":
      return toBoolean;
    case "timestamp":
      return timeReader(rule, { isOwn: role === "own" && !field.isTime });
    case "date":
      return dateReader(rule, { isTime: Boolean(field.isTime) });
    default:
      return decimalReader(decimalOf(`${type}?`)!);
  }
}

/** For a column of a table's key or time. */
function withoutNulls(convert: Converter): Converter {
  return (token) => {
    const value = convert(token);
    if (value === null || value === "" || value === NULL_INT64 || Number.isNaN(value))
      throw new BadValue("a value, since every row needs its key and time");
    return value;
  };
}

/** How a spreadsheet saves a long number that it showed in a narrow cell, such as `1.54111E+12`. */
const ROUNDED_NUMBER = /^"?\d([.,]\d{1,5})?E\+\d\d"?$/;

/** The one function by which a field's values are read, whether the kernel or the scanner has found them. */
export function converterOf(field: PlacedField, playPages: string[], note: ValueNoter = () => {}): Converter {
  const { name, type, role } = field;
  const strict = strictConverter(field, playPages, note);
  const convert = isRequired(field) ? withoutNulls(strict) : strict;
  const isOptional = role === "fallback" || (role === "built-in" && OPTIONAL_FIELDS.has(name));
  const needsEveryDigit = type === "timestamp" || type === "int64" || field.isKey || /id$/i.test(name);

  return (token) => {
    if (needsEveryDigit && token !== undefined && ROUNDED_NUMBER.test(token)) note("rounded", name);
    try {
      return convert(token);
    } catch (error) {
      if (!isOptional || !(error instanceof BadValue)) throw error;
      if (hasValue(token) && token !== '""') note("nulled", `${name} must be ${error.expected}`);
      return type === "text" ? null : NaN;
    }
  };
}

/** The name of a field's column among the records. */
export const columnOfField = (field: Field) => (field.role === "own" ? keptName(field as DeclaredColumn) : field.name);
