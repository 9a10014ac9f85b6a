// Between the numbers of a frame and those of a file. A null becomes 0.

import { NULL_INT64 } from "./frame.ts";

export type SmallIntegers = Int8Array | Int16Array | Int32Array;
export type Values = SmallIntegers | Float64Array | BigInt64Array;

const WORD = 2 ** 32;

/** The same memory as 32-bit words, with the low word of each 64-bit value first. That is far quicker than making BigInts. */
export function wordsOf({ buffer, byteOffset, byteLength }: Int32Array | Float64Array | BigInt64Array): Int32Array {
  return new Int32Array(buffer, byteOffset, byteLength / 4);
}

export function toInt64s(values: Float64Array | SmallIntegers): BigInt64Array {
  const integers = new BigInt64Array(values.length);
  const words = wordsOf(integers);
  for (let row = 0; row < values.length; row++) {
    const whole = Math.trunc(values[row]!);
    words[2 * row] = whole;
    words[2 * row + 1] = Math.floor(whole / WORD);
  }
  return integers;
}

export function toDoubles(values: BigInt64Array): Float64Array {
  const words = wordsOf(values);
  const doubles = new Float64Array(values.length);
  for (let row = 0; row < doubles.length; row++) doubles[row] = words[2 * row + 1]! * WORD + (words[2 * row]! >>> 0);
  return doubles;
}

/** The values must fit in `into`. */
export function toSmallIntegers<T extends SmallIntegers>(values: Float64Array | BigInt64Array, into: T): T {
  if (values instanceof Float64Array) {
    into.set(values);
  } else {
    const words = wordsOf(values);
    for (let row = 0; row < into.length; row++) into[row] = words[2 * row]!;
  }
  return into;
}

function extremesOfDoubles(values: Float64Array): [number, number] {
  let least = Infinity;
  let most = -Infinity;
  for (let row = 0; row < values.length; row++) {
    if (values[row]! < least) least = values[row]!;
    if (values[row]! > most) most = values[row]!;
  }
  return [least, most];
}

function extremesOfIntegers(values: BigInt64Array): [bigint, bigint] {
  const found = BigInt64Array.of(2n ** 63n - 1n, NULL_INT64);
  for (let row = 0; row < values.length; row++) {
    if (values[row]! < found[0]! && values[row] !== NULL_INT64) found[0] = values[row]!;
    if (values[row]! > found[1]!) found[1] = values[row]!;
  }
  return [found[0]!, found[1]!];
}

/** The least and the greatest value, or undefined where there are only nulls. */
export function extremesOf<T extends Float64Array | BigInt64Array>(values: T): [T[number], T[number]] | undefined {
  const [least, most] = values instanceof Float64Array ? extremesOfDoubles(values) : extremesOfIntegers(values);
  return least > most ? undefined : [least, most];
}
