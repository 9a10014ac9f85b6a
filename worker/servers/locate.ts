import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { cacheFolder } from "../../lake/core/store/cache-folder.ts";
import { isAtLeast } from "./binaries.ts";
import type { Binary } from "./binaries.ts";

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

async function isRecent({ versionCheck }: Binary, path: string): Promise<boolean> {
  const { stdout } = await promisify(execFile)(path, [versionCheck.argument], { timeout: 10_000 }).catch(() => ({
    stdout: "",
  }));
  return isAtLeast(versionCheck.pattern.exec(stdout)?.[1] ?? "0", versionCheck.least);
}

/** Finds a recent enough server on PATH, else in the cache, else fetches it into the cache. */
export async function locate(binary: Binary, onFetch: (message: string) => void): Promise<string> {
  const file = binary.name + (process.platform === "win32" ? ".exe" : "");
  const cached = cacheFolder(`${binary.name}-${binary.version}`, file);
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  const onPath = folders.map((folder) => join(folder, file)).find(isExecutable);
  if (onPath && (await isRecent(binary, onPath))) return onPath;
  if (isExecutable(cached)) return cached;
  if (onPath) onFetch(`${onPath} is too old, or does not say its version.`);
  onFetch(`Fetching ${binary.name} ${binary.version} into ${cacheFolder()}, once.`);
  await (await import("./fetch.ts")).fetchBinary(binary, cached);
  return cached;
}
