import { ExpandsTooFar } from "../../core/codecs/unreadable.ts";

// A real record is about 500 bytes and one level deep, and real logs compress about 15 to 1.

export const MAX_RECORD_BYTES = 16 * 2 ** 20;
export const TOO_LARGE = `the record is larger than ${MAX_RECORD_BYTES / 2 ** 20} MiB, which is over the limit`;
export const MAX_DEPTH = 100;
/** The keys of a record, or the values that an envelope is searched through. */
export const MAX_MEMBERS = 200_000;
/** Compression and archives, one inside the other. */
export const MAX_LAYERS = 4;
/** How much of a bad record's text is kept. */
export const MAX_REJECT_BYTES = 64 * 2 ** 10;

/** Deflate reaches about 1,030 to 1, and only on one byte repeated. */
const MAX_EXPANSION = 500;
const FREE_EXPANSION_BYTES = 64 * 2 ** 20;

export function assertExpansion(packed: number, unpacked: number): void {
  if (unpacked > FREE_EXPANSION_BYTES && unpacked > packed * MAX_EXPANSION) {
    throw new ExpandsTooFar(`the file expands to more than ${MAX_EXPANSION} times its size, which is over the limit`);
  }
}
