import { Unreadable } from "./unreadable.ts";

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
export async function peek(
  source: Pieces,
  bytes = HEAD_BYTES,
): Promise<{ head: Buffer; pieces: AsyncIterable<Buffer | Unreadable> }> {
  const iterator = (async function* () {
    yield* source;
  })();
  const chunks: Buffer[] = [];
  let length = 0;
  let hole: Unreadable | undefined;
  while (!hole && length < bytes) {
    const { done, value } = await iterator.next();
    if (done) break;
    if (value instanceof Unreadable) {
      hole = value;
    } else {
      // The source may use a chunk's memory again for the next.
      chunks.push(Buffer.from(value));
      length += value.length;
    }
  }
  const head = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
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

/** Reads a stream by the byte. The buffers that it returns stay valid. */
export class ByteReader {
  /** How many bytes have been skipped or taken. */
  offset = 0;
  readonly #chunks: AsyncGenerator<Buffer, void>;
  #ahead: Buffer = Buffer.alloc(0);

  constructor(pieces: Pieces) {
    this.#chunks = unbroken(pieces);
  }

  /** At least `bytes` bytes, or all that are left. */
  async peek(bytes: number): Promise<Buffer> {
    if (this.#ahead.length >= bytes) return this.#ahead;

    const chunks = [this.#ahead];
    let length = this.#ahead.length;
    while (length < bytes) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      // The source may use a chunk's memory again for the next.
      chunks.push(Buffer.from(value));
      length += value.length;
    }
    if (chunks.length > 1) this.#ahead = Buffer.concat(chunks);
    return this.#ahead;
  }

  /** Passes over bytes that `peek` has shown. */
  skip(bytes: number): void {
    this.#ahead = this.#ahead.subarray(bytes);
    this.offset += bytes;
  }

  /** Exactly `bytes` bytes. If the stream ends first, it takes nothing and returns undefined. */
  async take(bytes: number): Promise<Buffer | undefined> {
    const ahead = await this.peek(bytes);
    if (ahead.length < bytes) return undefined;
    this.skip(bytes);
    return ahead.subarray(0, bytes);
  }

  async skipRest(): Promise<void> {
    for (let rest = await this.peek(1); rest.length > 0; rest = await this.peek(1)) this.skip(rest.length);
  }

  async close(): Promise<void> {
    await this.#chunks.return();
  }
}

export interface ArchiveEntry {
  name: string;
  /** What it takes up in the archive. */
  packedBytes: number;
  /** Reading them throws `Unreadable` if they fail their checksum. */
  chunks: AsyncIterable<Buffer> | Buffer[];
  /** For an entry that is no file: the name that it leads to, if any. */
  link?: string;
}
