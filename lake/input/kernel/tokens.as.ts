import { HEAP, MOST_FIELDS, TABLE, TABLE_SLOTS, TOKENS } from "./memory";

/** The first MOST_FIELDS ids stand for each field being absent. */
export let tokenCount: i32 = MOST_FIELDS;
export let heapUsed: i32 = 0;

export function forgetTokens(): void {
  memory.fill(TABLE, 0, TABLE_SLOTS * 4);
  tokenCount = MOST_FIELDS;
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
  for (; length > 8; length -= 8, at += 8) hash = rotl<u64>((hash ^ load<u64>(at)) * MULTIPLIER, 29);
  // The shift drops the bytes that lie past the token's end.
  hash = (hash ^ (load<u64>(at) << u64(64 - 8 * length))) * MULTIPLIER;
  return u32(((hash ^ (hash >> 32)) * MULTIPLIER) >> 32);
}

/** The id of a field's value as it is written. The caller makes sure that there is room for a new one. */
export function intern(at: usize, length: i32, place: i32): i32 {
  const hash = hashOf(at, length, place);
  let slot = hash;
  while (true) {
    const cell = TABLE + (slot++ & (TABLE_SLOTS - 1)) * 4;
    const id = load<i32>(cell);
    const token: usize = TOKENS + (id ? id : tokenCount) * 16;
    if (!id) {
      store<i32>(token, heapUsed);
      store<i32>(token, length, 4);
      store<i32>(token, place, 8);
      store<u32>(token, hash, 12);
      memory.copy(HEAP + heapUsed, at, length);
      heapUsed += length;
      store<i32>(cell, tokenCount);
      return tokenCount++;
    }
    const isLike = load<u32>(token, 12) == hash && load<i32>(token, 4) == length && load<i32>(token, 8) == place;
    if (isLike && isSame(at, HEAP + load<i32>(token), length)) return id;
  }
}
