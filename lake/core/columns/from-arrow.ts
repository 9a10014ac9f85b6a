import { isAscii } from "node:buffer";
import { tableFromIPC } from "apache-arrow";
import type { Data } from "apache-arrow";
import { constantColumn, makeFrame, NULL_INT64, toFrame } from "./frame.ts";
import type { BaseType, Column, Frame, Shape } from "./frame.ts";
import type { Values } from "./kernel/kernel.ts";
import { filledOutside } from "./masks.ts";
import { toDoubles, toInt64s } from "./numbers.ts";

function utf8Values(data: Data): string[] {
  const { buffer, byteOffset, byteLength } = data.values as Uint8Array;
  const bytes = Buffer.from(buffer, byteOffset, byteLength);
  const offsets = data.valueOffsets as Int32Array;
  // Slicing one string is several times faster than decoding each value, and is right wherever a value is ASCII.
  const whole = bytes.toString("latin1");
  const allAscii = isAscii(bytes);
  const values: string[] = [];
  for (let i = 0; i < data.length; i++) {
    const value = whole.slice(offsets[i], offsets[i + 1]);
    values.push(allAscii || !/[\x80-\xff]/.test(value) ? value : bytes.toString("utf8", offsets[i], offsets[i + 1]));
  }
  return values;
}

function withNulls<T extends Values>({ nullCount, nullBitmap }: Data, values: T, none: T[number]): T {
  return nullCount ? filledOutside(values, nullBitmap, none, values) : values;
}

function column(data: Data, type: BaseType): Column {
  const values = data.values.subarray(0, data.length);
  if (type === "text") {
    const codes = withNulls(data, values instanceof Int32Array ? values : new Int32Array(values), -1);
    return { codes, values: data.nullCount === data.length ? [] : utf8Values(data.dictionary!.data[0]!) };
  }
  if (type === "int64") return withNulls(data, values instanceof BigInt64Array ? values : toInt64s(values), NULL_INT64);
  if (type === "timestamp") return withNulls(data, toDoubles(values), NaN);
  return withNulls<Float64Array>(data, type === "double" ? values : new Float64Array(values), NaN);
}

/**
 * Reads the columns of `shape` from a file that `toArrow` wrote. The frame takes over the memory of `bytes`. A column
 * that the file lacks has its value in `defaults`, or is null if it may be. The shape may be worked out from the
 * names of the file's columns.
 */
export function fromArrow<S extends Shape>(
  wanted: S | ((names: string[]) => S),
  bytes: Uint8Array,
  defaults: Record<string, string | number> = {},
): Frame<S> {
  const table = tableFromIPC(bytes);
  // The library takes a file without bytes for a table without rows.
  if (table.numCols === 0) throw new Error("it is not an Arrow file");
  const shape = typeof wanted === "function" ? wanted(table.schema.fields.map(({ name }) => name)) : wanted;
  if (table.numRows === 0) return toFrame(shape, []);
  return makeFrame(shape, table.numRows, (name, type) => {
    const stored = table.getChild(name);
    if (stored) return column(stored.data[0]!, type);
    const fallback = Object.hasOwn(defaults, name) ? defaults[name]! : null;
    if (fallback === null && !shape[name]!.endsWith("?")) throw new Error(`it has no column ${name}`);
    return constantColumn(type, table.numRows, fallback);
  });
}
