import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

// One temporary file, in which a worker's threads keep copies of what they have lately sent to S3 or read from there.
//
// - It is deleted as soon as it is open, so nothing of it outlasts the worker, even one that is killed.
// - It is a ring: once it is full, new copies overwrite the oldest.
// - It has no locks. A copy may be overwritten or emptied at any moment, so a reader must check what it gets.
// - No failure of it is an error, since all that it holds is on S3 too.

const MAX_BYTES = 1e9;
const MAX_SHARE_OF_FREE_SPACE = 0.1;
/** Linux's number for a file system that is held in memory, and so counts against a container's limit. */
const TMPFS = 0x01021994;
const MAX_BYTES_IN_MEMORY = 32e6;

/** Long enough for an hourly schedule. The copies may hold personal data, so they do not stay for good. */
const EMPTY_EVERY_MS = 2 * 3_600_000;

/** It can be sent to another thread. */
export interface CacheFile {
  descriptor: number;
  capacity: number;
  /** One counter in shared memory: the bytes that have been written since the file was last emptied. */
  written: BigInt64Array;
}

export interface Extent {
  offset: number;
  length: number;
}

function unlessFailing<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

function capacityIn(folder: string): number {
  const { type, bavail, bsize } = fs.statfsSync(folder);
  const limit = type === TMPFS ? MAX_BYTES_IN_MEMORY : MAX_BYTES;
  return Math.floor(Math.min(limit, bavail * bsize * MAX_SHARE_OF_FREE_SPACE));
}

function createIn(folder: string): CacheFile {
  const capacity = capacityIn(folder);
  const path = join(folder, `sparkify-cache-${randomUUID()}`);
  const descriptor = fs.openSync(path, "wx+", 0o600);
  fs.unlinkSync(path);
  return { descriptor, capacity, written: new BigInt64Array(new SharedArrayBuffer(8)) };
}

/** Gives no file if the temporary folder cannot be written to. Call `close` only once no thread uses the file. */
export function openCacheFile(): { file: CacheFile | undefined; close(): void } {
  const file = unlessFailing(() => createIn(tmpdir()));
  if (!file) return { file, close() {} };

  const emptying = setInterval(() => emptyCacheFile(file), EMPTY_EVERY_MS).unref();
  function close(): void {
    clearInterval(emptying);
    fs.closeSync(file!.descriptor);
  }
  return { file, close };
}

export function emptyCacheFile({ descriptor, written }: CacheFile): void {
  Atomics.store(written, 0, 0n);
  unlessFailing(() => fs.ftruncateSync(descriptor));
}

/** Returns where the copy is, unless it is too large to keep. */
export function writeCopy({ descriptor, capacity, written }: CacheFile, bytes: Uint8Array): Extent | undefined {
  const { length } = bytes;
  if (length >= capacity / 4) return undefined;
  const start = Number(Atomics.add(written, 0, BigInt(length))) % capacity;
  const offset = Math.min(start, capacity - length);
  unlessFailing(() => fs.writeSync(descriptor, bytes, 0, length, offset));
  return { offset, length };
}

/** Returns what stands there now, which may no longer be the copy. */
export function readCopy({ descriptor }: CacheFile, { offset, length }: Extent): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  const filled = unlessFailing(() => fs.readSync(descriptor, bytes, 0, length, offset));
  return bytes.subarray(0, filled ?? 0);
}
