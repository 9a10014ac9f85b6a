import Bunzip from "seek-bzip";
import { Unreadable } from "../limits.ts";
import { isPadding } from "./members.ts";
import type { ByteReader, Layer } from "./pieces.ts";
import { isBzip2 } from "./sniff.ts";

// A bzip2 stream is blocks at any bit offset, each with a checksum of its own. So a block is checked before it is given
// out, and the blocks after a damaged one are found again by their mark.

const [BLOCK_MARK, END_MARK] = [0x314159265359, 0x177245385090];
/** A block holds 900 kB before its run lengths are undone, and packs to no more than this. */
const WINDOW_BYTES = 1_250_000;
/** The library wants a stream's header before any block. This one allows the largest. */
const HEADER = Buffer.from("BZh9");

function markAt(bytes: Buffer, bit: number): number | undefined {
  const at = bit >> 3;
  if (bit + 48 > 8 * bytes.length) return undefined;
  const shift = bit & 7;
  const high = bytes.readUIntBE(at, 6) % 2 ** (48 - shift);
  return high * 2 ** shift + ((bytes[at + 6] ?? 0) >> (8 - shift));
}

const isMark = (mark: number | undefined) => mark === BLOCK_MARK || mark === END_MARK;

function findMark(bytes: Buffer, from: number, to: number): number | undefined {
  for (let bit = from; bit < to; bit++) {
    // A mark's bits from its first byte boundary on rule out nearly every place.
    const [next, lead] = [bytes[(bit + 7) >> 3], -bit & 7];
    const fits = next === ((0x3141 >> (8 - lead)) & 0xff) || next === ((0x1772 >> (8 - lead)) & 0xff);
    if (fits && isMark(markAt(bytes, bit))) return bit;
  }
  return undefined;
}

/** The block at a bit of `bytes`, and how many of the bytes it reached into. Undefined if it is damaged or cut. */
function decodeBlock(bytes: Buffer, bit: number): { data: Buffer; used: number } | undefined {
  let at = 0;
  let [data, length] = [Buffer.allocUnsafe(65_536), 0];
  const input = {
    read: (into: Uint8Array) => HEADER.copy(into),
    seek: (byte: number) => void (at = byte),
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
  let bit = 0;
  const advance = (bits: number) => (input.skip(bits >> 3), (bit = bits & 7));

  /** Goes on to the next mark, or the end. */
  async function hole(): Promise<Unreadable> {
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
    if (bytes.length === 0) return isInStream ? yield await hole() : undefined;
    const mark = isInStream ? markAt(bytes, bit) : undefined;
    const block = mark === BLOCK_MARK ? decodeBlock(bytes, bit) : undefined;
    if (!isInStream && isPadding(bytes.subarray(0, 1))) input.skip(1);
    else if (!isInStream && isBzip2(bytes)) {
      input.skip(HEADER.length);
      isInStream = true;
    } else if (mark === END_MARK && 8 * bytes.length >= bit + 80) {
      // The mark, the stream's checksum, and the bits that fill its last byte.
      advance(8 * Math.ceil((bit + 80) / 8));
      isInStream = false;
    } else if (block) {
      layer.count(block.data.length);
      yield block.data;
      advance(findMark(bytes, 8 * block.used - 7, 8 * block.used + 1) ?? 8 * block.used - 7);
    } else {
      yield await hole();
      isInStream = (await input.peek(1)).length > 0;
    }
  }
}
