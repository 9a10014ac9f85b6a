import {
  BLOCK_ROWS,
  END_RECORD,
  SAME_VALUE,
  IDS,
  LAYOUT_BYTES,
  LAYOUT_HEADER,
  LAYOUTS,
  MAX_FIELDS,
  MAX_ROWS,
  NUMBERS,
  PLAIN_INTEGER,
  SPANS,
} from "./memory";
import { internAll, isSame } from "./tokens.as";
import { scalarEnd, valueEnd } from "./values.as";

/** A double holds every integer of this many digits. */
const MAX_DIGITS: usize = 15;

/** By place and then by record of the block: the start and length of each value. An absent one has no length. */
const values = memory.data(MAX_FIELDS * BLOCK_ROWS * 8);
let layouts = 0;
let fields = 0;
let timePlace = 0;
let lastLayout = 0;
/** The records found in this call, and the newlines so far. */
export let rows = 0;
export let line = 0;

export function beginRows(layoutCount: i32, fieldCount: i32, placeOfTime: i32): void {
  layouts = layoutCount;
  fields = fieldCount;
  timePlace = placeOfTime;
  rows = 0;
  line = 0;
}

export function nextLine(): void {
  line++;
}

/** Returns the record's end, or 0. `rowValues` is where its first field stands in `values`. */
function fit(layout: usize, at: usize, rowValues: usize): usize {
  let step = layout + LAYOUT_HEADER;
  // Most of an envelope's objects are no records, and fail here.
  if (!isSame(at, load<usize>(step), load<i32>(step, 4))) return 0;
  for (let place = 0; place < fields; place++) store<u64>(rowValues + place * BLOCK_ROWS * 8, 0);
  let start = at;
  while (true) {
    const length = load<i32>(step, 4);
    if (!isSame(at, load<usize>(step), length)) return 0;
    at += length;
    const action = load<i32>(step, 8);
    if (action == END_RECORD) return at;
    if (action < SAME_VALUE) {
      start = at;
      at = scalarEnd(start);
      if (!at) at = valueEnd(start, 0);
      if (!at) return 0;
    }
    if (action >= 0) {
      const value = rowValues + (action & (MAX_FIELDS - 1)) * BLOCK_ROWS * 8;
      store<usize>(value, start);
      store<usize>(value, at - start, 4);
    }
    step += 12;
  }
}

/** Times hardly ever repeat, so they are read as numbers and not kept as tokens. */
function storeInteger(at: usize, end: usize, row: i32): bool {
  if (end == at || end - at > MAX_DIGITS) return false;
  let value: u64 = 0;
  for (; at < end; at++) {
    const digit = u32(load<u8>(at)) - 0x30;
    if (digit > 9) return false;
    value = value * 10 + digit;
  }
  store<f64>(NUMBERS + row * 8, f64(i64(value)));
  return true;
}

function storeBlock(first: i32, count: i32): void {
  for (let place = 0; place < fields; place++) {
    const fieldValues = values + place * BLOCK_ROWS * 8;
    const ids: usize = IDS + (place * MAX_ROWS + first) * 4;
    for (let i = 0; i < count; i++) {
      const start = load<usize>(fieldValues + i * 8);
      const isPlain = place == timePlace && storeInteger(start, start + load<usize>(fieldValues + i * 8, 4), first + i);
      if (isPlain) store<u64>(fieldValues + i * 8, 0);
      store<i32>(ids + i * 4, isPlain ? PLAIN_INTEGER : place);
    }
    internAll(fieldValues, count, place, ids);
  }
}

/**
 * Takes the record at `at` if it fits a layout, and returns its end or 0. An enclosed one must be marked, and one line.
 */
export function takeRecord(at: usize, isEnclosed: bool): usize {
  if (rows == MAX_ROWS) return 0;
  const inBlock = rows & (BLOCK_ROWS - 1);
  for (let tried = 0; tried < layouts; tried++) {
    const layout: usize = LAYOUTS + lastLayout * LAYOUT_BYTES;
    const end: usize =
      isEnclosed && (load<i32>(layout) || !load<i32>(layout, 4)) ? 0 : fit(layout, at, values + inBlock * 8);
    if (!end) {
      lastLayout = (lastLayout + 1) % layouts;
      continue;
    }
    if (inBlock == BLOCK_ROWS - 1) storeBlock(rows - inBlock, BLOCK_ROWS);
    store<usize>(SPANS + rows * 12, at);
    store<usize>(SPANS + rows * 12, end, 4);
    store<i32>(SPANS + rows * 12, line, 8);
    line += load<i32>(layout);
    rows++;
    return end;
  }
  return 0;
}

export function endRows(): void {
  const inBlock = rows & (BLOCK_ROWS - 1);
  storeBlock(rows - inBlock, inBlock);
}
