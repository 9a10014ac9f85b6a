import type { TextColumn } from "./frame.ts";

const SURROGATE = /[\ud800-\udfff]/;

/**
 * Orders text by code point, nulls first. JavaScript's own `<` orders by UTF-16 unit, which puts emoji before U+FFFD.
 */
export function compareText(a: string | null, b: string | null): number {
  if (a === b) return 0;
  if (a === null) return -1;
  if (b === null) return 1;
  // Only a surrogate in the lesser can make the two orders differ.
  const isLess = a < b;
  if (!SURROGATE.test(isLess ? a : b)) return isLess ? -1 : 1;
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) {
    if (a.charCodeAt(i) !== b.charCodeAt(i)) return a.codePointAt(i)! - b.codePointAt(i)!;
  }
  return a.length - b.length;
}

/** Sorts in place by `compareText`, which without surrogates is JavaScript's own order. */
export function sortByText<T>(items: T[], textOf: (item: T) => string): T[] {
  if (items.some((item) => SURROGATE.test(textOf(item))))
    return items.sort((a, b) => compareText(textOf(a), textOf(b)));
  return items.sort((a, b) => {
    const first = textOf(a);
    const second = textOf(b);
    return first < second ? -1 : Number(first !== second);
  });
}

/** Compares two rows of a frame, given by their numbers. */
export type RowOrder = (a: number, b: number) => number;

/** The order of `compareText`, for a column without nulls. */
export function textOrder({ codes, values }: TextColumn): RowOrder {
  if (values.some((value) => SURROGATE.test(value)))
    return (a, b) => compareText(values[codes[a]!]!, values[codes[b]!]!);
  return (a, b) => {
    if (codes[a] === codes[b]) return 0;
    return values[codes[a]!]! < values[codes[b]!]! ? -1 : 1;
  };
}

export function compareIntegers(a: bigint | null, b: bigint | null): number {
  if (a === b) return 0;
  if (a === null) return -1;
  return b === null || a > b ? 1 : -1;
}

/** The first index in ascending `values` that holds `target` or more. */
export function lowerBound(values: Float64Array, target: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle]! < target) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The same, for text in order. */
export function textLowerBound(values: string[], target: string): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareText(values[middle]!, target) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Logs mostly come in order, and seeing that is far cheaper than sorting. */
export function isAscending(values: Float64Array, { strictly }: { strictly: boolean }): boolean {
  for (let i = 1; i < values.length; i++)
    if (values[i]! < values[i - 1]! || (strictly && values[i] === values[i - 1])) return false;
  return true;
}
