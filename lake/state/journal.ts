import type { Store } from "../store/store.ts";
import { findFrame, loadFrame, saveRows } from "./arrow-files.ts";

export const JOURNAL_KEY = "_lake/journal.arrow";
/** Among the journal's paths while an erasure has yet to reach the old snapshots. */
export const ERASURE_PENDING = "_lake/erasure";

/** Among them while a repair rewrites tables that are newer than this commit, whose files are then no dead run's to undo. */
export const newerTablesMark = (runId: string) => `_lake/newer-than/${runId}`;
/** Whether one of the journal's paths is such a note, and no file. */
export const isJournalNote = (path: string) => path.startsWith("_lake/");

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
