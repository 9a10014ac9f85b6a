// The fast path, in AssemblyScript. Nearly all of a file's records have one of a few layouts: the same keys, order and
// spacing. This checks records against the layouts that the scanner has met, and turns each value into the id of its
// spelling. What a value means, and anything that fits no layout, is left to the TypeScript beside it.
import { CARRIAGE_RETURN, COMMA, LINE_FEED, OPENING_BRACE, QUOTE, SPACE, TAB } from "./ascii";
import { forgetUnquoted, pastPrefix, walk } from "./envelopes.as";
import { MEMORY_BYTES } from "./memory";
import { beginRows, endRows, line, nextLine, rows, takeRecord } from "./rows.as";
import { byte } from "./values.as";

export { fillColumn } from "./column.as";
export { forgetTokens, heapUsed, tokenCount } from "./tokens.as";

memory.grow((MEMORY_BYTES >> 16) + 1 - memory.size());

/** Where the last record or envelope ends, the newlines up to there, and the spaces and tabs on its line before it. */
export let end: usize = 0;
export let newlines = 0;
export let indent = 0;

/** Takes one record or envelope, and returns its end or 0. */
function takeOne(at: usize, hasPrefixes: bool): usize {
  const before = rows;
  let taken: usize = 0;
  if (byte(at) == OPENING_BRACE) taken = takeRecord(at, false);
  if (taken) return taken;
  if (byte(at) == OPENING_BRACE || byte(at) == QUOTE) taken = walk(at, 0, true);
  else if (hasPrefixes) {
    at = pastPrefix(at);
    if (!at) return 0;
    taken = takeRecord(at, true);
    if (!taken) taken = walk(at, 0, true);
    if (taken && byte(taken) != LINE_FEED && byte(taken) != CARRIAGE_RETURN) return 0;
  }
  return rows > before ? taken : 0;
}

/** Reads records from `at` for as long as they fit a layout, and returns how many. */
export function readRecords(
  at: usize,
  startIndent: i32,
  layouts: i32,
  fields: i32,
  timePlace: i32,
  hasPrefixes: bool,
): i32 {
  beginRows(layouts, fields, timePlace);
  forgetUnquoted();
  let spaces = startIndent;
  while (true) {
    const whole = rows;
    at = takeOne(at, hasPrefixes);
    if (!at) {
      // The records of an envelope that was given up halfway are left out of the count.
      endRows();
      return whole;
    }
    end = at;
    newlines = line;
    indent = spaces;
    for (; ; at++) {
      const c = byte(at);
      if (c == LINE_FEED) {
        nextLine();
        spaces = 0;
      } else if (c == SPACE || c == TAB) spaces++;
      else if (c != CARRIAGE_RETURN && c != COMMA) break;
    }
  }
}
