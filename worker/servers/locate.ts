import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { cacheFolder } from "../../lake/store/cache-folder.ts";
import type { Binary } from "./binaries.ts";

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Finds a server on PATH, else in the cache, else fetches it into the cache. */
export async function locate(binary: Binary, onFetch: (message: string) => void): Promise<string> {
  const file = binary.name + (process.platform === "win32" ? ".exe" : "");
  const cached = cacheFolder(`${binary.name}-${binary.version}`, file);
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  const found = [...folders.map((folder) => join(folder, file)), cached].find(isExecutable);
  if (found) return found;
  onFetch(`Fetching ${binary.name} ${binary.version} into ${cacheFolder()}, once.`);
  await (await import("./fetch.ts")).fetchBinary(binary, cached);
  return cached;
}
