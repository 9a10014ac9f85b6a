// Several steps of a run read each large file, and each checks it against the fingerprint in its name.
// SHA-256 is slow, so a worker works it out once for each content.
// It then remembers the XXH64 of those bytes, which is five times as quick to check.

import xxhash from "xxhash-wasm";
import { fingerprint } from "./checksum.ts";
import { SharedMap } from "./shared-map.ts";

/** For a smaller file, telling the other threads costs more than it saves. */
const MIN_BYTES = 100_000;
/** The library copies its input, and a piece of this size stays in the processor's cache. */
const PIECE_BYTES = 64 * 1024;

const quickHashes = new SharedMap<bigint>("known content", 20_000);
let library: ReturnType<typeof xxhash> | undefined;

async function quickHashOf(bytes: Uint8Array): Promise<bigint> {
  library ??= xxhash();
  const running = (await library).create64();
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) running.update(bytes.subarray(at, at + PIECE_BYTES));
  return running.digest();
}

/** The same as `fingerprint`, and `hasFingerprint` is then quick on these bytes. */
export async function rememberedFingerprint(bytes: Uint8Array): Promise<string> {
  const found = fingerprint(bytes);
  if (bytes.length >= MIN_BYTES) quickHashes.setAll(new Map([[found, await quickHashOf(bytes)]]));
  return found;
}

export async function hasFingerprint(bytes: Uint8Array, expected: string): Promise<boolean> {
  const known = quickHashes.get(expected);
  if (known !== undefined) return known === (await quickHashOf(bytes));
  return (await rememberedFingerprint(bytes)) === expected;
}
