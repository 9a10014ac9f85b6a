import { mkdir, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { isWithin, realLocation } from "../../lake/core/store/location.ts";
import { lakeFolders } from "../../lake/domain/layout/paths.ts";
import { Fault } from "../../lake/fault.ts";
import { localFault } from "../../lake/file-faults.ts";

/** Checks `--out`, and gives it as an absolute path. */
export function outputPath(out: string, lake: string): string {
  const path = resolve(out);
  if (/^\w+:\/\//.test(out)) throw new Fault("usage", "--out must be a file on this machine.");
  if (lakeFolders(lake, { events: true }).some((folder) => isWithin(realLocation(path), realLocation(folder)))) {
    throw new Fault(
      "usage",
      `${path} is among the lake's own files, where readers would trip on it. Choose another --out.`,
    );
  }
  return path;
}

export async function writeOutput(path: string, content: string | AsyncIterable<string | Buffer>): Promise<void> {
  await mkdir(dirname(path), { recursive: true })
    .then(() => writeFile(path, content))
    .catch((error: unknown) => Promise.reject(localFault(error, "write", path)));
}
