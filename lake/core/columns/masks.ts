import { isText, NULL_INT64 } from "./frame.ts";
import type { Column } from "./frame.ts";
import { blockBits, eachBlock, kernel, takeBlock } from "./kernel/kernel.ts";
import type { Values } from "./kernel/kernel.ts";

/** Some of a column's rows: one bit a row, and how many are set. */
export interface Mask {
  bits: Uint8Array;
  rows: number;
}

function marked(values: Values, mark: (rows: number) => number): Mask {
  const mask = { bits: new Uint8Array(Math.ceil(values.length / 8)), rows: 0 };
  eachBlock(values, (rows, start) => {
    mask.rows += mark(rows);
    mask.bits.set(blockBits.subarray(0, Math.ceil(rows / 8)), start / 8);
  });
  return mask;
}

export const withCode = (codes: Int32Array, code: number) =>
  marked(codes, (rows) => kernel.markCodes(rows, code, true));

export const withoutCode = (codes: Int32Array, code: number) =>
  marked(codes, (rows) => kernel.markCodes(rows, code, false));

/** The rows that are not null. Arrow's validity and Parquet's packed definition levels are both these bits. */
export function presence(column: Column): Mask {
  if (isText(column)) return withoutCode(column.codes, -1);
  return marked(column, (rows) => kernel.markNumbers(rows, column instanceof BigInt64Array));
}

/** For a few rows this is quicker than making their mask. */
export function hasNull(column: Column): boolean {
  if (isText(column)) return column.codes.includes(-1);
  return column instanceof Float64Array ? column.includes(NaN) : column.includes(NULL_INT64);
}

function onlyValues<T extends Values>(values: T, { bits }: Mask, into: T): T {
  let at = 0;
  function keep(rows: number): void {
    const kept = kernel.keepMarked(rows, values.BYTES_PER_ELEMENT);
    takeBlock(into, at, kept);
    at += kept;
  }
  eachBlock(values, keep, bits);
  return into;
}

/** A copy of the mask's rows, with the whole dictionary. */
export function only<C extends Column>(column: C, mask: Mask): C;
export function only(column: Column, mask: Mask): Column {
  if (isText(column)) return { ...column, codes: onlyValues(column.codes, mask, new Int32Array(mask.rows)) };
  return onlyValues(column, mask, new (column instanceof Float64Array ? Float64Array : BigInt64Array)(mask.rows));
}

/** Copies `values` to `into`, which may be the same array, with `other` in each row whose bit is not set. */
export function filledOutside<T extends Values>(values: Values, bits: Uint8Array, other: T[number], into: T): T {
  function fill(rows: number, start: number): void {
    if (typeof other === "bigint") kernel.fillIntegers(rows, other);
    else (into instanceof Float64Array ? kernel.fillDoubles : kernel.fillCodes)(rows, other);
    takeBlock(into, start, rows);
  }
  eachBlock(values, fill, bits);
  return into;
}
