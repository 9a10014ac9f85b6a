import type { Value } from "../../core/columns/frame.ts";
import type { Field, PlacedField } from "../model/fields.ts";
import { keptName } from "../model/own-columns.ts";
import type { DeclaredColumn } from "../model/own-columns.ts";
import { PLAY_PAGE } from "../model/records.ts";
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
  toText,
} from "./values.ts";
import type { Token } from "./values.ts";

/** Gives a token's value as a frame holds it, so a null number is NaN. It throws `BadValue` if the field cannot hold it. */
export type Converter = (token: Token) => Value;

function textConverter({ name, role }: PlacedField, playPages: string[], onWindows1252?: () => void): Converter {
  const rule = role === "built-in" ? TEXT_RULES[name] : undefined;
  const isPage = role === "built-in" && name === "page";
  return (token) => {
    const text = toText(token, onWindows1252);
    if (isPage && playPages.includes(text!)) return PLAY_PAGE;
    return rule ? rule(text, token) : text;
  };
}

function strictConverter(field: PlacedField, playPages: string[], onWindows1252?: () => void): Converter {
  const { type, role, rule } = field;
  switch (type) {
    case "text":
      return textConverter(field, playPages, onWindows1252);
    case "int64":
      return rule.hash ? toHashedInt64 : toInt64;
    case "int32":
      return toInt32;
    case "double":
      return rule.unit === "ms" ? (token) => toDouble(token) / 1000 : toDouble;
    case "boolean":
      return toBoolean;
    case "timestamp":
      return timeReader(rule, { isOwn: role === "own" });
  }
}

/** The one function by which a field's values are read, whether the kernel or the scanner has found them. */
export function converterOf(field: PlacedField, playPages: string[], onWindows1252?: () => void): Converter {
  const convert = strictConverter(field, playPages, onWindows1252);
  const isOptional = field.role === "fallback" || (field.role === "built-in" && OPTIONAL_FIELDS.has(field.name));
  if (!isOptional) return convert;

  return (token) => {
    try {
      return convert(token);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return field.type === "text" ? null : NaN;
    }
  };
}

/** The name of a field's column among the records. */
export const columnOfField = (field: Field) => (field.role === "own" ? keptName(field as DeclaredColumn) : field.name);
