import { execFile } from "node:child_process";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { promisify } from "node:util";
import { codeOf } from "../../../fault.ts";
import { localFault } from "../../../file-faults.ts";
import { inFlight } from "../in-flight.ts";
import type { Folder } from "./folder.ts";

/** Each flush waits for the disk, so past this many one flush of the whole file system is quicker. */
const MAX_FILES_ONE_BY_ONE = 200;
/** The file is gone, or this system cannot flush a folder. */
const HARMLESS = new Set(["ENOENT", "ENOTDIR", "EISDIR", "EINVAL", "EPERM", "ENOTSUP"]);

async function flush(path: string): Promise<void> {
  try {
    const handle = await open(path, "r");
    await handle.sync().finally(() => handle.close());
  } catch (error) {
    if (!HARMLESS.has(codeOf(error) ?? "")) throw localFault(error, "write", path);
  }
}

/** Node has no call for this, and only Linux's command takes a file system. */
function flushFileSystem(root: string): Promise<boolean> | false {
  return (
    process.platform === "linux" &&
    promisify(execFile)("sync", ["-f", root]).then(
      () => true,
      () => false,
    )
  );
}

export async function syncFiles({ root, pathOf }: Folder, keys: readonly string[]): Promise<void> {
  if (keys.length > MAX_FILES_ONE_BY_ONE && (await flushFileSystem(root))) return;
  // A new name is part of its folder, which has to be flushed too.
  const all = new Set<string>();
  for (const key of keys) for (let each = key; !all.has(each); each = dirname(each)) all.add(each);
  await inFlight({ concurrency: 8 }, all, (key) => flush(pathOf(key)));
}
