import { kindOf } from "../model/kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { IN_ARCHIVE } from "../model/source-names.ts";

const IN_LITTER_FOLDER = /(^|\/)(\.[^/]+|__MACOSX|_temporary|_spark_metadata|__pycache__|@eaDir|\$RECYCLE\.BIN)\//;
const LITTER_FILE =
  /^(\..*|_SUCCESS.*|_(common_)?metadata|_(started|committed)_.*|.*\._COPYING_|.*[:\uf03a]Zone\.Identifier|.*\.crdownload|Thumbs\.db|desktop\.ini|(README|LICEN[CS]E)(\.\w+)?|.*\.md|log_json_path\.json|sparkify\.yaml|.*_\$folder\$|.*~|)$/i;

/** Whether a path, relative to the folder or archive being read, is something that tools leave behind. */
export function isLitter(path: string): boolean {
  return LITTER_FILE.test(path.slice(path.lastIndexOf("/") + 1)) || IN_LITTER_FOLDER.test(path);
}

export function isFolderOf(kind: SourceKind, name: string): boolean {
  return kindOf(kind).folder?.test(name) ?? false;
}

const PACKING = /(\.(zip|tar|tgz|tbz2?|tzst|(nd)?jsonl?|[ct]sv|parquet|gz|bz2|zstd?|deflate|snappy|lz4))+$/i;

/** Whether a folder, a file or an archive has the name under which one kind of source is looked for. */
export const isPlaceOf = (kind: SourceKind, name: string) => isFolderOf(kind, name.slice(-100).replace(PACKING, ""));

export const isJsonName = (name: string) =>
  /\.(nd)?jsonl?(\.(gz|bz2|zstd?|deflate|snappy|lz4))?$/i.test(name.slice(-20));

export const isArchiveName = (name: string) => /\.(zip|tar|tgz|tbz2?|tzst|tar\.\w+)$/i.test(name);

const DATA_EXTENSION = /^((nd)?jsonl?|log|[ct]sv|parquet|avro|orc|xz|lzo|7z|rar)$/i;

/** Whether a file is named as one with records would be: with no extension, or with one of data or of compression. */
export function hasDataName(file: string): boolean {
  const extension = /\.([a-z][a-z\d]{0,7})$/i.exec(file)?.[1];
  return extension === undefined || DATA_EXTENSION.test(extension) || PACKING.test(file.slice(-100));
}

/**
 * Spark passes over every name with a leading underscore. Here such a file is read, and is litter if it is not JSON.
 */
export const mayBeLitter = (file: string) =>
  /\/_[^/]*$/.test(file) && !/\.((nd)?jsonl?|log|gz|bz2|zst|zip|tar)$/i.test(file);

/** The one of these sources that a record's `file` is, or is an entry of. */
export function sourceOf(file: string, sources: { has(url: string): boolean }): string | undefined {
  if (sources.has(file)) return file;
  for (let at = file.indexOf(IN_ARCHIVE); at >= 0; at = file.indexOf(IN_ARCHIVE, at + 1)) {
    if (sources.has(file.slice(0, at))) return file.slice(0, at);
  }
  return undefined;
}

/** As in Spark, a pattern that matches a folder takes all that is in it. */
export async function globMatcher(glob: string): Promise<(path: string) => boolean> {
  const { default: picomatch } = await import("picomatch");
  return picomatch([glob, `${glob}/**`], { dot: true, nonegate: true, noextglob: true });
}
