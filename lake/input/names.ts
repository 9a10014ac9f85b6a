import type { SourceKind } from "../model/records.ts";

const LITTER_FOLDER = /^(\..*|__MACOSX|_temporary|_spark_metadata|__pycache__)$/;
const LITTER_FILE =
  /^(\..*|_SUCCESS|_(started|committed)_.*|Thumbs\.db|desktop\.ini|(README|LICEN[CS]E)(\.\w+)?|.*\.md|log_json_path\.json|.*_\$folder\$|.*~|)$/i;

/** Whether a path, relative to the folder or archive being read, is something that tools leave behind. */
export function isLitter(path: string): boolean {
  const names = path.split("/");
  return LITTER_FILE.test(names.pop()!) || names.some((name) => name !== "." && LITTER_FOLDER.test(name));
}

const FOLDER_NAMES: Record<SourceKind, RegExp> = { songs: /^songs?[-_ ]?data$/i, logs: /^logs?[-_ ]?data$/i };

export function isFolderOf(kind: SourceKind, name: string): boolean {
  return FOLDER_NAMES[kind].test(name);
}

/** Joins an archive's URL to the name of an entry. */
export const IN_ARCHIVE = "!/";

/** Whether a record's `file` is one of these sources, or an entry of one. */
export function comesFrom(file: string, sources: ReadonlySet<string>): boolean {
  for (let at = file.indexOf(IN_ARCHIVE); at >= 0; at = file.indexOf(IN_ARCHIVE, at + 1)) {
    if (sources.has(file.slice(0, at))) return true;
  }
  return sources.has(file);
}
