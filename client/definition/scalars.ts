import type { Scalar } from "yaml";
import { keysOfColumns } from "../../lake/domain/definition/definition.ts";
import type { Keys } from "../../lake/domain/definition/mistakes.ts";
import { valueAtKeys } from "../../lake/domain/definition/parse.ts";
import { fieldList, plainKey } from "../../lake/domain/model/fields.ts";
import { SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import { sqlOfScalar } from "./folded-sql.ts";
import type { ScalarReader } from "./yaml-value.ts";

// YAML reads a scalar by its looks, so `1.10` is the number 1.1. Here its place in the definition decides what it is.

/** Below these keys, whatever is not a constant or a switch is a place, a path or a name. */
const KEYS_OF_TEXT: Keys = ["lake", "input", ...SOURCE_KINDS, "field", "keepFields", "tables", "checks"];

/** The type of a field of the input at these keys, as far as a definition that has not been checked tells. */
function typeOfField(unchecked: unknown, at: Keys, name: string): unknown {
  const kind = String(at[0] === "tables" ? at[1] : at[0]);
  const own = valueAtKeys(unchecked, keysOfColumns(kind)) ?? {};
  const types = [...fieldList(kind).map((field) => [field.name, field.type] as const), ...Object.entries(own)];
  return types.findLast(([each]) => plainKey(each) === plainKey(name))?.[1];
}

/** `unchecked` is the definition as YAML reads it, which says what types the lake's own columns have. */
export function scalarReader(unchecked: unknown): ScalarReader {
  function isText(at: Keys, { value, source }: Scalar): boolean {
    const isConstant =
      at.at(-3) === "fields" && at.at(-1) === "value" && [...SOURCE_KINDS, "tables"].includes(String(at[0]));
    // `false` for a path or a name is more likely a misunderstanding, and is refused.
    if (at.length === 4 && at[2] === "window") return false;
    if (!isConstant) return KEYS_OF_TEXT.includes(at[0]!) && typeof value !== "boolean";
    const type = typeOfField(unchecked, at, String(at.at(-2)));
    // A double would round these.
    if (String(type).startsWith("decimal")) return true;
    if (type === "int64") return typeof value === "number" && !Number.isSafeInteger(value);
    // A number that spells itself gives the same text, and a lake that has stored it would read its
    // files again for a string.
    return type === "text" && JSON.stringify(value) !== source;
  }

  return (scalar, at) => {
    const { value, source } = scalar;
    const isQuery = at.length === 3 && at[2] === "query" && typeof value === "string";
    if (isQuery) return sqlOfScalar(scalar as Scalar<string>);
    if (value === null || typeof value === "string") return value;
    return isText(at, scalar) ? source : value;
  };
}
