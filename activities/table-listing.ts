import { Fault } from "../lake/fault.ts";
import type { Survey } from "../lake/formats/format.ts";
import { loadFormat } from "../lake/formats/load.ts";
import { isIgnoredByReaders } from "../lake/formats/paths.ts";
import { groupBy } from "../lake/lists.ts";
import { tablesOf } from "../lake/model/schema.ts";
import { loadRows, saveRows } from "../lake/state/arrow-files.ts";
import { Damage, unlessDamaged } from "../lake/state/damage.ts";
import { readJournal, savePaths } from "../lake/state/journal.ts";
import { FILES, FLAT_SONGS_KEY, keyOf } from "../lake/state/kept.ts";
import type { TableFile } from "../lake/state/kept.ts";
import type { Manifest } from "../lake/state/manifest.ts";
import type { Entry, Store } from "../lake/store/store.ts";
import { count, some } from "../lake/wording.ts";
import { PRESENT, presentKey, recheckKey } from "./staging.ts";
import type { Run } from "./step.ts";

/** Lists the tables in the format that the lake has. `files` is the last commit's list, if that is sound. */
export async function surveyTables(
  lake: Store,
  run: Run,
  files: TableFile[] | undefined,
  isCurrent: boolean,
): Promise<Survey> {
  return (await loadFormat(run)).survey(lake, tablesOf({ events: run.ownsEvents }), files && { files, isCurrent });
}

/** Records what the tables' folders hold, and which of their files the run must not take on trust. */
export async function saveListing(
  lake: Store,
  run: Run,
  { present, others }: Survey,
  toRecheck: Iterable<string>,
): Promise<void> {
  const listing = [
    ...present.map(({ path, key, version }) => ({ path, key: key === path ? null : key, version, isOther: 0 })),
    ...others.map(({ key, version }) => ({ path: key, key: null, version, isOther: 1 })),
  ];
  await Promise.all([saveRows(lake, presentKey(run), PRESENT, listing), savePaths(lake, recheckKey(run), toRecheck)]);
}

export function refusalOfUnknown(
  root: string,
  { ours, foreign }: Record<"ours" | "foreign", string[]>,
  isLake: boolean,
): Fault {
  const holds = (paths: string[], which: string) =>
    `${root} holds ${count(paths.length, "file")} ${which}: ${some(paths.sort(), 3)}.`;
  if (foreign.length === 0) return new Damage(root, holds(ours, "of this pipeline that no manifest names"));
  const remedy =
    isLake || ours.length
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
  const [format, published, journal, flatSongs] = await Promise.all([
    loadFormat(run),
    loadRows(lake, manifest?.lists.files, FILES),
    readJournal(lake),
    lake.stat(FLAT_SONGS_KEY),
  ]);
  const survey = await surveyTables(lake, run, manifest && published, true);
  const known = new Set([...published.map(keyOf), ...journal]);
  const isUnknown = ({ key }: Entry) => !known.has(key) && !isIgnoredByReaders(key);
  const unknown = groupBy(survey.present.filter(isUnknown), ({ path }) => format.isOurs(path));
  const keys = (entries: Entry[] = []) => entries.map(({ key }) => key);
  const [ours, foreign] = [
    keys(unknown.get(true)),
    [...keys(unknown.get(false)), ...keys(survey.others.filter(isUnknown))],
  ];
  if (ours.length + foreign.length) throw refusalOfUnknown(lake.root, { ours, foreign }, manifest !== undefined);
  const sizes = new Map(survey.present.map((entry) => [entry.key, entry.size]));
  const altered = published.filter((file) => sizes.get(keyOf(file)) !== file.bytes).map((file) => file.path);
  await saveListing(
    lake,
    run,
    survey,
    new Set([...(format.writesInPlace ? journal : []), ...altered, ...(flatSongs ? [] : [FLAT_SONGS_KEY])]),
  );
}

/** An overwrite takes no file on trust. */
export async function listTablesToReplace(
  lake: Store,
  run: Run,
  { manifest, isLost }: { manifest: Manifest | undefined; isLost: boolean },
): Promise<void> {
  const survey = await surveyTables(lake, run, await committedFiles(lake, manifest), !isLost);
  await saveListing(
    lake,
    run,
    survey,
    survey.present.map(({ path }) => path),
  );
}

export async function committedFiles(lake: Store, manifest: Manifest | undefined): Promise<TableFile[] | undefined> {
  return manifest && unlessDamaged(loadRows(lake, manifest.lists.files, FILES));
}
