import { crc32 } from "node:zlib";
import { assertAllowed } from "../../lake/core/store/confine.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { Fault } from "../../lake/fault.ts";

/** Reads a source file to its end, and gives the CRC-32 that the lake would record. Undefined if it is not there. */
export async function checksumOfSource(url: string, signal: AbortSignal) {
  assertAllowed(url);
  const { root, key } = splitLocation(url);
  const store = await openStore(root, signal);
  const opened = await store.open(key, { reuse: true });
  if (!opened) return undefined;
  let checksum = 0;
  for await (const chunk of opened.chunks) checksum = crc32(chunk, checksum);
  return { checksum, size: opened.size, version: opened.version };
}

/** For a look at a place that is no longer the input, and so may refuse it. */
export function unlessRefused<T>(looking: Promise<T>): Promise<T | undefined> {
  return looking.catch((error: unknown) => {
    if (error instanceof Fault && error.kind !== "passing") return undefined;
    throw error;
  });
}
