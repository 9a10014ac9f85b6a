import type { Statistics } from "hyparquet";
import { compareText } from "../model/order.ts";
import { isText } from "./frame.ts";
import type { BaseType, Column } from "./frame.ts";

function textBounds(values: string[]): Statistics {
  let [min, max] = [values[0], values[0]];
  for (const value of values) {
    if (compareText(value, min!) < 0) min = value;
    else if (compareText(value, max!) > 0) max = value;
  }
  return { min_value: min, max_value: max };
}

function numberBounds(values: Float64Array, type: BaseType): Statistics {
  let [min, max] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    if (values[i]! < min) min = values[i]!;
    if (values[i]! > max) max = values[i]!;
  }
  if (min > max) return {};
  // The format asks for -0 as a lower bound and +0 as an upper one, since either zero may be among the values.
  return type === "double" ? { min_value: min || -0, max_value: max || 0 } : { min_value: min, max_value: max };
}

function integerBounds(values: BigInt64Array): Statistics {
  // Keeping rows and not values lets the compiler compare in registers, without making a BigInt of each.
  let [least, most] = [0, 0];
  for (let i = 1; i < values.length; i++) {
    if (values[i]! < values[least]!) least = i;
    else if (values[i]! > values[most]!) most = i;
  }
  return { min_value: values[least], max_value: values[most] };
}

/** The least and greatest of a column without nulls, by which readers skip row groups. */
export function boundsOf(values: Column, type: BaseType): Statistics {
  if (isText(values)) return textBounds(values.values);
  return values instanceof Float64Array ? numberBounds(values, type) : integerBounds(values);
}
