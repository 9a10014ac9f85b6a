import { Decompress } from "fzstd";
import xxhash from "xxhash-wasm";
import { messageOf } from "../../fault.ts";
import { Corrupt } from "./members.ts";
import type { MemberFormat } from "./members.ts";
import type { ByteReader } from "./pieces.ts";
import { isSkippableFrame } from "./sniff.ts";

// The library decodes, and checks nothing. This walks the frames, so that it can bound each step and check the sum.

const MAGIC = Buffer.of(0x28, 0xb5, 0x2f, 0xfd);
/** As the zstd command, which wants `--long` for more. */
const MOST_WINDOW_BYTES = 2 ** 27;
const MOST_BLOCK_BYTES = 2 ** 17;
const RUN_BLOCK = 1;

let hashing: ReturnType<typeof xxhash> | undefined;

/** A frame that is cut has no checksum to hold it to, and nothing tells it from one with a damaged length. */
async function needed(input: ByteReader, bytes: number): Promise<Buffer> {
  const taken = await input.take(bytes);
  if (!taken) throw new Corrupt("it is cut short");
  return taken;
}

async function readHeader(input: ByteReader) {
  const start = await needed(input, 5);
  const flags = start[4]!;
  const isOneSegment = Boolean(flags & 0x20);
  const sizeBytes = [Number(isOneSegment), 2, 4, 8][flags >> 6]!;
  const rest = await needed(input, Number(!isOneSegment) + [0, 1, 2, 4][flags & 3]! + sizeBytes);
  if (flags & 3) throw new Corrupt("it needs a dictionary");
  const size = sizeBytes
    ? rest.readUIntLE(rest.length - sizeBytes, Math.min(sizeBytes, 6)) + (sizeBytes === 2 ? 256 : 0)
    : undefined;
  const window = isOneSegment ? size! : 2 ** (10 + (rest[0]! >> 3));
  if (window > MOST_WINDOW_BYTES) throw new Corrupt("its window is over 128 MiB, which is the limit");
  return { bytes: Buffer.concat([start, rest]), size, hasChecksum: Boolean(flags & 4) };
}

async function* readFrame(input: ByteReader): AsyncGenerator<Buffer> {
  if (isSkippableFrame(await input.peek(8))) {
    for (let left = (await needed(input, 8)).readUInt32LE(4); left > 0; left -= MOST_BLOCK_BYTES)
      await needed(input, Math.min(left, MOST_BLOCK_BYTES));
    return;
  }
  const header = await readHeader(input);
  const hash = (await (hashing ??= xxhash())).create64();
  const output: Buffer[] = [];
  const decoder = new Decompress((chunk) => void output.push(Buffer.from(chunk)));
  let [size, pending, checksum] = [0, [header.bytes] as Buffer[], undefined as Buffer | undefined];
  for (let isLast = false; !isLast;) {
    const head = await needed(input, 3);
    const bits = head.readUIntLE(0, 3);
    isLast = Boolean(bits & 1);
    if (bits >> 3 > MOST_BLOCK_BYTES) throw new Corrupt("a block is too large");
    pending.push(head, await needed(input, ((bits >> 1) & 3) === RUN_BLOCK ? 1 : bits >> 3));
    if (isLast && header.hasChecksum) pending.push((checksum = await needed(input, 4)));
    try {
      decoder.push(Buffer.concat(pending), isLast);
    } catch (error) {
      throw new Corrupt(messageOf(error));
    }
    pending = [];
    for (const chunk of output.splice(0)) {
      hash.update(chunk);
      size += chunk.length;
      yield chunk;
    }
  }
  const sum = Number(BigInt.asUintN(32, hash.digest()));
  if ((header.size ?? size) !== size || (checksum?.readUInt32LE() ?? sum) !== sum)
    throw new Corrupt("it fails its checksum");
}

export const ZSTANDARD: MemberFormat = {
  name: "Zstandard",
  find: (bytes) => (isSkippableFrame(bytes) ? 0 : bytes.indexOf(MAGIC)),
  canResume: true,
  read: readFrame,
};
