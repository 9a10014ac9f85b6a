import { dayOfPath, emptyPath, isIgnoredByReaders, isOurPath, tableOfPath } from "../../lake/formats/hive/paths.ts";
import { WAVES } from "../../lake/formats/hive/publish.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { isDaily, isReferredTo, perTable, tablesOf } from "../../lake/model/schema.ts";
import type { TableName } from "../../lake/model/schema.ts";
import type { RowChanges } from "../../lake/run/summary.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { JOURNAL_KEY, loadPaths, readJournal, savePaths } from "../../lake/state/journal.ts";
import { FILES } from "../../lake/state/kept.ts";
import type { TableFile } from "../../lake/state/kept.ts";
import { lastKnownManifest } from "../../lake/state/manifest.ts";
import { LINK_VERSION } from "../../lake/store/store.ts";
import { rowBatches } from "../batching.ts";
import type { Built } from "../check/tables.ts";
import {
  DAY_LIST,
  dayListKey,
  loadResults,
  PRESENT,
  presentKey,
  recheckKey,
  saveTasks,
  STAGED,
  WRITES,
} from "../staging.ts";
import type { Staged, Write } from "../staging.ts";
import { leased, tableOptionsOf } from "../step.ts";
import type { Run, Step } from "../step.ts";
import { assertMayRemove } from "./removal-guards.ts";
import { rowChanges } from "./row-changes.ts";

export interface WritePlan {
  run: Run;
  dimensions: Tasks;
  songs: Tasks;
  songplays: Tasks;
  /** The key of the published files that stay as they are. */
  unchanged: string;
  /** The key of the files to delete, and how many there are. */
  toDelete: string;
  deletions: number;
  /** Whether a dimension's file is replaced, and so may have rows to lose once the facts are written. */
  mayShrink: boolean;
  /** Absent from the plan of a run that began under format 1. */
  changes?: Record<TableName, RowChanges>;
  /** How many of the files to write are known to differ, for a dry run's summary. */
  differing: number;
  /** How many of the files to delete are another writer's. */
  foreign: number;
}

interface Tables {
  tables: TableName[];
  published: TableFile[];
  staged: Staged[];
  present: Map<string, string>;
  toRecheck: Set<string>;
  isRebuilt(path: string): boolean;
}

/** From what is published and what is staged: the files that stay, and those to write. */
function compare({ tables, published, staged, present, toRecheck, isRebuilt }: Tables) {
  const wanted = groupBy(staged, (entry) => entry.path);
  const unchanged = published.filter((file) => file.rows > 0 && !isRebuilt(file.path));
  const hasRows = new Set([...wanted.keys(), ...unchanged.map((file) => file.path)].map(tableOfPath));
  for (const path of tables.filter((table) => !hasRows.has(table)).map(emptyPath)) {
    wanted.set(path, [{ path, content: "empty", file: null, offset: 0, rows: 0 }]);
  }
  const known = new Map(published.map((file) => [file.path, file]));
  const writes: Write[][] = [];
  for (const [path, entries] of wanted) {
    const file = known.get(path);
    const version = present.get(path) ?? null;
    if (file?.content === entries[0]!.content && !toRecheck.has(path)) unchanged.push(file);
    else writes.push(entries.map((entry) => ({ ...entry, version, recheck: Number(toRecheck.has(path)) })));
  }
  return { unchanged, writes };
}

function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}

/** Foreign files and links that stand where a folder must be, or inside a folder that stands where a file must be. */
function obstacles(toDelete: string[], paths: string[]): string[] {
  if (toDelete.length === 0) return [];
  const [files, folders] = [new Set(paths), new Set(paths.flatMap(foldersOf))];
  return toDelete.filter((path) => folders.has(path) || foldersOf(path).some((folder) => files.has(folder)));
}

async function beginWriting({ lake, assertLease }: Step, paths: string[], inTheWay: string[]): Promise<void> {
  // An overwrite or a repair may meet a damaged journal. An append has read it once already.
  const journal = new Set([...((await unlessDamaged(readJournal(lake))) ?? []), ...paths]);
  await assertLease("now");
  if (journal.size) await savePaths(lake, JOURNAL_KEY, journal).then(() => lake.sync([JOURNAL_KEY]));
  await lake.remove(inTheWay);
}

