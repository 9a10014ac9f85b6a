import { readSync } from "node:fs";
import { mkdtemp, open, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { localFault } from "../../file-faults.ts";
import { peek, unbroken } from "./pieces.ts";

// Zip and Parquet have their index at the end, so a stream of either has to be copied before it can be read.

/** Copies a stream to a temporary file. The caller must call `remove`. */
export async function temporaryCopy(chunks: AsyncIterable<Buffer>): Promise<{ path: string; remove(): Promise<void> }> {
  const failed = (error: unknown) => Promise.reject(localFault(error, "write to", tmpdir()));
  const folder = await mkdtemp(join(tmpdir(), "sparkify-source-")).catch(failed);
  const copy = { path: join(folder, "copy"), remove: () => rm(folder, { recursive: true, force: true }) };
  try {
    await writeFile(copy.path, chunks).catch(failed);
    return copy;
  } catch (error) {
    await copy.remove();
    throw error;
  }
}

export interface RandomAccess {
  size: number;
  /** The bytes in a range, as far as the file has them. */
  read(start: number, end: number): Buffer;
  close(): Promise<void>;
}

const MAX_BYTES_IN_MEMORY = 8 * 2 ** 20;

/** A short stream stays in memory. */
export async function randomAccessTo(chunks: AsyncIterable<Buffer>): Promise<RandomAccess> {
  const { head, pieces } = await peek(chunks, MAX_BYTES_IN_MEMORY);
  if (head.length < MAX_BYTES_IN_MEMORY)
    return { size: head.length, read: (start, end) => head.subarray(start, end), close: async () => {} };

  const copy = await temporaryCopy(unbroken(pieces));
  const file = await open(copy.path);
  const { size } = await file.stat();
  return {
    size,
    read(start, end) {
      const bytes = Buffer.allocUnsafe(Math.max(0, Math.min(end, size) - start));
      return bytes.subarray(0, readSync(file.fd, bytes, 0, bytes.length, start));
    },
    close: () => file.close().finally(copy.remove),
  };
}
