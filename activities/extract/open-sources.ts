import { crc32 } from "node:zlib";
import { pMapIterable } from "p-map";
import { assertAllowed } from "../../lake/core/store/confine.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { SMALL_FILE_BYTES } from "../../lake/core/store/store.ts";
import type { Chunks, Opened, Store } from "../../lake/core/store/store.ts";
import type { ReadSource } from "../../lake/domain/state/kept.ts";
import { Fault } from "../../lake/fault.ts";
import type { BatchFile } from "../staging.ts";

// Opens the sources of a batch, and takes their checksums as they are read.

export type Listed = BatchFile & { readAs: string };

export async function open(store: Store, { url }: Listed): Promise<Opened> {
  assertAllowed(url);
  const opened = await store.open(splitLocation(url).key, { reuse: true });
  if (!opened) throw new Fault("replan", `${url} was deleted after it was listed.`);
  return opened;
}

export async function reopen(store: Store, file: Listed, version: string): Promise<Chunks> {
  const opened = await open(store, file);
  if (opened.version === version) return opened.chunks;
  throw new Fault("passing", `${file.url} changed while it was being read.`);
}

/** Small files on S3 are fetched ahead, many at a time. Any other is opened when its turn comes. */
export function withReadAhead(store: Store, files: Listed[]): AsyncIterable<[Listed, Opened?]> | [Listed, Opened?][] {
  if (store.concurrency === 1) return files.map((file) => [file]);
  const ahead = async (file: Listed): Promise<[Listed, Opened?]> => [
    file,
    file.size > SMALL_FILE_BYTES ? undefined : await open(store, file),
  ];
  return pMapIterable(files, ahead, { concurrency: store.concurrency, backpressure: 2 * store.concurrency });
}

/** Adds a source's bytes to its checksums, as they come. */
function checksummer(source: ReadSource, earlierSize: number | null): (chunk: Buffer) => void {
  let bytes = 0;
  source.checksum = 0;
  source.prefixChecksum = earlierSize === null ? null : -1;
  return (chunk) => {
    const prefixEnd = earlierSize === null ? -1 : earlierSize - bytes;
    if (prefixEnd >= 0 && prefixEnd <= chunk.length)
      source.prefixChecksum = crc32(chunk.subarray(0, prefixEnd), source.checksum!);
    source.checksum = crc32(chunk, source.checksum!);
    bytes += chunk.length;
  };
}

async function* watched(chunks: AsyncIterable<Buffer>, onChunk: (chunk: Buffer) => void): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    onChunk(chunk);
    yield chunk;
  }
}

/** The source's bytes. Once they have been read, it has their CRC-32. */
export function withChecksum(chunks: Chunks, source: ReadSource, earlierSize: number | null): Chunks {
  const add = checksummer(source, earlierSize);
  if (!Array.isArray(chunks)) return watched(chunks, add);
  add(chunks[0]);
  return chunks;
}
