import fs from "node:fs";
import { Fault } from "../../../fault.ts";
import { unlessAbsent } from "../../../file-faults.ts";
import { joined, SMALL_FILE_BYTES } from "../store.ts";
import type { Chunks, Entry, Opened, Stored } from "../store.ts";
import { versionOf } from "./folder.ts";
import type { Folder } from "./folder.ts";
import { systemPath } from "./names.ts";

function* readChunks(path: string, descriptor: number, size: number, reuse: boolean): Generator<Buffer> {
  let chunk: Buffer | undefined;
  try {
    // A log that is still growing is read up to the size that its version names.
    for (let at = 0; at < size;) {
      const wanted = Math.min(SMALL_FILE_BYTES, size - at);
      if (!chunk || !reuse) chunk = Buffer.allocUnsafe(wanted);
      const length = fs.readSync(descriptor, chunk, 0, wanted, at);
      if (length === 0) throw new Fault("passing", `${path} shrank while it was being read.`);
      at += length;
      yield length === chunk.length ? chunk : chunk.subarray(0, length);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

async function* paced({ pause }: Folder, chunks: Iterable<Buffer>): AsyncGenerator<Buffer> {
  for (const chunk of chunks) {
    yield chunk;
    await pause();
  }
}

export function statFile({ pathOf }: Folder, key: string): Entry | undefined {
  const stats = unlessAbsent("read", pathOf(key), () =>
    fs.statSync(systemPath(pathOf(key)), { throwIfNoEntry: false }),
  );
  return stats?.isFile() ? { key, size: stats.size, version: versionOf(stats), modifiedAt: stats.mtimeMs } : undefined;
}

export async function openFile(folder: Folder, key: string, reuse: boolean): Promise<Opened | undefined> {
  await folder.pause();
  const path = folder.pathOf(key);
  const descriptor = unlessAbsent("read", path, () => fs.openSync(systemPath(path), "r"));
  if (descriptor === undefined) return undefined;
  const stats = fs.fstatSync(descriptor);
  const isLarge = stats.size > SMALL_FILE_BYTES;
  const reading = readChunks(path, descriptor, stats.size, isLarge && reuse);
  const chunks: Chunks = isLarge ? paced(folder, reading) : [joined([...reading])];
  return { size: stats.size, version: versionOf(stats), chunks };
}

export function readWhole({ pathOf }: Folder, key: string): Stored | undefined {
  const bytes = unlessAbsent("read", pathOf(key), () => fs.readFileSync(pathOf(key)));
  return bytes && { bytes, version: "" };
}
