import { crc32, createInflate, createInflateRaw, inflateRawSync } from "node:zlib";
import type { Inflate } from "node:zlib";
import { Corrupt, CutShort, MEMBER_HEAD_BYTES } from "./members.ts";
import type { MemberFormat } from "./members.ts";
import type { ByteReader } from "./pieces.ts";
import { isZlib } from "./sniff.ts";

// Node's own gunzip does not say where a member ends, and stops at the first padding. So it inflates, and this frames.

/** Small enough that even the most compressed slice expands to some tens of megabytes. */
const SLICE_BYTES = 32 * 1024;
const STREAMING = { chunkSize: 256 * 1024 };

/** Inflates one stream and leaves the input just after it. `onSlice` sees the bytes that it takes. */
async function* inflate(
  input: ByteReader,
  inflater: Inflate,
  onSlice?: (slice: Buffer) => void,
): AsyncGenerator<Buffer> {
  const output: Buffer[] = [];
  let failure: Error | undefined;
  let wake = () => {};
  inflater.on("data", (chunk: Buffer) => output.push(chunk));
  inflater.on("error", (error) => ((failure = error), wake()));
  inflater.on("end", () => wake());
  try {
    for (let hasEnded = false; !hasEnded;) {
      const slice = (await input.peek(1)).subarray(0, SLICE_BYTES);
      const [ready, before] = [output.splice(0), inflater.bytesWritten];
      // Another thread inflates this slice while the caller parses what the last one gave.
      const inflated = new Promise<void>((resolve) => {
        wake = resolve;
        if (slice.length) inflater.write(slice, () => setImmediate(resolve));
        else inflater.end();
      });
      yield* ready;
      await inflated;
      if (failure && slice.length) throw new Corrupt(failure.message);
      const taken = inflater.bytesWritten - before;
      onSlice?.(slice.subarray(0, taken));
      input.skip(taken);
      hasEnded = taken < slice.length || slice.length === 0;
    }
    yield* output;
    if (failure) throw new CutShort();
  } finally {
    inflater.destroy();
  }
}

/** A stream costs ten times what a small member does, and some writers make a member of each record. */
async function inflateIfSmall(input: ByteReader): Promise<Buffer[] | undefined> {
  const bytes = (await input.peek(SLICE_BYTES)).subarray(0, SLICE_BYTES);
  try {
    const { buffer, engine } = inflateRawSync(bytes, { info: true, chunkSize: 4096 }) as unknown as {
      buffer: Buffer;
      engine: Inflate;
    };
    input.skip(engine.bytesWritten);
    return [buffer];
  } catch {
    return undefined;
  }
}

const GZIP_MAGIC = Buffer.of(0x1f, 0x8b, 8);

/** The header's flags, effort and system each have few values, so the ten bytes hardly ever occur by chance. */
function findGzip(bytes: Buffer): number {
  for (let at = bytes.indexOf(GZIP_MAGIC); at >= 0; at = bytes.indexOf(GZIP_MAGIC, at + 1)) {
    const [flags, effort, system] = [bytes[at + 3]!, bytes[at + 8]!, bytes[at + 9]!];
    if (flags < 0x20 && effort <= 4 && (system <= 19 || system === 255)) return at;
  }
  return -1;
}

async function needed(input: ByteReader, bytes: number): Promise<Buffer> {
  const taken = await input.take(bytes);
  if (!taken) throw new CutShort();
  return taken;
}

async function skipGzipHeader(input: ByteReader): Promise<void> {
  const header = await needed(input, 10);
  const flags = header[3]!;
  if (header[2] !== 8) throw new Corrupt("its header is wrong");
  if (flags & 4) await needed(input, (await needed(input, 2)).readUInt16LE());
  // A name and a comment, each ended by a zero.
  for (const flag of [8, 16]) {
    const length = flags & flag ? (await input.peek(65_536)).indexOf(0) + 1 : undefined;
    if (length === 0) throw new Corrupt("its header has no end");
    input.skip(length ?? 0);
  }
  if (flags & 2) await needed(input, 2);
}

/**
 * Damage can also make a member run on to the file's end. Then its trailer is still there, with a size that fits, or
 * another member has begun inside it.
 */
function cutOrCorrupt(tail: Buffer, packed: number, unpacked: number, holdsMember: boolean): Error {
  const size = tail.length >= 4 ? tail.readUInt32LE(tail.length - 4) : -1;
  const hasTrailer = size >= packed / 2 && size <= 8 * Math.max(packed, unpacked) + 4096;
  return hasTrailer || holdsMember ? new Corrupt("it does not end where it should") : new CutShort();
}

async function* readGzipMember(input: ByteReader): AsyncGenerator<Buffer> {
  const start = input.offset;
  let [crc, size, holdsMember] = [0, 0, false];
  let tail: Buffer = Buffer.alloc(0);
  function watch(slice: Buffer): void {
    const seen = Buffer.concat([tail, slice]);
    holdsMember ||= findGzip(seen) >= 0;
    tail = seen.subarray(-MEMBER_HEAD_BYTES);
  }
  await skipGzipHeader(input);
  try {
    for await (const chunk of (await inflateIfSmall(input)) ?? inflate(input, createInflateRaw(STREAMING), watch)) {
      if (chunk.length) crc = crc32(chunk, crc);
      size += chunk.length;
      yield chunk;
    }
  } catch (error) {
    throw error instanceof CutShort ? cutOrCorrupt(tail, input.offset - start, size, holdsMember) : error;
  }
  const expected = Buffer.alloc(8);
  expected.writeUInt32LE(crc);
  expected.writeUInt32LE(size % 2 ** 32, 4);
  const trailer = (await input.peek(8)).subarray(0, 8);
  if (!trailer.equals(expected.subarray(0, trailer.length))) throw new Corrupt("it fails its checksum");
  await needed(input, 8);
}

export const GZIP: MemberFormat = { name: "gzip", find: findGzip, canResume: true, read: readGzipMember };

/** Hadoop's `.deflate`. Nothing tells a stream that is cut from one that is damaged, so neither gives rows. */
export const ZLIB: MemberFormat = {
  name: "deflate",
  find: (bytes) => (isZlib(bytes) ? 0 : -1),
  canResume: false,
  async *read(input) {
    try {
      yield* inflate(input, createInflate(STREAMING));
    } catch (error) {
      throw error instanceof CutShort ? new Corrupt("it does not end") : error;
    }
  },
};
