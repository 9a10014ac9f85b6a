import {
  BACKSLASH,
  COLON,
  COMMA,
  DIGIT_ZERO,
  FULL_STOP,
  MINUS,
  OPENING_BRACE,
  OPENING_BRACKET,
  PLUS,
  QUOTE,
  SPACE,
} from "./ascii";

// Each function checks one JSON value and returns where it ends, or 0. The input ends with zeros, which end any value.

/** Deeper values are left to the scanner, which knows the real limit. */
const MAX_SEARCH_DEPTH = 32;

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
  const isShort =
    c == QUOTE || c == 0x2f || c == BACKSLASH || c == 0x62 || c == 0x66 || c == 0x6e || c == 0x72 || c == 0x74;
  return isShort ? at + 2 : 0;
}

export function stringEnd(start: usize): usize {
  let at = start + 1;
  while (at) {
    const bytes = v128.load(at);
    const special = v128.or(i8x16.eq(bytes, i8x16.splat(QUOTE)), i8x16.eq(bytes, i8x16.splat(BACKSLASH)));
    const stops = i8x16.bitmask(v128.or(special, i8x16.lt_u(bytes, i8x16.splat(SPACE))));
    if (!stops) {
      at += 16;
      continue;
    }
    at += ctz(stops);
    if (byte(at) == QUOTE) return at + 1;
    at = byte(at) == BACKSLASH ? escapeEnd(at) : 0;
  }
  return 0;
}

function digitsEnd(start: usize): usize {
  const others = i8x16.bitmask(i8x16.gt_u(i8x16.sub(v128.load(start), i8x16.splat(DIGIT_ZERO)), i8x16.splat(9)));
  if (others) return others & 1 ? 0 : start + ctz(others);
  let at = start + 16;
  while (isDigit(at)) at++;
  return at;
}

function numberEnd(start: usize): usize {
  let at = start + usize(byte(start) == MINUS);
  at = byte(at) == DIGIT_ZERO ? at + 1 : digitsEnd(at);
  if (at && byte(at) == FULL_STOP) at = digitsEnd(at + 1);
  if (at && (byte(at) | 0x20) == 0x65) at = digitsEnd(at + 1 + usize(byte(at + 1) == PLUS || byte(at + 1) == MINUS));
  return at;
}

export function scalarEnd(at: usize): usize {
  if (byte(at) == QUOTE) return stringEnd(at);
  if (byte(at) < 0x40) return numberEnd(at);
  const word = load<u32>(at);
  // These are `null`, `true`, `fals` with its `e`, and `NaN`, each read as a little-endian word.
  if (word == 0x6c6c756e || word == 0x65757274) return at + 4;
  if (word == 0x736c6166 && byte(at + 4) == 0x65) return at + 5;
  return (word & 0xffffff) == 0x4e614e ? at + 3 : 0;
}

/** Not newlines: a layout has a fixed number of those. */
export function pastSpaces(at: usize): usize {
  while (byte(at) == SPACE) at++;
  return at;
}

export function valueEnd(start: usize, depth: i32): usize {
  const open = byte(start);
  if (open != OPENING_BRACE && open != OPENING_BRACKET) return scalarEnd(start);
  if (depth == MAX_SEARCH_DEPTH) return 0;
  const close = open + 2;
  let at = pastSpaces(start + 1);
  if (byte(at) == close) return at + 1;
  while (true) {
    if (open == OPENING_BRACE) {
      at = byte(at) == QUOTE ? stringEnd(at) : 0;
      if (!at) return 0;
      at = pastSpaces(at);
      if (byte(at) != COLON) return 0;
      at = pastSpaces(at + 1);
    }
    at = valueEnd(at, depth + 1);
    if (!at) return 0;
    at = pastSpaces(at);
    if (byte(at) != COMMA) return byte(at) == close ? at + 1 : 0;
    at = pastSpaces(at + 1);
  }
}
