import { rm } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { fingerprint } from "../../checksum.ts";
import { codeOf } from "../../fault.ts";
import { localFault } from "../../file-faults.ts";

/** Where fetched servers and downloaded table files are kept. Anything in it can be deleted at any time. */
export function cacheFolder(...names: string[]): string {
  const { SPARKIFY_CACHE, XDG_CACHE_HOME, LOCALAPPDATA } = process.env;
  const usual = process.platform === "darwin" ? join(homedir(), "Library", "Caches") : join(homedir(), ".cache");
  return join(SPARKIFY_CACHE || join(XDG_CACHE_HOME || LOCALAPPDATA || usual, "sparkify"), ...names);
}

/** Where `query` keeps a lake's files. */
export const lakeCache = (root: string, ...names: string[]) => cacheFolder("lakes", fingerprint(root), ...names);

export async function dropCachedLake(root: string): Promise<void> {
  await rm(lakeCache(root), { recursive: true, force: true }).catch((error: unknown) =>
    codeOf(error) === "ENOTDIR" ? undefined : Promise.reject(localFault(error, "delete", lakeCache(root))),
  );
}
