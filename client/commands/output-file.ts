import { link, mkdir, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { isS3, isWithin, realLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { lakeFolders } from "../../lake/domain/layout/paths.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { codeOf, Fault } from "../../lake/fault.ts";
import { localFault } from "../../lake/file-faults.ts";

type Content = string | AsyncIterable<string | Buffer>;

async function ownTablesAt(lake: string): Promise<TableName[]> {
  const { lastKnownManifest } = await import("../../lake/domain/state/manifest.ts");
  const { manifest } = await lastKnownManifest(await openStore(lake));
  return manifest?.options.tables?.map(({ name }) => name) ?? [];
}

/** Checks `--out`, and gives it as an absolute path. */
export async function outputPath(out: string, lake: string): Promise<string> {
  const path = resolve(out);
  if (/^\w+:\/\//.test(out)) throw new Fault("usage", "--out must be a file on this machine.");
  const mayBeInLake = !isS3(lake) && isWithin(realLocation(path), realLocation(lake));
  const ownTables = mayBeInLake ? await ownTablesAt(lake) : [];
  if (
    lakeFolders(lake, { events: true, ownTables }).some((folder) => isWithin(realLocation(path), realLocation(folder)))
  ) {
    throw new Fault(
      "usage",
      `${path} is among the lake's own files, where readers would trip on it. Choose another --out.`,
    );
  }
  return path;
}

export async function writeOutput(path: string, content: Content): Promise<void> {
  await mkdir(dirname(path), { recursive: true })
    .then(() => writeFile(path, content))
    .catch((error: unknown) => Promise.reject(localFault(error, "write", path)));
}

/** Writes a file whole or not at all, and never over another. */
export async function createOutput(path: string, content: Content): Promise<void> {
  const partial = join(dirname(path), `.${basename(path)}.${process.pid}`);
  try {
    await writeOutput(partial, content);
    await link(partial, path).catch((error: unknown) => {
      if (codeOf(error) !== "EEXIST") throw localFault(error, "write", path);
      throw new Fault("fatal", `${path} exists, and --no-clobber leaves it as it is.`);
    });
  } finally {
    await rm(partial, { force: true });
  }
}
