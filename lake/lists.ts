export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function sum<T>(items: Iterable<T>, valueOf: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += valueOf(item);
  return total;
}

export function indices(length: number): number[] {
  const all: number[] = [];
  for (let i = 0; i < length; i++) all.push(i);
  return all;
}

export function chunks<T>(items: readonly T[], length: number): T[][] {
  return indices(Math.ceil(items.length / length)).map((i) => items.slice(i * length, (i + 1) * length));
}

interface Bounds<T> {
  items: number;
  weight: number;
  weigh: (item: T) => number;
}

/**
 * Cuts a list into runs of at most `items` items and about `weight` each. Cuts fall as near as they can to multiples
 * of the weight, so that what one run is short of goes to the next and none is left over at the end.
 */
export function batches<T>(items: readonly T[], bounds: Bounds<T>): T[][] {
  const all: T[][] = [];
  let passed = 0;
  let lastSlot = -1;
  for (const item of items) {
    const weight = bounds.weigh(item);
    const slot = Math.floor((passed + weight / 2) / (bounds.weight + 1));
    if (slot === lastSlot && all.at(-1)!.length < bounds.items) all.at(-1)!.push(item);
    else all.push([item]);
    passed += weight;
    lastSlot = slot;
  }
  return all;
}

/** The rows of any things that count theirs. */
export function rowsIn(items: Iterable<{ rows: number }>): number {
  return sum(items, (item) => item.rows);
}

/** Whether two lists hold the very same items, in the same order. */
export function isSameList<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}
