export interface Entry {
  key: string;
  size: number;
  /** Changes whenever the content does: an ETag, or a file's size and times. */
  version: string;
  /** The latest time at which it can have been written, in milliseconds, where a listing tells. */
  modifiedAt?: number;
  /** For a file reached through a symbolic link: where the link leads, and where the file really is. */
  link?: { target: string; real: string };
  /** Set where the entry is no file to read: a link that leads nowhere or to an empty folder, or a pipe or device. */
  gap?: "broken link" | "empty link" | "special file";
}

/** The version of a symbolic link that a listing did not follow. */
export const LINK_VERSION = "link";

export interface Stored {
  bytes: Buffer;
  version: string;
  /** The fingerprint of the bytes, if the store has had to work it out. */
  fingerprint?: string;
}

/** A small file comes whole. */
export type Chunks = AsyncIterable<Buffer> | [Buffer];

export interface Opened {
  size: number;
  version: string;
  chunks: Chunks;
}

/** Files up to this size are read at once. Larger ones are streamed. */
export const SMALL_FILE_BYTES = 512 * 1024;

export type Body = Uint8Array | AsyncIterable<Uint8Array>;

/** Where files stand for a moment. Each commit empties it. */
export const TEMPORARY = "_lake/tmp";

export interface Abilities {
  /** Whether conditional writes hold, which is all that keeps two runs apart. */
  hasConditionalWrites: boolean;
  /** Whether the service keeps what is replaced or deleted. */
  keepsVersions: boolean;
}

/** A folder or an S3 prefix. Keys are relative to `root` and separated by slashes; what is absent is `undefined`. */
export interface Store {
  root: string;
  /** How many operations are worth having in flight. */
  concurrency: number;
  /**
   * Every file under a folder. With `links`, symbolic links are followed; otherwise they are listed as files.
   * `most` allows it to stop at so many.
   */
  list(folder: string, options?: { links?: boolean; most?: number }): Promise<Entry[]>;
  /** The names directly in a folder, those of folders ending in a slash. */
  children(folder: string): Promise<string[] | undefined>;
  stat(key: string): Promise<Entry | undefined>;
  read(key: string): Promise<Stored | undefined>;
  /** With `reuse`, a chunk may be overwritten by the next: gigabytes of fresh buffers keep the collector busy. */
  open(key: string, options?: { reuse: boolean }): Promise<Opened | undefined>;
  /**
   * Replaces a file atomically. With `expected` it does so only while the file has that version, or is absent (null),
   * and says whether it did. A write whose reply was lost may report false although it took effect.
   */
  write(key: string, body: Body, expected?: string | null): Promise<boolean>;
  /** Writes a small file durably unless its name is taken, whatever program is after the same name. */
  create(key: string, bytes: Uint8Array): Promise<boolean>;
  /** Replaces a small file if it is still `previous`. Of any number of racing callers, one wins. */
  swap(key: string, bytes: Uint8Array, previous: Stored | undefined, options?: { durable: boolean }): Promise<boolean>;
  remove(keys: readonly string[]): Promise<void>;
  /** Returns once these files, or their deletions, would outlast a power cut. */
  sync(keys: readonly string[]): Promise<void>;
  /** Finds out what the service does, by trying. */
  probe(): Promise<Abilities>;
}

export const joined = (chunks: Buffer[]) => (chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks));

export async function whole(chunks: Chunks): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) all.push(chunk);
  return joined(all);
}
