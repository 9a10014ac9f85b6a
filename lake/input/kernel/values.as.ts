// Each function checks one JSON value and returns where it ends, or 0. The input ends with zeros, which end any value.

/** Deeper values are left to the scanner, which knows the real limit. */
const MOST_DEPTH = 32;

// Declarations, because the compiler calls an arrow function through a table and cannot inline it.
export function byte(at: usize): u32 {
  return load<u8>(at);
}

function isDigit(at: usize): bool {
  return byte(at) - 0x30 < 10;
}

function isHex(at: usize): bool {
  return isDigit(at) || (byte(at) | 0x20) - 0x61 < 6;
}

function escapeEnd(at: usize): usize {
  const c = byte(at + 1);
  if (c == 0x75) return isHex(at + 2) && isHex(at + 3) && isHex(at + 4) && isHex(at + 5) ? at + 6 : 0;
  const isShort = c == 0x22 || c == 0x2f || c == 0x5c || c == 0x62 || c == 0x66 || c == 0x6e || c == 0x72 || c == 0x74;
  return isShort ? at + 2 : 0;
}

export function stringEnd(start: usize): usize {
  let at = start + 1;
  while (at) {
    const bytes = v128.load(at);
    const special = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
    const stops = i8x16.bitmask(v128.or(special, i8x16.lt_u(bytes, i8x16.splat(0x20))));
    if (!stops) {
      at += 16;
      continue;
    }
    at += ctz(stops);
    if (byte(at) == 0x22) return at + 1;
    at = byte(at) == 0x5c ? escapeEnd(at) : 0;
  }
  return 0;
}

function digitsEnd(start: usize): usize {
  const others = i8x16.bitmask(i8x16.gt_u(i8x16.sub(v128.load(start), i8x16.splat(0x30)), i8x16.splat(9)));
  if (others) return others & 1 ? 0 : start + ctz(others);
  let at = start + 16;
  while (isDigit(at)) at++;
  return at;
}

function numberEnd(start: usize): usize {
  let at = start + usize(byte(start) == 0x2d);
  at = byte(at) == 0x30 ? at + 1 : digitsEnd(at);
  if (at && byte(at) == 0x2e) at = digitsEnd(at + 1);
  if (at && (byte(at) | 0x20) == 0x65) at = digitsEnd(at + 1 + usize(byte(at + 1) == 0x2b || byte(at + 1) == 0x2d));
  return at;
}

export function scalarEnd(at: usize): usize {
  if (byte(at) == 0x22) return stringEnd(at);
  if (byte(at) < 0x40) return numberEnd(at);
  // The words null, true, false and NaN, read as little-endian numbers.
  const word = load<u32>(at);
  if (word == 0x6c6c756e || word == 0x65757274) return at + 4;
  if (word == 0x736c6166 && byte(at + 4) == 0x65) return at + 5;
  return (word & 0xffffff) == 0x4e614e ? at + 3 : 0;
}

/** Not newlines: a layout has a fixed number of those. */
export function pastSpaces(at: usize): usize {
  while (byte(at) == 0x20) at++;
  return at;
}

export function valueEnd(start: usize, depth: i32): usize {
  const open = byte(start);
  if (open != 0x7b && open != 0x5b) return scalarEnd(start);
  if (depth == MOST_DEPTH) return 0;
  const close = open + 2;
  let at = pastSpaces(start + 1);
  if (byte(at) == close) return at + 1;
  while (true) {
    if (open == 0x7b) {
      at = byte(at) == 0x22 ? stringEnd(at) : 0;
      if (!at || byte((at = pastSpaces(at))) != 0x3a) return 0;
      at = pastSpaces(at + 1);
    }
    at = valueEnd(at, depth + 1);
    if (!at) return 0;
    at = pastSpaces(at);
    if (byte(at) != 0x2c) return byte(at) == close ? at + 1 : 0;
    at = pastSpaces(at + 1);
  }
}
