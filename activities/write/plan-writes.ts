import { loadFormat } from "../../lake/formats/load.ts";
import { isIgnoredByReaders, isOurPath, periodOfPath, tableOfPath } from "../../lake/formats/paths.ts";
import { WAVES } from "../../lake/formats/waves.ts";
import { rowsIn } from "../../lake/lists.ts";
import { isDaily, isReferredTo, perTable, tablesOf } from "../../lake/model/schema.ts";
import type { TableName } from "../../lake/model/schema.ts";
import type { RowChanges } from "../../lake/run/summary.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { JOURNAL_KEY, loadPaths, newerTablesMark, readJournal, savePaths } from "../../lake/state/journal.ts";
import { FILES, keyOf } from "../../lake/state/kept.ts";
import { lastKnownManifest } from "../../lake/state/manifest.ts";
import { LINK_VERSION } from "../../lake/store/store.ts";
import { rowBatches } from "../batching.ts";
import type { Built } from "../check/tables.ts";
import {
  loadResults,
  PERIOD_LIST,
  periodListKey,
  PRESENT,
  presentKey,
  recheckKey,
  saveTasks,
  STAGED,
  WRITES,
} from "../staging.ts";
import { leased, tableOptionsOf } from "../step.ts";
import type { Run, Step } from "../step.ts";
import { committedFiles } from "../table-listing.ts";
import { filesToWrite, obstacles } from "./compare-files.ts";
import { deletedAfterCommit, deletionsOf } from "./deletions.ts";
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
  /** How many files leave the tables with the commit, and are deleted only later. */
  retired?: number;
  /** Whether a dimension's file is replaced, and so may have rows to lose once the facts are written. */
  mayShrink: boolean;
  /** Absent from the plan of a run that began under format 1. */
  changes?: Record<TableName, RowChanges>;
  /** How many of the files to write are known to differ, for a dry run's summary. */
  differing: number;
  /** How many of the files to delete are another writer's. */
  foreign: number;
}

async function beginWriting({ lake, assertLease }: Step, journal: Set<string>, inTheWay: string[]): Promise<void> {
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
    loadRows(lake, periodListKey(run), PERIOD_LIST),
  ]);
  const options = tableOptionsOf(run);
  const days = new Map(dayList.map(({ day, withEvents }) => [day, withEvents]));
  function isRebuilt(path: string): boolean {
    const table = tableOfPath(path);
    if (table === "events") return !options.events || days.get(periodOfPath(path)!) === 1;
    return isDaily(table) ? days.has(periodOfPath(path)!) : table === "users" ? built.users : built.songs;
  }
  const [{ manifest }, format, journal] = await Promise.all([
    lastKnownManifest(lake),
    loadFormat(run),
    unlessDamaged(readJournal(lake)),
  ]);
  const converts = run.command === "convert" && manifest!.options.format !== options.format;
  const [own, others] = [listing.filter(({ isOther }) => !isOther), listing.filter(({ isOther }) => isOther)];
  // A conversion replaces no file of the old format. It may meet those of an earlier attempt.
  const present = new Map(
    (!converts ? own : format.writesInPlace ? others : []).map(({ path, version }) => [path, version]),
  );
  const staged = [...songs, ...users, ...time, ...facts];
  const { unchanged, writes } = filesToWrite({
    format,
    tables: tablesOf(options),
    published: converts ? [] : published,
    staged,
    present,
    toRecheck: new Set(converts ? present.keys() : recheckList),
    besideHive: converts && !manifest!.options.format,
    isRebuilt,
  });
  // Tables that are newer than the manifest are compared with their own files.
  const lastCommit = run.tablesAreNewer ? undefined : manifest;
  const committed = built.base ? published : await committedFiles(lake, lastCommit);
  const toPublish = writes.map((entries) =>
    entries.length === 1 ? entries[0]! : { ...entries[0]!, rows: rowsIn(entries) },
  );
  const dead = new Set(journal);
  const dataFiles = [...own, ...others.filter(({ path }) => !dead.has(path))].flatMap(({ path, version }) =>
    isIgnoredByReaders(path) || version === LINK_VERSION ? [] : path,
  );
  const comparison = {
    built,
    manifest: lastCommit,
    published: committed,
    present: dataFiles,
    wanted: [...unchanged, ...toPublish],
    staged,
  };
  const changes = await rowChanges(lake, comparison);
  await assertMayRemove(lake, comparison, changes);

  const contents = new Map(toPublish.length && !converts ? committed?.map((file) => [file.path, file.content]) : []);
  const toWrite = toPublish.map(keyOf);
  const staying = new Set([...unchanged, ...toPublish].map(({ path }) => path));
  const found = { own: own.map(({ path }) => path), others: others.map(({ path }) => path), dead };
  const { toDelete, retired } = deletionsOf(run, { ...found, format, converts, staying });
  const inTheWay = new Set(obstacles(toDelete, toWrite));
  // Another writer's files stay out of it, so that an append refuses them until an overwrite has finished.
  const touched = [
    ...toWrite,
    ...(run.mode === "overwrite" ? [] : toDelete),
    ...(await deletedAfterCommit(lake, run, manifest)),
    ...(run.tablesAreNewer ? [newerTablesMark(manifest!.runs[0].id)] : []),
  ];
  if (!run.dryRun) await beginWriting(step, new Set([...dead, ...touched]), [...inTheWay]);

  const [unchangedKey, toDeleteKey] = [`${run.folder}/unchanged.arrow`, `${run.folder}/to-delete.arrow`];
  await saveRows(lake, unchangedKey, FILES, unchanged);
  await savePaths(
    lake,
    toDeleteKey,
    toDelete.filter((path) => !inTheWay.has(path)),
  );
  // A song may leave its file for another, and a dead run's file may hold anything.
  for (const entry of writes.flat())
    entry.onlyGains = Number(
      !entry.recheck && tableOfPath(entry.path) !== "songs" && changes[tableOfPath(entry.path)].removed === 0,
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
    retired,
    mayShrink:
      format.writesInPlace &&
      writes.some(([entry]) => present.has(entry!.path) && !entry!.onlyGains && isReferredTo(tableOfPath(entry!.path))),
    changes: perTable((table) => ({ added: changes[table].added, removed: changes[table].removed })),
    differing: toPublish.filter(({ path, content, version }) => version === null || contents.get(path) !== content)
      .length,
    foreign: toDelete.filter((path) => !isIgnoredByReaders(path) && !isOurPath(path) && !dead.has(path)).length,
  };
});
