import { crc32, createInflate, createInflateRaw, inflateRawSync } from "node:zlib";
import type { Inflate } from "node:zlib";
import { Corrupt, CutShort, MEMBER_HEAD_BYTES } from "./members.ts";
import type { MemberFormat } from "./members.ts";
import type { ByteReader } from "./pieces.ts";
import { isZlib } from "./sniff.ts";

// gzip (RFC 1952) and zlib (RFC 1950). Node's own gunzip does not say where a member ends, and stops at the first
// padding. So Node only inflates, and the members' headers and trailers are read here.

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
  inflater.on("error", (error) => {
    failure = error;
    wake();
  });
  inflater.on("end", () => wake());
  try {
    for (let hasEnded = false; !hasEnded;) {
      const slice = (await input.peek(1)).subarray(0, SLICE_BYTES);
      const ready = output.splice(0);
      const before = inflater.bytesWritten;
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

// The member header: RFC 1952, section 2.3. It is ID1, ID2, CM, FLG, four bytes of MTIME, XFL and OS.
const HEADER_BYTES = 10;
const CM_DEFLATE = 8;
const GZIP_MAGIC = Buffer.of(0x1f, 0x8b, CM_DEFLATE);
const OFFSET = { CM: 2, FLG: 3, XFL: 8, OS: 9 };
const FLG = { FHCRC: 1 << 1, FEXTRA: 1 << 2, FNAME: 1 << 3, FCOMMENT: 1 << 4, RESERVED: 0xe0 };
const OS_UNKNOWN = 255;
/** The trailer is CRC32 and ISIZE. */
const TRAILER_BYTES = 8;

/** Finds a member's header. FLG, XFL and OS each have few values, so the ten bytes hardly ever occur by chance. */
function findGzip(bytes: Buffer): number {
  for (let at = bytes.indexOf(GZIP_MAGIC); at >= 0; at = bytes.indexOf(GZIP_MAGIC, at + 1)) {
    const system = bytes[at + OFFSET.OS]!;
    const isKnownSystem = system <= 19 || system === OS_UNKNOWN;
    if (isKnownSystem && (bytes[at + OFFSET.FLG]! & FLG.RESERVED) === 0 && bytes[at + OFFSET.XFL]! <= 4) return at;
  }
  return -1;
}

async function readExactly(input: ByteReader, bytes: number): Promise<Buffer> {
  const taken = await input.take(bytes);
  if (!taken) throw new CutShort();
  return taken;
}

async function skipZeroTerminated(input: ByteReader): Promise<void> {
  const end = (await input.peek(65_536)).indexOf(0);
  if (end < 0) throw new Corrupt("its header has no end");
  input.skip(end + 1);
}

async function skipGzipHeader(input: ByteReader): Promise<void> {
  const header = await readExactly(input, HEADER_BYTES);
  if (header[OFFSET.CM] !== CM_DEFLATE) throw new Corrupt("its header is wrong");

  const flags = header[OFFSET.FLG]!;
  if (flags & FLG.FEXTRA) {
    const extraLength = (await readExactly(input, 2)).readUInt16LE();
    await readExactly(input, extraLength);
  }
  if (flags & FLG.FNAME) await skipZeroTerminated(input);
  if (flags & FLG.FCOMMENT) await skipZeroTerminated(input);
  if (flags & FLG.FHCRC) await readExactly(input, 2);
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
  let crc = 0;
  let size = 0;
  let holdsMember = false;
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
  const expected = Buffer.alloc(TRAILER_BYTES);
  expected.writeUInt32LE(crc);
  expected.writeUInt32LE(size % 2 ** 32, 4);
  const trailer = (await input.peek(TRAILER_BYTES)).subarray(0, TRAILER_BYTES);
  if (!trailer.equals(expected.subarray(0, trailer.length))) throw new Corrupt("it fails its checksum");
  await readExactly(input, TRAILER_BYTES);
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
