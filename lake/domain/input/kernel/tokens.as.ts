import { BLOCK_ROWS, HEAP, MAX_FIELDS, TABLE, TABLE_SLOTS, tagOf, TOKEN_HEADER, tokenBytes } from "./memory";

/** The first MAX_FIELDS ids stand for each field being absent. */
export let tokenCount: i32 = MAX_FIELDS;
export let heapUsed: i32 = 0;

export function forgetTokens(): void {
  memory.fill(TABLE, 0, TABLE_SLOTS * 4);
  tokenCount = MAX_FIELDS;
  heapUsed = 0;
}

export function isSame(a: usize, b: usize, length: i32): bool {
  for (; length > 16; length -= 16, a += 16, b += 16)
    if (v128.any_true(v128.xor(v128.load(a), v128.load(b)))) return false;
  return !(i8x16.bitmask(i8x16.ne(v128.load(a), v128.load(b))) & ((1 << length) - 1));
}

function hashOf(at: usize, length: i32, place: i32): u32 {
  const MULTIPLIER: u64 = 0x9e3779b97f4a7c15;
  let hash = u64(place + 1) * MULTIPLIER;
  for (; length > 16; length -= 16, at += 16) {
    hash = rotl<u64>((hash ^ load<u64>(at)) * MULTIPLIER, 29);
    hash = rotl<u64>((hash ^ load<u64>(at, 8)) * MULTIPLIER, 29);
  }
  const isInside = i8x16.lt_s(i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15), i8x16.splat(i8(length)));
  const last = v128.and(v128.load(at), isInside);
  hash = rotl<u64>((hash ^ i64x2.extract_lane(last, 0)) * MULTIPLIER, 29);
  hash = (hash ^ i64x2.extract_lane(last, 1)) * MULTIPLIER;
  return u32(((hash ^ (hash >> 32)) * MULTIPLIER) >> 32);
}

function cellOf(slot: u32): usize {
  return TABLE + (slot & (TABLE_SLOTS - 1)) * 4;
}

/** The caller makes sure that there is room for a new token. */
function intern(at: usize, length: i32, place: i32, hash: u32): i32 {
  const tag = tagOf(length, place);
  for (let slot = hash; ; slot++) {
    const entry = load<usize>(cellOf(slot));
    if (entry) {
      if (load<u32>(entry) == hash && load<i32>(entry, 4) == tag && isSame(at, entry + TOKEN_HEADER, length))
        return load<i32>(entry, 8);
      continue;
    }
    const added: usize = HEAP + heapUsed;
    store<u32>(added, hash);
    store<i32>(added, tag, 4);
    store<i32>(added, tokenCount, 8);
    memory.copy(added + TOKEN_HEADER, at, length);
    store<usize>(cellOf(slot), added);
    heapUsed += tokenBytes(length);
    return tokenCount++;
  }
}

const hashes = memory.data(BLOCK_ROWS * 8);

/**
 * Gives the ids of one field's values as they are written. `values` has a start and a length for each, and one that
 * has no length is left alone. A lookup is two cache misses, so the second loop makes them early, side by side.
 */
export function internAll(values: usize, count: i32, place: i32, ids: usize): void {
  for (let i = 0; i < count; i++)
    store<u32>(hashes + i * 8, hashOf(load<usize>(values + i * 8), load<i32>(values + i * 8, 4), place));
  for (let i = 0; i < count; i++)
    store<u32>(hashes + i * 8, load<u32>(load<usize>(cellOf(load<u32>(hashes + i * 8)))), 4);
  for (let i = 0; i < count; i++) {
    const length = load<i32>(values + i * 8, 4);
    if (length) store<i32>(ids + i * 4, intern(load<usize>(values + i * 8), length, place, load<u32>(hashes + i * 8)));
  }
}
