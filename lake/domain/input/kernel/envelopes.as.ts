// Finds the records in the usual envelopes, as `recordsIn` does. Each function returns where its value ends, or 0 for
// anything out of the ordinary, which the scanner then reads from the envelope's start.
import {
  BACKSLASH,
  CARRIAGE_RETURN,
  CLOSING_BRACE,
  COLON,
  COMMA,
  FULL_STOP,
  LINE_FEED,
  MINUS,
  OPENING_BRACE,
  OPENING_BRACKET,
  QUOTE,
  SPACE,
  TAB,
} from "./ascii";
import { ENVELOPE_DEPTH, KEYS, MAX_KEY_BYTES, SLACK, UNQUOTED, UNQUOTED_BYTES } from "./memory";
import { rows, takeRecord } from "./rows.as";
import { isSame } from "./tokens.as";
import { byte, pastSpaces, scalarEnd, stringEnd } from "./values.as";

const plainKey = memory.data(MAX_KEY_BYTES + SLACK);
let unquotedUsed: usize = 0;

export function forgetUnquoted(): void {
  unquotedUsed = 0;
}

/** Whether a key, from quote to quote, could make its object a record. */
function mayTell(start: usize, end: usize, isOuter: bool): bool {
  let length = 0;
  for (let at = start + 1; at < end - 1; at++) {
    const c = byte(at);
    if (c == BACKSLASH || c > 0x7f || length == MAX_KEY_BYTES) return true;
    if (c != SPACE && c != 0x5f && c != FULL_STOP && c != MINUS)
      store<u8>(plainKey + length++, c - 0x41 < 26 ? c | 0x20 : c);
  }
  for (let key: usize = KEYS; byte(key); key += 2 + byte(key))
    if (byte(key) == length && (isOuter || byte(key + 1) != 0) && isSame(plainKey, key + 2, length)) return true;
  return false;
}

function hexAt(at: usize): u32 {
  let value: u32 = 0;
  for (let i = 0; i < 4; i++)
    value = (value << 4) | (byte(at + i) < 0x40 ? byte(at + i) & 15 : (byte(at + i) & 15) + 9);
  return value;
}

function continuationBytes(point: u32): i32 {
  if (point < 0x80) return 0;
  if (point < 0x800) return 1;
  return point < 0x10000 ? 2 : 3;
}

/** The byte that a short escape stands for, given the one after its backslash. */
function unescaped(letter: u32): u32 {
  if (letter == 0x6e) return LINE_FEED; // n
  if (letter == 0x74) return TAB; // t
  if (letter == 0x72) return CARRIAGE_RETURN; // r
  if (letter == 0x62) return 0x08; // b
  if (letter == 0x66) return 0x0c; // f
  return letter;
}

/** Writes a code point as UTF-8, and returns where that ends. */
function putCodePoint(to: usize, point: u32): usize {
  const more = continuationBytes(point);
  store<u8>(to, more ? (0xff80 >> more) | (point >> (6 * more)) : point);
  for (let i = 1; i <= more; i++) store<u8>(to + i, 0x80 | ((point >> (6 * (more - i))) & 0x3f));
  return to + more + 1;
}

/** Copies a string's value to `to`, and returns where the copy ends. */
function unquote(start: usize, end: usize, to: usize): usize {
  for (let at = start + 1; at < end - 1;) {
    const bytes = v128.load(at);
    v128.store(to, bytes);
    const run = min<usize>(ctz(i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(BACKSLASH))) | 0x10000), end - 1 - at);
    at += run;
    to += run;
    if (at == end - 1 || byte(at) != BACKSLASH) continue;
    const c = byte(at + 1);
    at += 2;
    if (c != 0x75) {
      store<u8>(to++, unescaped(c));
      continue;
    }
    let point = hexAt(at);
    at += 4;
    // A surrogate, 0xd800 to 0xdfff, must be a high one that is followed by `\u` and a low one.
    if (point >> 11 == 0x1b) {
      if (point > 0xdbff || load<u16>(at) != 0x755c || hexAt(at + 2) >> 10 != 0x37) return 0;
      point = 0x10000 + ((point & 0x3ff) << 10) + (hexAt(at + 2) & 0x3ff);
      at += 6;
    }
    to = putCodePoint(to, point);
  }
  return to;
}

function hasBrace(start: usize, end: usize): bool {
  for (let at = start; at < end; at += 16) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), i8x16.splat(OPENING_BRACE)));
    if (found) return at + ctz(found) < end;
  }
  return false;
}

/** Where the object after a logger's prefix starts. The prefix may be empty, and must be no piece of JSON. */
export function pastPrefix(start: usize): usize {
  let at = start;
  for (let c = byte(at); c != OPENING_BRACE; c = byte(++at))
    if (c == QUOTE || c == CLOSING_BRACE || (c < 0x20 && c != TAB) || at - start > 4096) return 0;
  let first = start;
  while (byte(first) == SPACE || byte(first) == TAB) first++;
  if (byte(first) != OPENING_BRACKET) return at;
  do first++;
  while (byte(first) == SPACE || byte(first) == TAB);
  return first == at ? 0 : at;
}

function walkString(start: usize, depth: i32): usize {
  const end = stringEnd(start);
  if (!end || !hasBrace(start, end)) return end;
  if (unquotedUsed + end - start + SLACK > usize(UNQUOTED_BYTES)) return 0;
  const copy = usize(UNQUOTED) + unquotedUsed;
  const copyEnd = unquote(start, end, copy);
  if (!copyEnd) return 0;
  store<u64>(copyEnd, 0);
  unquotedUsed += copyEnd - copy + 8;
  let at = pastPrefix(copy);
  if (at) at = walk(at, depth + 1, false);
  if (!at) return 0;
  while (byte(at) == SPACE || byte(at) == LINE_FEED || byte(at) == CARRIAGE_RETURN) at++;
  return at == copyEnd ? end : 0;
}

/** `isOuter` is for an object on a line of its own, which any one field makes a record. */
export function walk(start: usize, depth: i32, isOuter: bool): usize {
  const open = byte(start);
  if (open != QUOTE && open != OPENING_BRACE && open != OPENING_BRACKET) return scalarEnd(start);
  if (depth > ENVELOPE_DEPTH) return 0;
  if (open == QUOTE) return walkString(start, depth);
  const record = open == OPENING_BRACE && !isOuter ? takeRecord(start, true) : 0;
  if (record) return record;
  const close = open + 2;
  const first = rows;
  let hasOthers = false;
  let at = pastSpaces(start + 1);
  if (byte(at) == close) return at + 1;
  while (true) {
    if (open == OPENING_BRACE) {
      const keyEnd = byte(at) == QUOTE ? stringEnd(at) : 0;
      if (!keyEnd || mayTell(at, keyEnd, isOuter)) return 0;
      at = pastSpaces(keyEnd);
      if (byte(at) != COLON) return 0;
      at = pastSpaces(at + 1);
    }
    const before = rows;
    at = walk(at, depth + 1, false);
    if (!at) return 0;
    if (rows == before) hasOthers = true;
    at = pastSpaces(at);
    if (byte(at) != COMMA)
      return byte(at) == close && !(open == OPENING_BRACKET && hasOthers && rows > first) ? at + 1 : 0;
    at = pastSpaces(at + 1);
  }
}
