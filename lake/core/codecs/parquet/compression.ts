import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { decompress as unZstandard } from "fzstd";
import type { Compressors } from "hyparquet";
import { uncompressSync as unLz4 } from "lz4-napi";
import { uncompressSync as unSnappy } from "snappy";
import { snappyLength } from "../hadoop.ts";

function unLz4Block(packed: Uint8Array, bytes: number): Uint8Array {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(bytes);
  return unLz4(Buffer.concat([length, packed]));
}

/** Hadoop's frames, in which each block follows its two lengths. Some older writers left those out. */
function unHadoopLz4(packed: Uint8Array, bytes: number): Uint8Array {
  const input = Buffer.from(packed);
  const blocks: Uint8Array[] = [];
  let left = bytes;
  for (let at = 0; at < input.length; at += 8 + input.readUInt32BE(at + 4)) {
    const isFrame =
      at + 8 < input.length && input.readUInt32BE(at) <= left && at + 8 + input.readUInt32BE(at + 4) <= input.length;
    if (!isFrame) return unLz4Block(packed, bytes);
    left -= input.readUInt32BE(at);
    blocks.push(unLz4Block(input.subarray(at + 8, at + 8 + input.readUInt32BE(at + 4)), input.readUInt32BE(at)));
  }
  return Buffer.concat(blocks);
}

/** None of these gives more bytes than the page's header has declared. */
export const DECOMPRESSORS: Compressors = {
  SNAPPY(packed, bytes) {
    const input = Buffer.from(packed.buffer, packed.byteOffset, packed.byteLength);
    if (snappyLength(input) !== bytes) throw new Error("a page has the wrong length");
    return unSnappy(input, { asBuffer: true, copyOutputData: true }) as Buffer;
  },
  GZIP: (packed, bytes) => gunzipSync(packed, { maxOutputLength: bytes + 1 }),
  BROTLI: (packed, bytes) => brotliDecompressSync(packed, { maxOutputLength: bytes + 1 }),
  ZSTD: (packed, bytes) => unZstandard(packed, new Uint8Array(bytes)),
  LZ4_RAW: unLz4Block,
  LZ4: unHadoopLz4,
};
