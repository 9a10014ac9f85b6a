import { isText } from "./frame.ts";
import type { Column } from "./frame.ts";

// Each of these clears the bits of null rows and counts them. One loop for each kind of array keeps the loops fast.

function nullCodes(codes: Int32Array, bits: Uint8Array): number {
  let nulls = 0;
  for (let i = 0; i < codes.length; i++) {
    const isNull = codes[i]! >>> 31;
    bits[i >> 3]! ^= isNull << (i & 7);
    nulls += isNull;
  }
  return nulls;
}

function nullNumbers(numbers: Float64Array, bits: Uint8Array): number {
  let nulls = 0;
  for (let i = 0; i < numbers.length; i++) {
    if (!Number.isNaN(numbers[i]!)) continue;
    bits[i >> 3]! ^= 1 << (i & 7);
    nulls++;
  }
  return nulls;
}

/** Looks for NULL_INT64 by its halves, which is many times faster than comparing BigInts. */
function nullIntegers(integers: BigInt64Array, bits: Uint8Array): number {
  const halves = new Int32Array(integers.buffer, integers.byteOffset, 2 * integers.length);
  let nulls = 0;
  for (let i = 0; i < integers.length; i++) {
    if (halves[2 * i + 1] !== -(2 ** 31) || halves[2 * i] !== 0) continue;
    bits[i >> 3]! ^= 1 << (i & 7);
    nulls++;
  }
  return nulls;
}

/**
 * One bit a row, set where the row has a value, or no bits where all have. Arrow's validity and Parquet's packed
 * definition levels are both this.
 */
export function presence(column: Column): { bits: Uint8Array | undefined; nulls: number } {
  if (isText(column) && !column.codes.includes(-1)) return { bits: undefined, nulls: 0 };
  const rows = isText(column) ? column.codes.length : column.length;
  const bits = new Uint8Array(Math.ceil(rows / 8)).fill(0xff);
  const nulls = isText(column)
    ? nullCodes(column.codes, bits)
    : column instanceof Float64Array
      ? nullNumbers(column, bits)
      : nullIntegers(column, bits);
  return { bits: nulls ? bits : undefined, nulls };
}
