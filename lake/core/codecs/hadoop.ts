import { uncompressSync as unLz4 } from "lz4-napi";
import { uncompressSync as unSnappy } from "snappy";
import { isPadding } from "./members.ts";
import type { ByteReader, Layer } from "./pieces.ts";
import { MAX_HADOOP_BLOCK_BYTES } from "./sniff.ts";
import { Unreadable } from "./unreadable.ts";

// Hadoop frames Snappy and LZ4 alike: a block's unpacked length, then pieces of it, each after its packed length. Its
// `BlockCompressorStream` defines this. There is no checksum, and nothing but the bytes says which of the two it is.

/** Snappy data begins with its uncompressed length, as a little-endian varint of at most five bytes. */
export function snappyLength(packed: Buffer): number {
  let length = 0;
  for (const [index, byte] of packed.subarray(0, 5).entries()) {
    length += (byte & 0x7f) * 128 ** index;
    if (byte < 0x80) break;
  }
  return length;
}

/** Each gives a piece of at most `room` bytes, or throws. */
const CODECS = [
  function snappy(packed: Buffer, room: number): Buffer {
    if (snappyLength(packed) > room) throw new Error("too long");
    return unSnappy(packed, { asBuffer: true, copyOutputData: true }) as Buffer;
  },
  function lz4(packed: Buffer, room: number): Buffer {
    const length = Buffer.alloc(4);
    // No byte of LZ4 stands for more than 255.
    length.writeUInt32LE(Math.min(room, 255 * packed.length));
    return unLz4(Buffer.concat([length, packed]));
  },
];

function decodeWith(codecs: typeof CODECS, packed: Buffer, room: number) {
  for (const codec of codecs) {
    try {
      const data = codec(packed, room);
      if (data.length > 0) return { codec, data };
    } catch {
      // It is the other codec's, or damaged.
    }
  }
  return undefined;
}

export async function* readHadoop(input: ByteReader, layer: Layer): AsyncGenerator<Buffer | Unreadable> {
  const length = async () => (await input.take(4))?.readUInt32BE() ?? Infinity;
  let codecs = CODECS;
  for (let next = await input.peek(8); next.length >= 8 || !isPadding(next); next = await input.peek(8)) {
    const start = input.offset;
    for (let left = await length(); left > 0;) {
      const size = left <= MAX_HADOOP_BLOCK_BYTES ? await length() : Infinity;
      const packed = size > 0 && size <= 2 * left + 64 && size !== Infinity ? await input.take(size) : undefined;
      const piece = packed && decodeWith(codecs, packed, left);
      if (!piece) {
        await input.skipRest();
        return yield new Unreadable("the Hadoop Snappy or LZ4 data is damaged or cut short", {
          bytes: input.offset - start,
        });
      }
      codecs = [piece.codec];
      left -= piece.data.length;
      layer.count(piece.data.length);
      yield piece.data;
    }
  }
}
