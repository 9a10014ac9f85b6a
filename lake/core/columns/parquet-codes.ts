// Writes dictionary codes in Parquet's "Run Length Encoding / Bit-Packing Hybrid". Each run follows a header whose low bit
// tells its kind: one code repeated (0), or groups of eight codes with their bits packed (1).

import type { TextColumn } from "./frame.ts";
import { Scratch } from "./parquet-scratch.ts";

/** No run reaches past a multiple of this many rows. Another number would change the bytes of every file. */
export const BLOCK_ROWS = 8192;
const GROUP = 8;

/** One block's codes, and room for their packed bits. A dictionary's code has at most 24. */
const block = new Int32Array(BLOCK_ROWS);
const packed = new Uint8Array(3 * BLOCK_ROWS);

function isGroupOf(code: number, start: number): boolean {
  for (let row = start; row < start + GROUP; row++) if (block[row] !== code) return false;
  return true;
}

function appendRleRun(page: Scratch, code: number, rows: number, width: number): void {
  page.appendVarInt(rows << 1);
  for (let shift = 0; shift < width; shift += 8) page.appendUint8((code >> shift) & 0xff);
}

function appendBitPackedRun(page: Scratch, from: number, to: number, width: number): void {
  page.appendVarInt((((to - from) / GROUP) << 1) | 1);
  let length = 0;
  let held = 0;
  let heldBits = 0;
  for (let row = from; row < to; row++) {
    held |= block[row]! << heldBits;
    for (heldBits += width; heldBits >= 8; heldBits -= 8) {
      packed[length++] = held;
      held >>>= 8;
    }
  }
  page.appendBytes(packed.subarray(0, length));
}

function appendBlock(page: Scratch, codes: Int32Array, width: number): void {
  const end = Math.ceil(codes.length / GROUP) * GROUP;
  block.set(codes);
  block.fill(codes.at(-1)!, codes.length, end);

  for (let from = 0, to = 0; from < end; from = to) {
    const code = block[from]!;
    while (to < end && isGroupOf(code, to)) to += GROUP;
    if (to > from) {
      appendRleRun(page, code, Math.min(to, codes.length) - from, width);
    } else {
      while (to < end && !isGroupOf(block[to]!, to)) to += GROUP;
      appendBitPackedRun(page, from, to, width);
    }
  }
}

export function appendCodes(page: Scratch, { codes, values }: TextColumn): void {
  const width = Math.max(1, Math.ceil(Math.log2(values.length)));
  page.appendUint8(width);
  for (let start = 0; start < codes.length; start += BLOCK_ROWS)
    appendBlock(page, codes.subarray(start, start + BLOCK_ROWS), width);
}
