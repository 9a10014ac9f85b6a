// The fast path, in AssemblyScript. Nearly all of a file's records have one of a few layouts: the same keys, order and
// spacing. This checks records against the layouts that the scanner has met, and turns each value into the id of its
// spelling. What a value means, and anything that fits no layout, is left to the TypeScript beside it.
import {
  BLOCK_ROWS,
  END_RECORD,
  IDS,
  LAYOUT_BYTES,
  LAYOUTS,
  MEMORY_BYTES,
  MOST_FIELDS,
  MOST_ROWS,
  NUMBERS,
  PLAIN_INTEGER,
  SPANS,
} from "./memory";
import { internAll, isSame } from "./tokens.as";
import { scalarEnd, valueEnd } from "./values.as";

export { forgetTokens, heapUsed, tokenCount } from "./tokens.as";

/** A double holds every integer of this many digits. */
const MOST_DIGITS: usize = 15;

memory.grow((MEMORY_BYTES >> 16) + 1 - memory.size());

let lastLayout = 0;
/** By place and then by record of the block: the start and length of each value. An absent one has no length. */
const values = memory.data(MOST_FIELDS * BLOCK_ROWS * 8);
/** The spaces and tabs on the line of the last record found, before it. */
export let indent = 0;
/** The newlines up to the end of the last record found. */
export let newlines = 0;

/** Returns the record's end, or 0. `own` is where its first field stands in `values`. */
function fit(layout: usize, at: usize, own: usize, fields: i32): usize {
  for (let place = 0; place < fields; place++) store<u64>(own + place * BLOCK_ROWS * 8, 0);
  let step = layout + 4;
  while (true) {
    const length = load<i32>(step, 4);
    if (!isSame(at, load<usize>(step), length)) return 0;
    at += length;
    const action = load<i32>(step, 8);
    if (action == END_RECORD) return at;
    let end = scalarEnd(at);
    if (!end) end = valueEnd(at, 0);
    if (!end) return 0;
    if (action >= 0) {
      store<usize>(own + action * BLOCK_ROWS * 8, at);
      store<usize>(own + action * BLOCK_ROWS * 8, end - at, 4);
    }
    at = end;
    step += 12;
  }
}

/** Times hardly ever repeat, so they are read as numbers and not kept as tokens. */
function storeInteger(at: usize, end: usize, row: i32): bool {
  if (end == at || end - at > MOST_DIGITS) return false;
  let value: u64 = 0;
  for (; at < end; at++) {
    const digit = u32(load<u8>(at)) - 0x30;
    if (digit > 9) return false;
    value = value * 10 + digit;
  }
  store<f64>(NUMBERS + row * 8, f64(i64(value)));
  return true;
}

function storeBlock(first: i32, count: i32, fields: i32, timePlace: i32): void {
  for (let place = 0; place < fields; place++) {
    const own = values + place * BLOCK_ROWS * 8;
    const ids: usize = IDS + (place * MOST_ROWS + first) * 4;
    for (let i = 0; i < count; i++) {
      const start = load<usize>(own + i * 8);
      const isPlain = place == timePlace && storeInteger(start, start + load<usize>(own + i * 8, 4), first + i);
      if (isPlain) store<u64>(own + i * 8, 0);
      store<i32>(ids + i * 4, isPlain ? PLAIN_INTEGER : place);
    }
    internAll(own, count, place, ids);
  }
}

/** Reads records from `at` for as long as they fit a layout, and returns how many. */
export function readRecords(at: usize, startIndent: i32, layouts: i32, fields: i32, timePlace: i32): i32 {
  let line = 0;
  let spaces = startIndent;
  for (let row = 0; row < MOST_ROWS; row++) {
    const inBlock = row & (BLOCK_ROWS - 1);
    let end: usize = 0;
    for (let tried = 0; tried < layouts && !end; tried++) {
      end = fit(LAYOUTS + lastLayout * LAYOUT_BYTES, at, values + inBlock * 8, fields);
      if (!end) lastLayout = (lastLayout + 1) % layouts;
    }
    if (!end) {
      storeBlock(row - inBlock, inBlock, fields, timePlace);
      return row;
    }
    if (inBlock == BLOCK_ROWS - 1) storeBlock(row - inBlock, BLOCK_ROWS, fields, timePlace);
    store<usize>(SPANS + row * 12, at);
    store<usize>(SPANS + row * 12, end, 4);
    store<i32>(SPANS + row * 12, line, 8);
    line += load<i32>(LAYOUTS + lastLayout * LAYOUT_BYTES);
    newlines = line;
    indent = spaces;
    for (at = end; ; at++) {
      const c = load<u8>(at);
      if (c == 0x0a) {
        line++;
        spaces = 0;
      } else if (c == 0x20 || c == 0x09) spaces++;
      else if (c != 0x0d && c != 0x2c) break;
    }
  }
  return MOST_ROWS;
}
