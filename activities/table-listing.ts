import type { Entry, Store } from "../lake/core/store/store.ts";
import { Damage, unlessDamaged } from "../lake/damage.ts";
import { isIgnoredByReaders, tableOfPath } from "../lake/domain/layout/paths.ts";
import { TABLE_NAMES } from "../lake/domain/model/schema.ts";
import type { TableName } from "../lake/domain/model/schema.ts";
import { buildsOnFindings } from "../lake/domain/run/commands.ts";
import { loadRows, saveRows } from "../lake/domain/state/arrow-files.ts";
import { formatOfTables } from "../lake/domain/state/detect-format.ts";
import { newerTablesMark, readJournal, savePaths } from "../lake/domain/state/journal.ts";
import { FILES, FLAT_SONGS_KEY, keyOf } from "../lake/domain/state/kept.ts";
import type { TableFile } from "../lake/domain/state/kept.ts";
import { lostManifest } from "../lake/domain/state/manifest.ts";
import type { Found, Manifest } from "../lake/domain/state/manifest.ts";
import type { Committed, Survey } from "../lake/domain/tables/format.ts";
import { loadFormat } from "../lake/domain/tables/load.ts";
import { Fault } from "../lake/fault.ts";
import { count, some } from "../lake/wording.ts";
import { foldersOfRun, isFromRecords } from "./run.ts";
import type { DefinedRun } from "./run.ts";
import { PRESENT, presentKey, recheckKey } from "./staging.ts";

// Rule 1 of docs/guarantees.md: the tables may be newer than `_lake/`. `beginRun` lists them for every command.

/** `journal` is undefined if it is damaged. */
export type LastKnown = Found & { isLost: boolean; journal: string[] | undefined };

/** The tables' folders as a command finds them. */
export interface TableListing extends Survey {
  /** The last commit's files, if their list is intact and the tables are still in that format. */
  published: TableFile[] | undefined;
  journal: Set<string>;
  /** Whether the tables hold a commit or rows that the manifest does not know. */
  isNewer: boolean;
  /** The tables that show it. */
  newerTables: TableName[];
  /**
   * Set to the key of the last commit's list of files if that says all that the listing does, so that none was saved.
   */
  presentFiles?: string;
}

/** Lists the tables in the format that the run has. */
export async function surveyTables(lake: Store, run: DefinedRun, committed: Committed | undefined): Promise<Survey> {
  const survey = await (await loadFormat(run)).survey(lake, foldersOfRun(run), committed);
  // A table from SQL has no row that the others lack.
  return { ...survey, newer: survey.newer.filter((key) => isFromRecords(run, tableOfPath(key))) };
}

export async function committedFiles(lake: Store, manifest: Manifest | undefined): Promise<TableFile[] | undefined> {
  return manifest && unlessDamaged(loadRows(lake, manifest.lists.files, FILES));
}

