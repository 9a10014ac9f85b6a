// The kernel's memory, in bytes. Both the kernel and its caller compile this file.

const PLACE_BITS = 6;
export const MAX_FIELDS = 1 << PLACE_BITS;
export const MAX_LAYOUTS = 32;
export const MAX_ROWS = 2048;
/** Values are looked up for this many records at a time, while their text is still in the fastest cache. */
export const BLOCK_ROWS = 64;
/** When a batch might not fit, the kernel forgets all its tokens, and each must be converted again. */
export const MAX_TOKENS = 1 << 18;
/** How deep inside an envelope a record is looked for. */
export const ENVELOPE_DEPTH = 8;

/**
 * A layout: its count of newlines, whether it marks a record, then steps of three i32: where its literal text is,
 * its length, and an action.
 */
export const LAYOUT_BYTES = 8192;
export const LAYOUT_HEADER = 8;
/**
 * After its literal a step reads a value, for the field whose place is the action, unless the action is one of these.
 */
export const SKIP_VALUE = -1;
export const END_RECORD = -2;
/** Added to a place, it makes a step that reads nothing, and gives that field the value of the step before. */
export const SAME_VALUE = MAX_FIELDS;
/** In place of a token's id: the value is a plain integer, and stands in NUMBERS. */
export const PLAIN_INTEGER = -1;

/** The compiler's own static data lies below. */
export const LAYOUTS = 65_536;
/**
 * Keys that may make an object a record: each a byte for its length, one that is 1 if it tells inside an
 * envelope too, and its text.
 */
export const KEYS = LAYOUTS + MAX_LAYOUTS * LAYOUT_BYTES;
export const KEYS_BYTES = 16_384;
export const MAX_KEY_BYTES = 255;
/** For each record found: an i32 token id for each field, an f64, and i32 start, end and line. */
export const IDS = KEYS + KEYS_BYTES;
export const NUMBERS = IDS + MAX_ROWS * MAX_FIELDS * 4;
export const SPANS = NUMBERS + MAX_ROWS * 8;
/** What each token means, in eight bytes that the caller fills. */
export const MEANINGS = SPANS + MAX_ROWS * 12;
/** The i32 numbers of the records that the caller wants, and then one field's values for them. */
export const WANTED = MEANINGS + MAX_TOKENS * 8;
export const COLUMN = WANTED + MAX_ROWS * 4;
/** A hash table of the tokens' addresses. */
export const TABLE = COLUMN + MAX_ROWS * 8;
export const TABLE_SLOTS = 2 * MAX_TOKENS;
export const INPUT = TABLE + TABLE_SLOTS * 4;
export const INPUT_BYTES = 1 << 20;
/** Room for the zeros that end the input, and for vector loads that reach past an end. */
export const SLACK = 64;
/** The records that stand in JSON strings, without their escapes. */
export const UNQUOTED = INPUT + INPUT_BYTES + SLACK;
export const UNQUOTED_BYTES = 2 * INPUT_BYTES;
/** The tokens, end to end: i32 hash, tag and id, then the text, padded to four bytes. */
export const TOKEN_HEADER = 12;
export const HEAP = UNQUOTED + UNQUOTED_BYTES + SLACK;
export const HEAP_BYTES = 16 * INPUT_BYTES;
export const MEMORY_BYTES = HEAP + HEAP_BYTES + SLACK;

// Declarations, because the kernel's compiler cannot inline an arrow function.

/** A token's tag holds the length of its text and the place of its field. */
export function tagOf(length: i32, place: i32): i32 {
  return (length << PLACE_BITS) | place;
}

export function lengthInTag(tag: i32): i32 {
  return tag >> PLACE_BITS;
}

export function placeInTag(tag: i32): i32 {
  return tag & (MAX_FIELDS - 1);
}

/** What a token takes on the heap. */
export function tokenBytes(length: i32): i32 {
  return TOKEN_HEADER + ((length + 3) & ~3);
}
