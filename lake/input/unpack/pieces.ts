import { Unreadable } from "../limits.ts";

/** A stream of bytes, with a hole wherever some could not be read. */
export type Pieces = AsyncIterable<Buffer | Unreadable> | Iterable<Buffer | Unreadable>;

/**
 * A checksum comes after the bytes that it covers, and by then their records have been read. So a reader that finds
 * them false says so here, the caller throws away all that it has read, and on the next pass they are a hole.
 */
export type Distrusted = Map<string, Unreadable>;

/** What a decompressor knows of the source that it is in. */
export interface Layer {
  /** Why an earlier pass gave up the member at an offset, if it did. */
  failureAt(offset: number): Unreadable | undefined;
  distrust(offset: number, why: Unreadable): void;
  /** Counts unpacked bytes, and throws once the source has expanded too far. */
  count(bytes: number): void;
}

const HEAD_BYTES = 4096;

/** Looks at the start of a stream without using it up. */
export async function peek(source: Pieces): Promise<{ head: Buffer; pieces: AsyncIterable<Buffer | Unreadable> }> {
  const iterator = (async function* () {
    yield* source;
  })();
  let head: Buffer = Buffer.alloc(0);
  let hole: Unreadable | undefined;
  while (!hole && head.length < HEAD_BYTES) {
    const { done, value } = await iterator.next();
    if (done) break;
    if (value instanceof Unreadable) hole = value;
    else head = Buffer.concat([head, value]);
  }
  async function* pieces() {
    try {
      yield head;
      if (hole) yield hole;
      yield* iterator;
    } finally {
      await iterator.return();
    }
  }
  return { head, pieces: pieces() };
}

/** For a reader that cannot go on past a hole. */
export async function* unbroken(pieces: Pieces): AsyncGenerator<Buffer, void> {
  for await (const piece of pieces) {
    if (piece instanceof Unreadable) throw piece;
    yield piece;
  }
}

/** Reads a stream by the byte. What it returns stays valid. */
export function byteReader(pieces: Pieces) {
  const chunks = unbroken(pieces);
  let held: Buffer = Buffer.alloc(0);
  const reader = {
    offset: 0,
    /** At least `bytes` bytes, or all that are left. */
    async peek(bytes: number): Promise<Buffer> {
      if (held.length >= bytes) return held;
      const all = [held];
      for (let length = held.length; length < bytes; length += all.at(-1)!.length) {
        const { done, value } = await chunks.next();
        if (done) break;
        // The source may use a chunk's memory again for the next.
        all.push(Buffer.from(value));
      }
      return (held = all.length > 1 ? Buffer.concat(all) : held);
    },
    /** Passes over bytes that `peek` has shown. */
    skip(bytes: number): void {
      held = held.subarray(bytes);
      reader.offset += bytes;
    },
    /** Exactly `bytes` bytes, or undefined with nothing taken if the stream ends first. */
    async take(bytes: number): Promise<Buffer | undefined> {
      const taken = (await reader.peek(bytes)).subarray(0, bytes);
      if (taken.length < bytes) return undefined;
      reader.skip(bytes);
      return taken;
    },
    /** Returns how many bytes were left. */
    async skipRest(): Promise<number> {
      const from = reader.offset;
      for (let rest = await reader.peek(1); rest.length; rest = await reader.peek(1)) reader.skip(rest.length);
      return reader.offset - from;
    },
    close: () => chunks.return(),
  };
  return reader;
}
export type ByteReader = ReturnType<typeof byteReader>;

export interface ArchiveEntry {
  name: string;
  /** What it takes up in the archive. */
  packedBytes: number;
  /** Reading them throws `Unreadable` if they fail their checksum. */
  chunks: AsyncIterable<Buffer> | Buffer[];
  /** For an entry that is no file: the name that it leads to, if any. */
  link?: string;
}
