import { cacheFolder } from "../../lake/core/store/cache-folder.ts";
import type { Binary } from "./binaries.ts";
import { fileNameOf, isExecutable, isRecent, onPath } from "./programs.ts";

/** Finds a recent enough server on PATH, else in the cache, else fetches it into the cache. */
export async function locate(binary: Binary, onFetch: (message: string) => void): Promise<string> {
  const installed = onPath(binary.name);
  if (installed && (await isRecent(binary, installed))) return installed;

  const cachedAs = (version: string) => cacheFolder(`${binary.name}-${version}`, fileNameOf(binary.name));
  const cached = [binary.version, binary.conda?.version ?? []].flat().map(cachedAs).find(isExecutable);
  if (cached) return cached;

  if (installed) onFetch(`${installed} is too old, or does not say its version.`);
  return (await import("./fetch.ts")).fetchBinary(binary, cachedAs, onFetch);
}
