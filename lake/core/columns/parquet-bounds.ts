import type { Statistics } from "hyparquet";
import { isText } from "./frame.ts";
import type { BaseType, Column } from "./frame.ts";
import { extremesOf } from "./numbers.ts";
import { compareText } from "./order.ts";

function textBounds(values: string[], isLess = (a: string, b: string) => a < b): Statistics {
  let min = values[0]!;
  let max = values[0]!;
  for (const value of values) {
    if (isLess(value, min)) min = value;
    else if (isLess(max, value)) max = value;
  }
  return { min_value: min, max_value: max };
}

/**
 * JavaScript's own order is far quicker than that of code points, and its bounds are the same
 * unless they have one of these.
 */
const ORDERED_OTHERWISE = /[\ud800-\uffff]/;

/**
 * The least and greatest of a column's values, by which readers skip row groups. All of a dictionary must be in use.
 */
export function boundsOf(column: Column, type: BaseType): Statistics {
  if (isText(column)) {
    const quick = textBounds(column.values);
    const mayDiffer = ORDERED_OTHERWISE.test(`${quick.min_value}${quick.max_value}`);
    return mayDiffer ? textBounds(column.values, (a, b) => compareText(a, b) < 0) : quick;
  }
  const [min, max] = extremesOf(column) ?? [];
  if (min === undefined) return {};
  if (type === "boolean") return { min_value: min === 1, max_value: max === 1 };
  // The format asks for -0 as a lower bound and +0 as an upper one, since either zero may be among the values.
  return type === "double" ? { min_value: min || -0, max_value: max || 0 } : { min_value: min, max_value: max };
}
