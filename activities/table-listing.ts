import { Fault } from "../lake/fault.ts";
import { isIgnoredByReaders, isOurPath } from "../lake/formats/hive/paths.ts";
import { tablesOf } from "../lake/model/schema.ts";
import { loadRows, saveRows } from "../lake/state/arrow-files.ts";
import { Damage } from "../lake/state/damage.ts";
import { readJournal, savePaths } from "../lake/state/journal.ts";
import { FILES, FLAT_SONGS_KEY } from "../lake/state/kept.ts";
import type { Manifest } from "../lake/state/manifest.ts";
import type { Entry, Store } from "../lake/store/store.ts";
import { count, some } from "../lake/wording.ts";
import { PRESENT, presentKey, recheckKey } from "./staging.ts";
import type { Run } from "./step.ts";

export async function listTableFolders(lake: Store, run: Run): Promise<Entry[]> {
  return (await Promise.all(tablesOf({ events: run.ownsEvents }).map((table) => lake.list(table)))).flat();
}

/** Records what the tables' folders hold, and which of their files the run must not take on trust. */
export async function saveListing(lake: Store, run: Run, present: Entry[], toRecheck: Iterable<string>): Promise<void> {
  const listing = present.map(({ key, version }) => ({ path: key, version }));
  await Promise.all([saveRows(lake, presentKey(run), PRESENT, listing), savePaths(lake, recheckKey(run), toRecheck)]);
}

export function refusalOfUnknown(root: string, unknown: string[], isLake: boolean): Fault {
  const holds = (paths: string[], which: string) =>
    `${root} holds ${count(paths.length, "file")} ${which}: ${some(paths.sort(), 3)}.`;
  const foreign = unknown.filter((path) => !isOurPath(path));
  if (foreign.length === 0) return new Damage(root, holds(unknown, "of this pipeline that no manifest names"));
  const remedy =
    isLake || foreign.length < unknown.length
      ? "Move them out of the lake."
      : "Replace them with --mode overwrite, which deletes them for good, or choose another output.";
  return new Fault(
    "fatal",
    `${holds(foreign, "that this pipeline did not write")}\nGoing on would mix their rows with ours. ${remedy}`,
  );
}

/**
 * Lists the tables for a run that builds on the manifest. Whatever its sources say, it must look at the files that a
 * dead run may have touched, and those that are missing or have the wrong size. Files of another writer stop it.
 */
export async function listTablesToUpdate(lake: Store, run: Run, manifest: Manifest | undefined): Promise<void> {
  const [present, published, journal, flatSongs] = await Promise.all([
    listTableFolders(lake, run),
    loadRows(lake, manifest?.lists.files, FILES),
    readJournal(lake),
    lake.stat(FLAT_SONGS_KEY),
  ]);
  const ours = new Set([...published.map((file) => file.path), ...journal]);
  const unknown = present.map((entry) => entry.key).filter((key) => !ours.has(key) && !isIgnoredByReaders(key));
  if (unknown.length) throw refusalOfUnknown(lake.root, unknown, manifest !== undefined);
  const sizes = new Map(present.map((entry) => [entry.key, entry.size]));
  const altered = published.filter((file) => sizes.get(file.path) !== file.bytes).map((file) => file.path);
  await saveListing(lake, run, present, new Set([...journal, ...altered, ...(flatSongs ? [] : [FLAT_SONGS_KEY])]));
}
