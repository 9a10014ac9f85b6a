import { isText, NULL_INT64 } from "./frame.ts";
import type { Column } from "./frame.ts";
import { wordsOf } from "./numbers.ts";
import type { Values } from "./numbers.ts";

/** Some of a column's rows: one bit a row, and how many are set. The last byte's spare bits are set too. */
export interface Mask {
  bits: Uint8Array;
  rows: number;
}

const allRows = (rows: number): Mask => ({ bits: new Uint8Array(Math.ceil(rows / 8)).fill(0xff), rows });
const isSet = (bits: Uint8Array, row: number) => (bits[row >> 3]! & (1 << (row & 7))) !== 0;

function leaveOut(mask: Mask, row: number): void {
  mask.bits[row >> 3]! ^= 1 << (row & 7);
  mask.rows--;
}

export function withCode(codes: Int32Array, code: number): Mask {
  const mask = allRows(codes.length);
  for (let row = 0; row < codes.length; row++) if (codes[row] !== code) leaveOut(mask, row);
  return mask;
}

export function withoutCode(codes: Int32Array, code: number): Mask {
  const mask = allRows(codes.length);
  for (let row = 0; row < codes.length; row++) if (codes[row] === code) leaveOut(mask, row);
  return mask;
}

/** The rows that are not null. Arrow's validity and Parquet's packed definition levels are both these bits. */
export function presence(column: Column): Mask {
  if (isText(column)) return withoutCode(column.codes, -1);
  const mask = allRows(column.length);
  if (column instanceof Float64Array) {
    for (let row = 0; row < column.length; row++) if (Number.isNaN(column[row])) leaveOut(mask, row);
  } else {
    for (let row = 0; row < column.length; row++) if (column[row] === NULL_INT64) leaveOut(mask, row);
  }
  return mask;
}

/** For a few rows this is quicker than making their mask. */
export function hasNull(column: Column): boolean {
  if (isText(column)) return column.codes.includes(-1);
  return column instanceof Float64Array ? column.includes(NaN) : column.includes(NULL_INT64);
}

function onlyValues<T extends Int32Array | Float64Array | BigInt64Array>(values: T, { bits }: Mask, into: T): T {
  const from = wordsOf(values);
  const to = wordsOf(into);
  const wordShift = values instanceof Int32Array ? 0 : 1;
  for (let word = 0, kept = 0; word < from.length; word++) if (isSet(bits, word >> wordShift)) to[kept++] = from[word]!;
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
  if (into !== values) into.set(values as never);
  for (let start = 0; start < into.length; start += 8) {
    const byte = bits[start >> 3]!;
    if (byte === 0xff) continue;
    const end = Math.min(start + 8, into.length);
    for (let row = start; row < end; row++) if (!isSet(bits, row)) into[row] = other;
  }
  return into;
}