/** Records what the tables' folders hold, and which of their files the run must not take on trust. */
export async function saveListing(
  lake: Store,
  run: DefinedRun,
  { present, others }: Pick<Survey, "present" | "others">,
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

export function refusalOfNewerTables(root: string, evidence: string[]): Fault {
  const example = evidence.length > 0 ? `, such as ${evidence.toSorted()[0]}` : "";
  return new Damage(
    root,
    `The tables at ${root} hold a commit or rows that no manifest names${example}. That happens when _lake/ is ` +
      "restored from a backup, or a copy is half finished. Nothing was changed, and a repair keeps those rows.",
  );
}

async function surveyAgainstManifest(
  lake: Store,
  run: DefinedRun,
  found: LastKnown,
  isStrict: boolean,
): Promise<TableListing> {
  const { manifest, isLost } = found;
  const orFail = <T>(loading: Promise<T>) => (isStrict ? loading : unlessDamaged(loading));
  const isConverted = manifest !== undefined && manifest.options.format !== run.format;
  const [published, journalPaths] = await Promise.all([
    manifest && !isConverted ? orFail(loadRows(lake, manifest.lists.files, FILES)) : undefined,
    // Reading a damaged journal again gives its fault.
    found.journal ?? orFail(readJournal(lake)),
  ]);
  const journal = new Set(journalPaths);
  const committed = published && {
    files: published,
    isCurrent: !isLost,
    past: { runs: manifest!.runs, journal },
    hasTableIds: manifest!.tableIds !== undefined,
  };
  const survey = await surveyTables(lake, run, committed);
  const isMarked = manifest !== undefined && journal.has(newerTablesMark(manifest.runs[0].id));
  const newerTables =
    isConverted || isMarked
      ? [...TABLE_NAMES, ...(run.definition.fileTables ?? [])]
      : [...new Set(survey.newer.map(tableOfPath))];
  return { ...survey, published, journal, isNewer: newerTables.length > 0, newerTables };
}

/** The files that neither the last commit nor a crashed run explains, by whether they are named as ours are. */
async function unknownFiles(run: DefinedRun, { present, others, published = [], journal }: TableListing) {
  const format = await loadFormat(run);
  const known = new Set([...published.map(keyOf), ...journal]);
  const isUnknown = ({ key }: Entry) => !known.has(key) && !isIgnoredByReaders(key);
  const unknown = present.filter(isUnknown);
  const ours = unknown.filter(({ path }) => format.isOurs(path));
  const foreign = [...unknown.filter(({ path }) => !format.isOurs(path)), ...others.filter(isUnknown)];
  return { ours: ours.map(({ key }) => key), foreign: foreign.map(({ key }) => key) };
}

/** The files of a conversion that the manifest does not know look like another writer's, and must not be treated so. */
async function assertNotConverted(lake: Store, { manifest }: LastKnown, foreign: string[]): Promise<void> {
  if (!manifest || foreign.length === 0) return;
  if ((await formatOfTables(lake, manifest)) !== manifest.options.format)
    throw refusalOfNewerTables(lake.root, foreign);
}

/**
 * For a command that builds on the manifest. Whatever its sources say, it must look at the files that a crashed run may
 * have touched, and those that are missing or cut. Newer tables, and files of another writer, stop it.
 */
async function listTablesToUpdate(lake: Store, run: DefinedRun, found: LastKnown): Promise<TableListing> {
  if (found.isLost) throw lostManifest(lake, found);
  const [format, listing, flatSongs] = await Promise.all([
    loadFormat(run),
    surveyAgainstManifest(lake, run, found, true),
    lake.stat(FLAT_SONGS_KEY),
  ]);
  if (listing.isNewer) throw refusalOfNewerTables(lake.root, listing.newer);
  // A file of a table from SQL is built again from the other tables, so no doubt about one stops the run.
  const isOfRecords = (key: string) => isFromRecords(run, tableOfPath(key));
  const altered = listing.altered.filter(isOfRecords);
  if (altered.length > 0)
    throw new Damage(lake.root, `${some(altered.sort(), 3)} in ${lake.root} changed after the last commit.`);
  const { ours: unknown, foreign } = await unknownFiles(run, listing);
  await assertNotConverted(lake, found, foreign);
  const ours = unknown.filter(isOfRecords);
  if (ours.length + foreign.length > 0)
    throw refusalOfUnknown(lake.root, { ours, foreign }, found.manifest !== undefined);

  const sizes = new Map(listing.present.map((entry) => [entry.key, entry.size]));
  const broken = (listing.published ?? []).filter((file) => sizes.get(keyOf(file)) !== file.bytes);
  const toRecheck = new Set([
    ...(format.writesInPlace ? [...listing.journal, ...listing.altered, ...unknown] : []),
    ...broken.map((file) => file.path),
    ...(flatSongs || found.manifest?.flatSongs === undefined ? [] : [FLAT_SONGS_KEY]),
  ]);
  // A file of Hive's layout has a version, which only a listing gives.
  const isAsCommitted =
    !format.writesInPlace && listing.others.length + broken.length === 0 && sizes.size === listing.published?.length;
  if (isAsCommitted) {
    await savePaths(lake, recheckKey(run), toRecheck);
    return { ...listing, presentFiles: found.manifest!.lists.files };
  }
  await saveListing(lake, run, listing, toRecheck);
  return listing;
}

/**
 * An overwrite takes no file on trust. Where the tables are newer, `assertMayRemove` lets it drop none of their rows.
 */
async function listTablesToReplace(lake: Store, run: DefinedRun, found: LastKnown): Promise<TableListing> {
  const listing = await surveyAgainstManifest(lake, run, found, false);
  await assertNotConverted(lake, found, (await unknownFiles(run, listing)).foreign);
  const toRecheck = listing.present.map(({ path }) => path);
  await saveListing(lake, run, listing, toRecheck);
  return listing;
}

/** Compares the tables with the manifest. Only a repair and an overwrite may go on where they are newer. */
export function listTables(lake: Store, run: DefinedRun, found: LastKnown): Promise<TableListing> {
  // A repair checks every file, and saves its own listing.
  if (buildsOnFindings(run.command)) return surveyAgainstManifest(lake, run, found, false);
  return run.mode === "overwrite" ? listTablesToReplace(lake, run, found) : listTablesToUpdate(lake, run, found);
}
