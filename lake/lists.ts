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

/** Cuts a list into runs within both bounds. An item over the weight bound makes a batch of its own. */
export function batches<T>(items: readonly T[], bounds: Bounds<T>): T[][] {
  const all: T[][] = [];
  let weight = 0;
  for (const item of items) {
    const last = all.at(-1);
    const own = bounds.weigh(item);
    if (last && last.length < bounds.items && weight + own <= bounds.weight) {
      last.push(item);
      weight += own;
    } else {
      all.push([item]);
      weight = own;
    }
  }
  return all;
}
