// A hash of 53 bits for each row, by which two versions of a table are compared.
//
// Each value is hashed with its column's name, a null counts as nothing, and a row's hash is the sum.
// So neither the order of the columns nor a column of nulls makes a difference.
// A number has one hash whether it is an integer, a double or a decimal.

import { sum } from "../../lists.ts";
import { columnNamed, decimalOf, isText } from "./frame.ts";
import type { Frame, TextColumn } from "./frame.ts";

/** The finaliser of MurmurHash3, which maps 32 bits one to one. */
function scrambled(word: number): number {
  let bits = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return bits ^ (bits >>> 16);
}

/** Adds the hash of a value of 64 bits to a pair of words. */
function addValue(pairs: Int32Array, index: number, seed: number, low: number, high: number): void {
  const first = scrambled(low ^ seed);
  const second = scrambled((high + first + seed) | 0);
  pairs[2 * index]! += scrambled((first + second) | 0);
  pairs[2 * index + 1]! += second;
}

const oneDouble = new Float64Array(1);
const itsWords = new Int32Array(oneDouble.buffer);

function addNumber(pairs: Int32Array, index: number, seed: number, value: number): void {
  // Adding zero makes -0 and 0 one value.
  oneDouble[0] = value + 0;
  addValue(pairs, index, seed, itsWords[0]!, itsWords[1]!);
}

function addText(pairs: Int32Array, index: number, seed: number, text: string): void {
  let low = text.length;
  let high = ~text.length;
  for (let at = 0; at < text.length; at++) {
    low = Math.imul(low ^ (low >>> 15) ^ text.charCodeAt(at), 0x85ebca6b);
    high = Math.imul(high ^ (high >>> 13) ^ text.charCodeAt(at), 0xc2b2ae35);
  }
  addValue(pairs, index, seed, low, high);
}

/** A double tells all decimals of up to 15 digits apart. */
function addDecimal(pairs: Int32Array, index: number, seed: number, text: string): void {
  const short = text.includes(".") ? text.replace(/\.?0+$/, "") : text;
  if (short.replace(/^[-0.]+|\./g, "").length <= 15) addNumber(pairs, index, seed, Number(short));
  else addText(pairs, index, seed, short);
}

function addTexts(pairs: Int32Array, seed: number, { codes, values }: TextColumn, add: typeof addText): void {
  // A slice of a frame has the whole frame's dictionary.
  if (values.length > codes.length) {
    for (let row = 0; row < codes.length; row++) if (codes[row]! >= 0) add(pairs, row, seed, values[codes[row]!]!);
    return;
  }
  const ofValues = new Int32Array(2 * values.length);
  for (let code = 0; code < values.length; code++) add(ofValues, code, seed, values[code]!);
  for (let row = 0; row < codes.length; row++) {
    const code = codes[row]!;
    if (code < 0) continue;
    pairs[2 * row]! += ofValues[2 * code]!;
    pairs[2 * row + 1]! += ofValues[2 * code + 1]!;
  }
}

function addDoubles(pairs: Int32Array, seed: number, values: Float64Array): void {
  for (let row = 0; row < values.length; row++)
    if (!Number.isNaN(values[row])) addNumber(pairs, row, seed, values[row]!);
}

function addInt64s(pairs: Int32Array, seed: number, { buffer, byteOffset, length }: BigInt64Array): void {
  const words = new Int32Array(buffer, byteOffset, 2 * length);
  for (let row = 0; row < length; row++) {
    const low = words[2 * row]!;
    const high = words[2 * row + 1]!;
    const isNull = low === 0 && high === -(2 ** 31);
    if (Math.abs(high) < 2 ** 21) addNumber(pairs, row, seed, high * 2 ** 32 + (low >>> 0));
    else if (!isNull) addValue(pairs, row, ~seed, low, high);
  }
}

function seedOf(name: string): number {
  const pair = new Int32Array(2);
  addText(pair, 0, 0, name);
  return pair[0]!;
}

/** The hash of each row's values in these columns. */
export function rowHashes(frame: Frame, names: string[]): Float64Array {
  const pairs = new Int32Array(2 * frame.rows);
  for (const name of names) {
    const column = columnNamed(frame, name);
    const seed = seedOf(name);
    if (isText(column)) addTexts(pairs, seed, column, decimalOf(frame.shape[name]!) ? addDecimal : addText);
    else if (column instanceof Float64Array) addDoubles(pairs, seed, column);
    else addInt64s(pairs, seed, column);
  }
  const hashes = new Float64Array(frame.rows);
  for (let row = 0; row < frame.rows; row++)
    hashes[row] = (pairs[2 * row + 1]! >>> 11) * 2 ** 32 + (pairs[2 * row]! >>> 0);
  return hashes;
}

export function joinedHashes(lists: Float64Array[]): Float64Array {
  const all = new Float64Array(sum(lists, ({ length }) => length));
  let filled = 0;
  for (const hashes of lists) {
    all.set(hashes, filled);
    filled += hashes.length;
  }
  return all;
}

/** A multiset of hashes, as a hash table with open addressing. */
export class HashCounts {
  /** A slot holds its hash plus one, so that 0 is empty. */
  readonly #slots: Float64Array;
  readonly #counts: Int32Array;

  constructor(lists: Float64Array[]) {
    const size = 2 ** Math.ceil(Math.log2(1.5 * sum(lists, ({ length }) => length) + 2));
    this.#slots = new Float64Array(size);
    this.#counts = new Int32Array(size);
    for (const hashes of lists) {
      for (let at = 0; at < hashes.length; at++) {
        const slot = this.#slotOf(hashes[at]!);
        this.#slots[slot] = hashes[at]! + 1;
        this.#counts[slot]!++;
      }
    }
  }

  /** Lets each of these hashes cancel an equal one, and gives those that found none. It overwrites the list. */
  cancel(hashes: Float64Array): Float64Array {
    let left = 0;
    for (let at = 0; at < hashes.length; at++) {
      const slot = this.#slotOf(hashes[at]!);
      if (this.#counts[slot]! > 0) this.#counts[slot]!--;
      else hashes[left++] = hashes[at]!;
    }
    return hashes.subarray(0, left);
  }

  /** Writes the hashes that have not been cancelled into a list that is long enough, and gives that part of it. */
  leftInto(hashes: Float64Array): Float64Array {
    let left = 0;
    for (let slot = 0; slot < this.#slots.length; slot++)
      for (let copy = 0; copy < this.#counts[slot]!; copy++) hashes[left++] = this.#slots[slot]! - 1;
    return hashes.subarray(0, left);
  }

  #slotOf(hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = hash & mask;
    while (slots[slot] !== 0 && slots[slot] !== hash + 1) slot = (slot + 1) & mask;
    return slot;
  }
}

/** What is left of each list once every hash has cancelled an equal one of the other. It overwrites both lists. */
export function withoutShared(a: Float64Array, b: Float64Array): [Float64Array, Float64Array] {
  const ofB = new HashCounts([b]);
  return [ofB.cancel(a), ofB.leftInto(b)];
}

/** It overwrites the first list. */
export const countShared = (a: Float64Array, b: Float64Array) => a.length - new HashCounts([b]).cancel(a).length;
