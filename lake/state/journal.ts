import type { Store } from "../store/store.ts";
import { findFrame, loadFrame, saveRows } from "./arrow-files.ts";

export const JOURNAL_KEY = "_lake/journal.arrow";
/** Among the journal's paths while an erasure has yet to reach the old snapshots. */
export const ERASURE_PENDING = "_lake/erasure";

const PATHS = { path: "text" } as const;

export function savePaths(lake: Store, key: string, paths: Iterable<string>): Promise<void> {
  return saveRows(
    lake,
    key,
    PATHS,
    [...paths].map((path) => ({ path })),
  );
}

export async function loadPaths(lake: Store, key: string): Promise<string[]> {
  return (await loadFrame(lake, key, PATHS)).columns.path.values;
}

/** The table files that a run has begun to change and not committed. */
export async function readJournal(lake: Store): Promise<string[]> {
  return (await findFrame(lake, JOURNAL_KEY, PATHS))?.columns.path.values ?? [];
}
