import type { Store } from "../../core/store/store.ts";
import { findFrame, loadFrame, saveRows } from "./arrow-files.ts";

// The journal lets the next run finish or undo the work of one that crashed.
//
// 1. Before a run touches a table, it adds the keys of all files that it will write or delete to the journal.
// 2. It writes and deletes them, and then commits the manifest.
// 3. After the commit, it deletes the journal.
// 4. A run that finds a journal therefore knows which files may differ from the manifest. In Hive's layout it builds
//    those again from its own extracts. With snapshots no reader has seen them, and it deletes them. It keeps the
//    entries in its own journal, in case it crashes too.

export const JOURNAL_KEY = "_lake/journal.arrow";

// Beside the keys of files, the journal may hold three notes.

/** An erasure or a new mask has yet to delete the old snapshots, the copies of damaged files and the query cache. */
export const ERASURE_PENDING = "_lake/erasure";
/**
 * A command that changes the definition or the fields has begun to write, so its files may spell a row
 * otherwise than the lake.
 */
export const DEFINITION_PENDING = "_lake/definition";
/**
 * The tables were newer than this commit when a run began to rewrite them, so their files must not be
 * undone as a crashed run's.
 */
export const newerTablesMark = (runId: string) => `_lake/newer-than/${runId}`;
export const isJournalNote = (path: string) => path.startsWith("_lake/");

const PATHS = { path: "text" } as const;

export function savePaths(lake: Store, key: string, paths: Iterable<string>): Promise<void> {
  const rows = [...paths].map((path) => ({ path }));
  return saveRows(lake, key, PATHS, rows);
}

export async function loadPaths(lake: Store, key: string): Promise<string[]> {
  return (await loadFrame(lake, key, PATHS)).columns.path.values;
}

/** A list that is not there has no paths. */
export async function findPaths(lake: Store, key: string): Promise<string[]> {
  return (await findFrame(lake, key, PATHS))?.columns.path.values ?? [];
}

/** The table files that a run has begun to change and not committed. */
export const readJournal = (lake: Store) => findPaths(lake, JOURNAL_KEY);
