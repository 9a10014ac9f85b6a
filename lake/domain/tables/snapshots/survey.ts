import type { Metadata } from "../../../core/formats/metadata.ts";
import type { TableFolder } from "../../../core/formats/table.ts";
import { inFlight } from "../../../core/store/in-flight.ts";
import type { Store } from "../../../core/store/store.ts";
import { unlessDamaged } from "../../../damage.ts";
import { pathOfKey, timeOfKey } from "../../layout/data-keys.ts";
import { shardOfPath, tableOfPath } from "../../layout/paths.ts";
import { BUILT_IN, tableNamed } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";
import { readJournal } from "../../state/journal.ts";
import { keyOf } from "../../state/kept.ts";
import type { Committed, Survey } from "../format.ts";
import { isKnownCommit, lastCommitTime } from "../known-commits.ts";
import { isOwnKey, listTableFolder } from "./table-folder.ts";

// Works out which data files an Iceberg or Delta table has now, and whether the manifest knows them all.

interface TableKeys {
  /** The data files that are the table. */
  keys: string[];
  /** The files that show the table to be newer than the manifest. */
  newer: string[];
  /** The time of its last commit. */
  committedAt?: number;
}

/**
 * Of these data files, the newest one for each path.
 * Once a table has all its shards, those of an earlier division are gone.
 */
function newestVersions(keys: string[]): string[] {
  const oldestFirst = keys.toSorted((a, b) => timeOfKey(a) - timeOfKey(b));
  const newest = [...new Map(oldestFirst.map((key) => [pathOfKey(key), key])).values()];
  const countOf = (key: string) => shardOfPath(pathOfKey(key)!).count;
  const count = keys.length > 0 ? countOf(oldestFirst.at(-1)!) : 1;
  const ofDivision = newest.filter((key) => countOf(key) === count);
  return ofDivision.length >= count ? ofDivision : newest;
}

const isSameSet = (a: string[], b: string[]) => a.length === b.length && new Set([...a, ...b]).size === a.length;

/**
 * Without a manifest, the table's own metadata says. Without that too, the newest files that no crashed run wrote do.
 */
async function keysWithoutManifest(metadata: Metadata, folder: TableFolder): Promise<TableKeys> {
  const live = await metadata.liveKeys(folder);
  if (live) return { keys: live, newer: [] };

  const journal = new Set(await unlessDamaged(readJournal(folder.lake)));
  return { keys: newestVersions(folder.dataKeys.filter((key) => !journal.has(key))), newer: [] };
}

async function currentKeys(
  metadata: Metadata,
  folder: TableFolder,
  committed: Committed | undefined,
): Promise<TableKeys> {
  const latest = await metadata.readLatest(folder);
  if (!committed) return keysWithoutManifest(metadata, folder);

  // The manifest's list holds, unless the table has a commit that it does not know, or the list may be out of date.
  const { files, isCurrent, past } = committed;
  const listed = files.filter(({ path }) => tableOfPath(path) === folder.table).map(keyOf);
  const unknownCommit = past && latest && !isKnownCommit(latest, past) ? latest : undefined;
  const live = unknownCommit || !isCurrent ? await metadata.liveKeys(folder) : undefined;
  const keys = live ?? listed;
  if (!past) return { keys, newer: [] };

  // A copy that is half finished may have a commit's data files without its metadata.
  const knownUntil = Math.max(lastCommitTime(past), live && unknownCommit ? unknownCommit.at : 0);
  const isLater = (key: string) => timeOfKey(key) > knownUntil && !past.journal.has(key) && !keys.includes(key);
  const later = folder.dataKeys.filter(isLater);
  const hasNewerCommit = unknownCommit && !isSameSet(keys, listed);
  return {
    keys: later.length > 0 ? newestVersions([...keys, ...later]) : keys,
    committedAt: latest?.at,
    newer: hasNewerCommit ? [unknownCommit.key, ...later] : later,
  };
}

async function surveyTable(
  metadata: Metadata,
  lake: Store,
  table: TableName,
  committed: Committed | undefined,
): Promise<Survey> {
  const folder = await listTableFolder(lake, tableNamed(table, BUILT_IN));
  const { keys, newer, committedAt = Infinity } = await currentKeys(metadata, folder, committed);
  const existing = keys.filter((key) => folder.sizes.has(key));
  const needsId = !committed || (committed.past && !committed.hasTableIds);
  return {
    // A data file never changes, so its key serves as its version.
    present: existing.map((key) => ({ path: pathOfKey(key)!, key, size: folder.sizes.get(key)!, version: key })),
    others: folder.entries.filter(({ key }) => !isOwnKey(metadata, key)),
    newer,
    altered: [],
    older: keys.some((key) => !folder.sizes.has(key) && timeOfKey(key) > committedAt) ? [table] : [],
    tableIds: needsId ? { [table]: await metadata.findTableId(folder) } : {},
  };
}

export async function surveySnapshots(
  metadata: Metadata,
  lake: Store,
  tables: TableName[],
  committed: Committed | undefined,
): Promise<Survey> {
  const surveys = await inFlight({ concurrency: tables.length }, tables, (table) =>
    surveyTable(metadata, lake, table, committed),
  );
  return {
    present: surveys.flatMap((survey) => survey.present),
    others: surveys.flatMap((survey) => survey.others),
    newer: surveys.flatMap((survey) => survey.newer),
    altered: [],
    older: surveys.flatMap((survey) => survey.older ?? []),
    tableIds: Object.assign({}, ...surveys.map((survey) => survey.tableIds)),
  };
}