/** Decides which table files to write and delete, and records them first, so that the next run can finish this one's work. */
export const planWrites = leased(async (step, built: Built): Promise<WritePlan> => {
  const { lake } = step;
  const { run } = built;
  const [published, songs, users, time, facts, listing, recheckList, dayList] = await Promise.all([
    loadRows(lake, built.base?.files, FILES),
    loadRows(lake, built.catalog.staged, STAGED),
    loadRows(lake, built.latestPlays.staged, STAGED),
    loadResults(lake, built.days, STAGED, "time"),
    loadResults(lake, built.days, STAGED, "songplays"),
    loadRows(lake, presentKey(run), PRESENT),
    loadPaths(lake, recheckKey(run)),
    loadRows(lake, dayListKey(run), DAY_LIST),
  ]);
  const options = tableOptionsOf(run);
  const days = new Map(dayList.map(({ day, withEvents }) => [day, withEvents]));
  function isRebuilt(path: string): boolean {
    const table = tableOfPath(path);
    if (table === "events") return !options.events || days.get(dayOfPath(path)!) === 1;
    return isDaily(table) ? days.has(dayOfPath(path)!) : table === "users" ? built.users : built.songs;
  }
  const present = new Map(listing.map(({ path, version }) => [path, version]));
  const staged = [...songs, ...users, ...time, ...facts];
  const toRecheck = new Set(recheckList);
  const { unchanged, writes } = compare({
    tables: tablesOf(options),
    published,
    staged,
    present,
    toRecheck,
    isRebuilt,
  });

  const { manifest } = await lastKnownManifest(lake);
  const committed = built.base
    ? published
    : manifest && (await unlessDamaged(loadRows(lake, manifest.lists.files, FILES)));
  const toPublish = writes.map((entries) => ({ ...entries[0]!, rows: rowsIn(entries) }));
  const dataFiles = listing.flatMap(({ path, version }) =>
    isIgnoredByReaders(path) || version === LINK_VERSION ? [] : path,
  );
  const comparison = {
    built,
    manifest,
    published: committed,
    present: dataFiles,
    wanted: [...unchanged, ...toPublish],
    staged,
  };
  const changes = await rowChanges(lake, comparison);
  await assertMayRemove(lake, comparison, changes);
  const contents = new Map(toPublish.length ? committed?.map((file) => [file.path, file.content]) : []);

  const toWrite = writes.map((entries) => entries[0]!.path);
  const staying = new Set([...unchanged.map((file) => file.path), ...toWrite]);
  const isUnwanted = (path: string) => !staying.has(path) && (run.mode === "overwrite" || !isIgnoredByReaders(path));
  const toDelete = [...present.keys()].filter(isUnwanted);
  const inTheWay = new Set(obstacles(toDelete, toWrite));
  // Another writer's files stay out of it, so that an append refuses them until an overwrite has finished.
  if (!run.dryRun) await beginWriting(step, [...toWrite, ...(run.mode === "append" ? toDelete : [])], [...inTheWay]);

  const [unchangedKey, toDeleteKey] = [`${run.folder}/unchanged.arrow`, `${run.folder}/to-delete.arrow`];
  await saveRows(lake, unchangedKey, FILES, unchanged);
  await savePaths(
    lake,
    toDeleteKey,
    toDelete.filter((path) => !inTheWay.has(path)),
  );
  const wave = (name: keyof typeof WAVES) =>
    saveTasks(lake, `${run.folder}/write-${name}`, {
      shape: WRITES,
      batches: rowBatches(
        writes.filter((entries) => WAVES[name].some((table) => table === tableOfPath(entries[0]!.path))),
        run.batchFiles,
      ),
      sizeOf: (batch) => new Set(batch.map((entry) => entry.path)).size,
    });
  return {
    run,
    dimensions: await wave("dimensions"),
    songs: await wave("songs"),
    songplays: await wave("songplays"),
    unchanged: unchangedKey,
    toDelete: toDeleteKey,
    deletions: toDelete.length,
    mayShrink: toWrite.some((path) => present.has(path) && isReferredTo(tableOfPath(path))),
    changes: perTable((table) => ({ added: changes[table].added, removed: changes[table].removed })),
    differing: toPublish.filter(({ path, content, version }) => version === null || contents.get(path) !== content)
      .length,
    foreign: toDelete.filter((path) => !isIgnoredByReaders(path) && !isOurPath(path)).length,
  };
});
