import { Decompress } from "fzstd";
import xxhash from "xxhash-wasm";
import { messageOf } from "../../fault.ts";
import { Corrupt } from "./members.ts";
import type { MemberFormat } from "./members.ts";
import type { ByteReader } from "./pieces.ts";
import { isSkippableFrame } from "./sniff.ts";

// Zstandard's frames: RFC 8878, section 3.1. The library decodes, and checks nothing. So this walks each frame's header
// and blocks, in order to bound the memory of each step and to verify the checksum.

const MAGIC = Buffer.of(0x28, 0xb5, 0x2f, 0xfd);
/** The same limit as the zstd command has without `--long`. */
const MAX_WINDOW_BYTES = 2 ** 27;
const MAX_BLOCK_BYTES = 2 ** 17;

// The Frame_Header_Descriptor: section 3.1.1.1.1.
const DICTIONARY_ID_FLAG = 0b11;
const CONTENT_CHECKSUM_FLAG = 1 << 2;
const SINGLE_SEGMENT_FLAG = 1 << 5;
const CONTENT_SIZE_FLAG_SHIFT = 6;
const DICTIONARY_ID_BYTES = [0, 1, 2, 4];
const CONTENT_SIZE_BYTES = [0, 2, 4, 8];

// The Block_Header: section 3.1.1.2.
const BLOCK_HEADER_BYTES = 3;
const RLE_BLOCK = 1;
const CHECKSUM_BYTES = 4;

let hashing: ReturnType<typeof xxhash> | undefined;

/**
 * A frame that is cut short has no checksum, and looks the same as one with a damaged length. So it counts as corrupt.
 */
async function readExactly(input: ByteReader, bytes: number): Promise<Buffer> {
  const taken = await input.take(bytes);
  if (!taken) throw new Corrupt("it is cut short");
  return taken;
}

/** The Frame_Content_Size: section 3.1.1.1.4. Only its low six bytes are read, which is 256 TiB. */
function contentSizeIn(field: Buffer): number | undefined {
  if (field.length === 0) return undefined;
  const value = field.readUIntLE(0, Math.min(field.length, 6));
  return field.length === 2 ? value + 256 : value;
}

async function readFrameHeader(input: ByteReader) {
  const start = await readExactly(input, MAGIC.length + 1);
  const descriptor = start[MAGIC.length]!;
  const isSingleSegment = (descriptor & SINGLE_SEGMENT_FLAG) !== 0;

  const windowDescriptorBytes = isSingleSegment ? 0 : 1;
  const dictionaryIdBytes = DICTIONARY_ID_BYTES[descriptor & DICTIONARY_ID_FLAG]!;
  // A single segment always states its size, in one byte where the flag is 0.
  const contentSizeBytes = CONTENT_SIZE_BYTES[descriptor >> CONTENT_SIZE_FLAG_SHIFT]! || Number(isSingleSegment);
  const fields = await readExactly(input, windowDescriptorBytes + dictionaryIdBytes + contentSizeBytes);
  if (dictionaryIdBytes > 0) throw new Corrupt("it needs a dictionary");

  const contentSize = contentSizeIn(fields.subarray(windowDescriptorBytes));
  // The Window_Descriptor has its exponent in the high five bits: section 3.1.1.1.2.
  const windowSize = isSingleSegment ? contentSize! : 2 ** (10 + (fields[0]! >> 3));
  if (windowSize > MAX_WINDOW_BYTES) throw new Corrupt("its window is over 128 MiB, which is the limit");
  return {
    bytes: Buffer.concat([start, fields]),
    contentSize,
    hasChecksum: (descriptor & CONTENT_CHECKSUM_FLAG) !== 0,
  };
}

async function readBlock(input: ByteReader): Promise<{ bytes: Buffer[]; isLast: boolean }> {
  const header = await readExactly(input, BLOCK_HEADER_BYTES);
  const bits = header.readUIntLE(0, BLOCK_HEADER_BYTES);
  const isLast = (bits & 1) === 1;
  const blockType = (bits >> 1) & 0b11;
  const blockSize = bits >> 3;
  if (blockSize > MAX_BLOCK_BYTES) throw new Corrupt("a block is too large");

  const content = await readExactly(input, blockType === RLE_BLOCK ? 1 : blockSize);
  return { bytes: [header, content], isLast };
}

/** A skippable frame has four bytes of magic, four of size, and then that many of user data: section 3.1.2. */
async function skipFrame(input: ByteReader): Promise<void> {
  const header = await readExactly(input, 8);
  for (let left = header.readUInt32LE(4); left > 0; left -= MAX_BLOCK_BYTES)
    await readExactly(input, Math.min(left, MAX_BLOCK_BYTES));
}

async function* readFrame(input: ByteReader): AsyncGenerator<Buffer> {
  if (isSkippableFrame(await input.peek(8))) return await skipFrame(input);

  const header = await readFrameHeader(input);
  hashing ??= xxhash();
  const hash = (await hashing).create64();
  const decoded: Buffer[] = [];
  const decoder = new Decompress((chunk) => void decoded.push(Buffer.from(chunk)));
  const unfed: Buffer[] = [header.bytes];
  let size = 0;
  let checksum: Buffer | undefined;

  for (let isLast = false; !isLast;) {
    const block = await readBlock(input);
    isLast = block.isLast;
    unfed.push(...block.bytes);
    if (isLast && header.hasChecksum) {
      checksum = await readExactly(input, CHECKSUM_BYTES);
      unfed.push(checksum);
    }

    try {
      decoder.push(Buffer.concat(unfed.splice(0)), isLast);
    } catch (error) {
      throw new Corrupt(messageOf(error));
    }
    for (const chunk of decoded.splice(0)) {
      hash.update(chunk);
      size += chunk.length;
      yield chunk;
    }
  }

  // The Content_Checksum is the low four bytes of the XXH64.
  const hasWrongSum = checksum !== undefined && checksum.readUInt32LE() !== Number(BigInt.asUintN(32, hash.digest()));
  const hasWrongSize = header.contentSize !== undefined && header.contentSize !== size;
  if (hasWrongSum || hasWrongSize) throw new Corrupt("it fails its checksum");
}

export const ZSTANDARD: MemberFormat = {
  name: "Zstandard",
  find: (bytes) => (isSkippableFrame(bytes) ? 0 : bytes.indexOf(MAGIC)),
  canResume: true,
  read: readFrame,
};
