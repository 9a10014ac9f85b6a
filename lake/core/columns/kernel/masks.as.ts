import { BITS, VALUES } from "./memory";

// The marking functions set a bit for each row that passes their test, and return how many do.
// The last byte's spare bits are set.

function countMarked(rows: i32): i32 {
  const bytes = (rows + 7) >> 3;
  if (rows & 7) store<u8>(BITS + bytes - 1, i32(load<u8>(BITS + bytes - 1)) | (0xff << (rows & 7)));
  let count = rows - 8 * bytes;
  for (let i = 0; i < bytes; i++) count += popcnt<i32>(load<u8>(BITS + i));
  return count;
}

/** The rows that have `code`, or without `isWanted` all the others. */
export function markCodes(rows: i32, code: i32, isWanted: bool): i32 {
  const codes = i32x4.splat(code);
  const flip = isWanted ? 0 : 0xff;
  for (let row = 0; row < rows; row += 8) {
    const low = i32x4.bitmask(i32x4.eq(v128.load(row * 4, VALUES), codes));
    const high = i32x4.bitmask(i32x4.eq(v128.load(row * 4, VALUES + 16), codes));
    store<u8>(BITS + (row >> 3), (low | (high << 4)) ^ flip);
  }
  return countMarked(rows);
}

/** The doubles that are not NaN, or the 64-bit integers that are not the least. */
export function markNumbers(rows: i32, areIntegers: bool): i32 {
  const least = i64x2.splat(i64.MIN_VALUE);
  for (let row = 0; row < rows; row += 8) {
    let bits = 0;
    for (let i = 0; i < 8; i += 2) {
      const pair = v128.load((row + i) * 8, VALUES);
      bits |= i64x2.bitmask(areIntegers ? i64x2.ne(pair, least) : f64x2.eq(pair, pair)) << i;
    }
    store<u8>(BITS + (row >> 3), bits);
  }
  return countMarked(rows);
}

function keep<T>(rows: i32): i32 {
  let to: usize = VALUES;
  for (let row = 0; row < rows; row++) {
    // Without a branch: a value that is not kept is written over by the next.
    store<T>(to, load<T>(row * sizeof<T>(), VALUES));
    to += ((i32(load<u8>(row >> 3, BITS)) >> (row & 7)) & 1) * sizeof<T>();
  }
  return i32((to - VALUES) / sizeof<T>());
}

/** Moves the marked values of `width` bytes to the front, and returns how many they are. */
export function keepMarked(rows: i32, width: i32): i32 {
  return width == 4 ? keep<i32>(rows) : keep<i64>(rows);
}

/** Gives every row that is not marked the value in a lane of `lanes`, whose bit is the same lane of `places`. */
function fill(rows: i32, width: i32, lanes: v128, places: v128): void {
  const step = 16 / width;
  for (let row = 0; row < rows; row += step) {
    const bits = i32x4.splat(i32(load<u8>(row >> 3, BITS)) >> (row & 7));
    const isMarked = i32x4.eq(v128.and(bits, places), places);
    v128.store(row * width, v128.bitselect(v128.load(row * width, VALUES), lanes, isMarked), VALUES);
  }
}

export function fillCodes(rows: i32, code: i32): void {
  fill(rows, 4, i32x4.splat(code), i32x4(1, 2, 4, 8));
}

export function fillDoubles(rows: i32, value: f64): void {
  fill(rows, 8, f64x2.splat(value), i32x4(1, 1, 2, 2));
}

export function fillIntegers(rows: i32, value: i64): void {
  fill(rows, 8, i64x2.splat(value), i32x4(1, 1, 2, 2));
}
