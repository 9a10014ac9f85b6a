import { crc32 } from "node:zlib";
import { indices } from "../../lists.ts";

// A large catalogue is cut into shards by a hash of an id, so that no step holds all of it and a new song changes
// little. Their number is a power of two. So when it doubles, each shard becomes two.

export interface Shard {
  index: number;
  count: number;
}

export const WHOLE: Shard = { index: 0, count: 1 };

export function shardCountFor(rows: number, rowsPerShard: number): number {
  let count = 1;
  while (count * rowsPerShard < rows) count *= 2;
  return count;
}

export const shardsOf = (count: number): Shard[] => indices(count).map((index) => ({ index, count }));

/** The lake's files depend on this hash, so it can never change. */
export const shardIndexOf = (id: string, count: number) => (count === 1 ? 0 : crc32(id) % count);

/** Whether two shards, perhaps of different divisions, have ids in common. */
export const overlap = (a: Shard, b: Shard) => (a.index - b.index) % Math.min(a.count, b.count) === 0;
