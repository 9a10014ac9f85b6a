import { pickShape, toRows } from "../../lake/core/columns/frame.ts";
import type { Value } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { dayOfPath, periodOfPath, shardOfPath, shardPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { rangeOf } from "../../lake/domain/model/periods.ts";
import { LATEST_PLAYS } from "../../lake/domain/model/records.ts";
import { isDaily, perTable, TABLE_NAMES, TABLES } from "../../lake/domain/model/schema.ts";
import type { BuiltInName, Dimensional, TableName } from "../../lake/domain/model/schema.ts";
import { overlap, shardIndexOf, shardsOf } from "../../lake/domain/model/shards.ts";
import type { RowChanges } from "../../lake/domain/run/summary.ts";
import { resultKey, taskKeys } from "../../lake/domain/run/tasks.ts";
import { findFrame, loadRows, segmentsOf } from "../../lake/domain/state/arrow-files.ts";
import { idsInShard, shardFilesOf } from "../../lake/domain/state/catalog.ts";
import type { ShardedTable } from "../../lake/domain/state/catalog.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import type { TableFile } from "../../lake/domain/state/kept.ts";
import { keptUserIds } from "../../lake/domain/state/latest-plays.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import type { TableFiles } from "../../lake/domain/tables/read-back.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { byShard, uniqueKeys } from "../check/catalog.ts";
import { SHARED_KEYS } from "../check/shared-keys.ts";
import type { Built } from "../check/tables.ts";
import { findAmong, stagedUserIds } from "../check/users.ts";
import { looseArtists } from "../kept-songs.ts";
import { tableFilesOf } from "../staging.ts";
import type { Staged } from "../staging.ts";

// Counts the keys that each table gains and loses. It finds how many keys the old and the new table share, and the rest
// follows from the two row counts.

/** A table's rows before and after a run. */
export interface TableChange extends RowChanges {
  before: number;
  after: number;
}

type FileSummary = Pick<TableFile, "path" | "rows" | "content">;

export interface Comparison {
  built: Built;
  /** The last commit, and its files if their list is intact. */
  manifest: Manifest | undefined;
  published: FileSummary[] | undefined;
  /** The data files in the tables' folders, whoever wrote them. */
  present: string[];
  /** Every file that the tables are to have. */
  wanted: FileSummary[];
  staged: Staged[];
}

const readBackModule = () => import("../../lake/domain/tables/read-back.ts");

/** One table's files before and after the run. */
interface TableVersions {
  before: FileSummary[];
  after: Map<string, FileSummary>;
}

/**
 * How many keys stay, counted file by file. `sharedByPath` has the counts that the check steps made for rebuilt periods.
 * Any other file that is on both sides is unchanged, or is taken to keep as many keys as it can.
 */
export function sharedByFile(
  table: TableName,
  { before, after }: TableVersions,
  sharedByPath: Map<string, number>,
): number {
  let shared = sum(before, ({ path, rows }) =>
    Math.min(rows, after.get(path)?.rows ?? 0, sharedByPath.get(path) ?? Infinity),
  );
  if (!isDaily(table)) return shared;

  // A day that goes from one file to a file an hour, or back, has its keys under other paths.

  const pathsBefore = new Set(before.map(({ path }) => path));
  const daysBefore = new Set(before.map(({ path }) => dayOfPath(path)));
  for (const path of after.keys()) {
    if (!pathsBefore.has(path) && daysBefore.has(dayOfPath(path))) shared += sharedByPath.get(path) ?? 0;
  }
  return Math.min(shared, rowsIn(before));
}

/**
 * How many of the last commit's songs or artists stay, by its catalogue. It goes shard by shard, and passes over those whose
 * file is the same. Where the number of shards changes, it holds one of the larger ones at a time.
 */
async function keysStaying(
  lake: Store,
  table: ShardedTable,
  { lists }: Manifest,
  versions: TableVersions,
  staged: Staged[],
) {
  const files = await shardFilesOf(lake, lists.catalog, table);
  const loose = table === "artists" ? await looseArtists(lake, await loadRows(lake, lists.parts, PARTS)) : [];
  const oldFiles = byShard(table, versions.before);
  const newFiles = [...byShard(table, staged)].map(([path, entries]) => ({ ...shardOfPath(path), entries }));

  let staying = 0;
  for (const shard of shardsOf(files.length)) {
    const before = oldFiles.get(shardPath(table, shard)) ?? [];
    if (before.every(({ path, content }) => versions.after.get(path)?.content === content)) {
      staying += rowsIn(before);
      continue;
    }
    const oldKeys = new Set(await idsInShard(lake, table, files[shard.index]!));
    for (const { artist_id } of loose) if (shardIndexOf(artist_id, shard.count) === shard.index) oldKeys.add(artist_id);
    for (const { entries } of newFiles.filter((each) => overlap(each, shard)))
      staying += sum(await uniqueKeys(lake, table, entries), (key) => Number(oldKeys.has(key)));
  }
  return staying;
}

async function keysInTableFiles(
  lake: Store,
  files: TableFiles,
  table: Dimensional,
  present: string[],
): Promise<Set<Value>> {
  const { key } = TABLES[table];
  const { readBackRows } = await readBackModule();
  const paths = present.filter((path) => tableOfPath(path) === table);
  const rowsByFile = await inFlight(lake, paths, (path) => readBackRows(files, path, { [key]: "text?" as const }));
  return new Set(rowsByFile.flatMap((rows) => rows ?? []).flatMap((row) => row[key] ?? []));
}

const changeOf = (before: number, after: number, shared: number): TableChange => ({
  before,
  after,
  added: after - shared,
  removed: before - shared,
});

/** For a dimension whose files change. It takes the old keys from the files under `_lake/`, or failing that from the table. */
async function compareKeys(
  lake: Store,
  files: TableFiles,
  table: Dimensional,
  comparison: Comparison,
  versions: TableVersions,
): Promise<TableChange> {
  const { manifest, published, present, staged } = comparison;
  const rows = { before: rowsIn(versions.before), after: rowsIn(versions.after.values()) };
  if (table === "users" && manifest && published) {
    // The users may be too many to hold, so their two sorted lists are merged.
    const merging = findAmong(keptUserIds(lake, manifest.lists.latestPlays), stagedUserIds(lake, staged));
    const merged = await unlessDamaged(merging);
    if (merged) return changeOf(rows.before, rows.after, merged.found);
  }

  if (table !== "users" && manifest && published) {
    const staying = await unlessDamaged(keysStaying(lake, table, manifest, versions, staged));
    if (staying !== undefined) return changeOf(rows.before, rows.after, staying);
  }

  // The files that are not staged again keep all their keys.
  const restaged = new Set(staged.map(({ path }) => path));
  const untouched = new Set([...versions.after.keys()].filter((path) => !restaged.has(path)));
  const untouchedRows = rowsIn(versions.before.filter(({ path }) => untouched.has(path)));
  const oldKeys = await keysInTableFiles(
    lake,
    files,
    table,
    present.filter((path) => !untouched.has(path)),
  );
  if (oldKeys.size === 0) return changeOf(rows.before, rows.after, Math.min(rows.before, rows.after));

  // Another writer's table may repeat its keys.
  const before = published ? rows.before : oldKeys.size;
  let staying = untouchedRows;
  for (const entries of byShard(table, staged).values())
    staying += sum(await uniqueKeys(lake, table, entries), (key) => Number(oldKeys.has(key)));
  return changeOf(before, rows.after, Math.min(before, staying));
}

/** Without a commit to compare with, the files that are there say how many rows they have. */
function summariesOfFiles(lake: Store, files: TableFiles, paths: string[]): Promise<FileSummary[]> {
  return inFlight({ concurrency: Math.min(8, lake.concurrency) }, paths, async (path) => {
    const { rowsInFile } = await readBackModule();
    return { path, content: "", rows: (await rowsInFile(files, path)) ?? 0 };
  });
}

async function loadSharedCounts(lake: Store, built: Built): Promise<Map<string, number>> {
  const frames = await inFlight(lake, taskKeys(built.days), (key) =>
    findFrame(lake, resultKey(key, "shared"), SHARED_KEYS),
  );
  const counts = frames.flatMap((frame) => (frame ? toRows(frame) : []));
  return new Map(counts.map(({ path, shared }) => [path, shared]));
}

/** The rows of a table that leave it only because time has passed: those of old days, and the users who last played then. */
async function rowsComeOfAge(
  lake: Store,
  table: TableName,
  { built, manifest, published = [], staged }: Comparison,
): Promise<number> {
  const { agedBefore } = built.run;
  if (agedBefore === undefined || !manifest) return 0;
  if (isDaily(table)) {
    const isAged = ({ path }: FileSummary) =>
      tableOfPath(path) === table && rangeOf(periodOfPath(path) ?? Infinity).to <= agedBefore;
    return rowsIn(published.filter(isAged));
  }
  if (table !== "users") return 0;

  let agedUsers = 0;
  async function* agedIds() {
    for (const file of await segmentsOf(lake, manifest!.lists.latestPlays)) {
      const plays = await loadRows(lake, file, pickShape(LATEST_PLAYS, ["userId", "ts"]));
      const ids = plays.flatMap(({ userId, ts }) => (ts < agedBefore! ? userId! : []));
      agedUsers += ids.length;
      yield ids;
    }
  }
  const staying = await unlessDamaged(findAmong(agedIds(), stagedUserIds(lake, staged)));
  return staying ? agedUsers - staying.found : 0;
}

export async function rowChanges(lake: Store, comparison: Comparison): Promise<Record<BuiltInName, TableChange>> {
  const { built, present, wanted } = comparison;
  const files = await tableFilesOf(lake, built.run);
  const published = comparison.published ?? (await summariesOfFiles(lake, files, present));
  const sharedByPath = published.length > 0 ? await loadSharedCounts(lake, built) : new Map<string, number>();
  const filesBefore = groupBy(published, (file) => tableOfPath(file.path));
  const filesAfter = groupBy(wanted, (file) => tableOfPath(file.path));

  const changes = await inFlight(lake, TABLE_NAMES, async (table) => {
    const before = filesBefore.get(table) ?? [];
    const after = new Map(filesAfter.get(table)?.map((file) => [file.path, file]));
    const rows = { before: rowsIn(before), after: rowsIn(after.values()) };
    const isReplaced = (file: FileSummary) => file.rows > 0 && after.get(file.path)?.content !== file.content;
    // A row whose key is hashed from now on, or no longer, is still the same row.
    if (built.run.rekeyed?.includes(table)) return changeOf(rows.before, rows.after, Math.min(rows.before, rows.after));
    if (!isDaily(table) && before.some(isReplaced))
      return compareKeys(lake, files, table, comparison, { before, after });
    return changeOf(rows.before, rows.after, sharedByFile(table, { before, after }, sharedByPath));
  });
  const withExpiry = await inFlight(lake, TABLE_NAMES, async (table, index) => {
    const change = changes[index]!;
    const expired = change.removed > 0 ? await rowsComeOfAge(lake, table, comparison) : 0;
    return expired > 0 ? { ...change, expired: Math.min(expired, change.removed) } : change;
  });
  return perTable((table) => withExpiry[TABLE_NAMES.indexOf(table)]!);
}
