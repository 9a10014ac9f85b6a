import Bunzip from "seek-bzip";
import { isPadding } from "./members.ts";
import type { ByteReader, Layer } from "./pieces.ts";
import { isBzip2 } from "./sniff.ts";
import { Unreadable } from "./unreadable.ts";

// A bzip2 stream is blocks at any bit offset, each with a checksum of its own. So a block is checked before it is given
// out, and the blocks after a damaged one are found again by their mark. The format has no formal specification. This
// follows https://github.com/dsnet/compress/blob/master/doc/bzip2-format.pdf

/** The 48 bits that begin a block, and those that begin the stream's footer. */
const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const MARK_BITS = 48;
/** The footer is its mark and the stream's CRC. */
const FOOTER_BITS = MARK_BITS + 32;
/** A block holds 900 kB before its run lengths are undone, and packs to no more than this. */
const WINDOW_BYTES = 1_250_000;
/** The library wants a stream's header before any block. This one allows the largest. */
const HEADER = Buffer.from("BZh9");

function markAt(bytes: Buffer, bit: number): number | undefined {
  const at = bit >> 3;
  if (bit + MARK_BITS > 8 * bytes.length) return undefined;
  const shift = bit & 7;
  const high = bytes.readUIntBE(at, 6) % 2 ** (MARK_BITS - shift);
  return high * 2 ** shift + ((bytes[at + 6] ?? 0) >> (8 - shift));
}

const isMark = (mark: number | undefined) => mark === BLOCK_MARK || mark === END_MARK;

function findMark(bytes: Buffer, from: number, to: number): number | undefined {
  for (let bit = from; bit < to; bit++) {
    // A mark's bits from its first byte boundary on rule out nearly every place.
    const next = bytes[(bit + 7) >> 3];
    const lead = -bit & 7;
    const fits = next === ((0x3141 >> (8 - lead)) & 0xff) || next === ((0x1772 >> (8 - lead)) & 0xff);
    if (fits && isMark(markAt(bytes, bit))) return bit;
  }
  return undefined;
}

/** The block at a bit of `bytes`, and how many of the bytes it reached into. Undefined if it is damaged or cut. */
function decodeBlock(bytes: Buffer, bit: number): { data: Buffer; used: number } | undefined {
  let at = 0;
  let data = Buffer.allocUnsafe(65_536);
  let length = 0;
  const input = {
    read: (into: Uint8Array) => HEADER.copy(into),
    seek(byte: number): void {
      at = byte;
    },
    readByte(): number {
      if (at >= bytes.length) throw new Error("cut short");
      return bytes[at++]!;
    },
  };
  function writeByte(byte: number): void {
    if (length === data.length) data = Buffer.concat([data], 4 * length);
    data[length++] = byte;
  }
  try {
    Bunzip.decodeBlock(input, bit, { writeByte });
    return { data: data.subarray(0, length), used: at };
  } catch {
    return undefined;
  }
}

export async function* readBzip2(input: ByteReader, layer: Layer): AsyncGenerator<Buffer | Unreadable> {
  /** How many bits of the input's next byte are used up. */
  let bit = 0;

  /** Moves to a bit, counted from the start of that byte. */
  function advance(bits: number): void {
    input.skip(bits >> 3);
    bit = bits & 7;
  }

  /** Goes on to the next mark, or the end. */
  async function skipDamage(): Promise<Unreadable> {
    const start = input.offset;
    for (let from = bit + 1; ; from = 0) {
      const bytes = await input.peek(WINDOW_BYTES);
      const found = findMark(bytes, from, 8 * bytes.length);
      const isLast = bytes.length < WINDOW_BYTES;
      advance(found ?? 8 * (isLast ? bytes.length : bytes.length - 7));
      if (found !== undefined || isLast)
        return new Unreadable("the bzip2 data is damaged or cut short", { bytes: input.offset - start });
    }
  }

  for (let isInStream = false; ;) {
    const bytes = await input.peek(isInStream ? WINDOW_BYTES : 16);
    if (bytes.length === 0) {
      if (isInStream) yield await skipDamage();
      return;
    }
    const mark = isInStream ? markAt(bytes, bit) : undefined;
    const block = mark === BLOCK_MARK ? decodeBlock(bytes, bit) : undefined;
    if (!isInStream && isPadding(bytes.subarray(0, 1))) input.skip(1);
    else if (!isInStream && isBzip2(bytes)) {
      input.skip(HEADER.length);
      isInStream = true;
    } else if (mark === END_MARK && 8 * bytes.length >= bit + FOOTER_BITS) {
      // The stream ends on a byte boundary.
      advance(8 * Math.ceil((bit + FOOTER_BITS) / 8));
      isInStream = false;
    } else if (block) {
      layer.count(block.data.length);
      yield block.data;
      // The library says only in which byte the block ended, so the next mark is looked for at each of its bits.
      const earliestEnd = 8 * block.used - 7;
      advance(findMark(bytes, earliestEnd, earliestEnd + 8) ?? earliestEnd);
    } else {
      yield await skipDamage();
      isInStream = (await input.peek(1)).length > 0;
    }
  }
}
