import type { Row } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { LINK_VERSION } from "../../lake/core/store/store.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { isIgnoredByReaders, isOurPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { WAVES } from "../../lake/domain/layout/write-order.ts";
import { isBuiltIn, isReferredTo, perTable } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import type { RowChanges } from "../../lake/domain/run/summary.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { saveRows } from "../../lake/domain/state/arrow-files.ts";
import { savePaths } from "../../lake/domain/state/journal.ts";
import { FILES, inListOrder, keyOf } from "../../lake/domain/state/kept.ts";
import type { TableFile } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { rowsIn } from "../../lake/lists.ts";
import { rowBatches } from "../batching.ts";
import { OLD_FILES, oldFilesKey, RunVersions } from "../changes/run-versions.ts";
import { planSameRows } from "../changes/same-rows.ts";
import type { SameRowsPlan } from "../changes/same-rows.ts";
import type { Built } from "../check/tables.ts";
import { listHashedExtracts } from "../definition/real-values.ts";
import { leased } from "../leased.ts";
import { tablesAreNewer } from "../run.ts";
import type { Run } from "../run.ts";
import { saveTasks, tableFilesOf, WRITES } from "../staging.ts";
import type { Write } from "../staging.ts";
import { committedFiles } from "../table-listing.ts";
import { beginWriting, journalEntries } from "./begin-writing.ts";
import type { Changes, Comparison } from "./comparison.ts";
import { obstacles, planFiles } from "./file-plan.ts";
import type { FoundFiles } from "./file-plan.ts";
import { assertMayRemove } from "./removal-guards.ts";
import { rowChanges } from "./row-changes.ts";
import { loadRunFiles } from "./run-files.ts";

export interface WritePlan {
  run: Run;
  /** The write steps of each wave. */
  dimensions: Tasks;
  songs: Tasks;
  songplays: Tasks;
  /** Only a lake with own tables has this one. */
  own?: Tasks;
  /** The key of the published files that stay as they are. */
  unchanged: string;
  /** The key of the files to delete, and how many there are. */
  toDelete: string;
  deletions: number;
  /** How many files leave the tables with the commit, and are deleted only later. */
  retired?: number;
  /** Whether a dimension's file is replaced, and so may have rows to lose once the facts are written. */
  mayShrink: boolean;
  /** Absent from a plan that was recorded under lake format 1. */
  changes?: Changes<RowChanges>;
  /** Absent from a plan that was recorded under lake formats 1 to 3. */
  sameRows?: SameRowsPlan;
  /** How many of the files to write are known to differ, for a dry run's summary. */
  differing: number;
  /** How many of the files to delete are another writer's. */
  foreign: number;
}

/** The files in the tables' folders that a reader would take for data, whoever wrote them. */
function dataFilesAmong({ present, others, journal }: FoundFiles): string[] {
  const files = [...present, ...others.filter(({ path }) => !journal.has(path))];
  const readable = files.filter(({ path, version }) => !isIgnoredByReaders(path) && version !== LINK_VERSION);
  return readable.map(({ path }) => path);
}

/** Without a commit to compare with, the files that are there say how many rows they have. */
async function filesAsFound(lake: Store, run: Run, paths: string[]): Promise<Row<typeof OLD_FILES>[]> {
  const files = await tableFilesOf(lake, run);
  return inFlight({ concurrency: Math.min(8, lake.concurrency) }, paths, async (path) => {
    const { rowsInFile } = await import("../../lake/domain/tables/read-back.ts");
    const rows = (await rowsInFile(files, path)) ?? 0;
    return { path, key: files.keyAt(path), rows, content: "", checksum: null, sums: null };
  });
}

/** Marks the files that lose no row, and so need not keep any until the facts are written. */
function markOnlyGains(writes: Write[][], changes: Changes<RowChanges>): void {
  for (const entry of writes.flat()) {
    const table = tableOfPath(entry.path);
    if (!isBuiltIn(table)) continue;
    // A song may leave its file for another, and a crashed run's file may hold anything.
    const mayLoseRows = table === "songs" || entry.recheck !== 0 || changes[table].removed > 0;
    entry.onlyGains = Number(!mayLoseRows);
  }
}

/** Songs take longer to write than plays, since their ids and titles do not repeat. */
const MIN_SONGS_PER_STEP = 250_000;

function saveWave(lake: Store, run: Run, wave: keyof typeof WAVES | "own", writes: Write[][]): Promise<Tasks> {
  const tables: readonly TableName[] = wave === "own" ? run.definition.ownTables : WAVES[wave];
  const ofWave = writes.filter((entries) => tables.includes(tableOfPath(entries[0]!.path)));
  return saveTasks(lake, `${run.folder}/write-${wave}`, {
    shape: WRITES,
    batches: rowBatches(ofWave, run.batchFiles, wave === "songs" ? MIN_SONGS_PER_STEP : undefined),
    unit: "file",
    sizeOf: (batch) => new Set(batch.map((entry) => entry.path)).size,
  });
}

export function wavesOf({ dimensions, songs, songplays, own }: Omit<WritePlan, "run">): Tasks[] {
  return [dimensions, songs, songplays, ...(own ? [own] : [])];
}

/** How many of the files to write are new, or have other rows than the last commit gave them. */
function countDiffering(newFiles: Write[], committed: TableFile[]): number {
  if (newFiles.length === 0) return 0;
  const contents = new Map(committed.map((file) => [file.path, file.content]));
  return newFiles.filter(({ path, content, version }) => version === null || contents.get(path) !== content).length;
}

export const planWrites = leased(async (step, built: Built): Promise<WritePlan> => {
  const { lake } = step;
  const { run } = built;

  // 1. Decide which files to write and to delete.
  const { found, wanted, manifest } = await loadRunFiles(lake, built);
  const { unchanged, writes, toDelete, retired } = planFiles(found, wanted);
  const newFiles = writes.map((entries) => ({ ...entries[0]!, rows: rowsIn(entries) }));

  // 2. Count the keys that each table gains and loses, and stop a run that would lose too many.
  //    Tables that are newer than the manifest are compared with their own files.
  const lastCommit = tablesAreNewer(run) ? undefined : manifest;
  const committed = built.base ? found.published : await committedFiles(lake, lastCommit);
  // The only files that a first append can find are those of a crashed one, which were never part of a lake.
  const isFirstAppend = !manifest && readsInput(run.command) && run.mode === "append";
  const present = isFirstAppend ? [] : dataFilesAmong(found);
  const before = committed ?? (await filesAsFound(lake, run, present));
  const comparison: Comparison = {
    built,
    manifest: lastCommit,
    published: committed,
    present,
    found: before,
    wanted: [...unchanged, ...newFiles],
    staged: wanted.staged,
  };
  const changes = await rowChanges(lake, comparison);
  await assertMayRemove(lake, comparison, changes);

  // 3. Count the rows that stay as they are. A conversion changes none.
  const sameRows = await planSameRows(step, run, await RunVersions.of(lake, run, { manifest }), {
    before,
    ...(wanted.conversion ? { unchanged: before, writes: [] } : { unchanged, writes }),
  });
  if (run.diff) await saveRows(lake, oldFilesKey(run), OLD_FILES, before);

  // 4. Save the plan for the steps that follow.
  const toWrite = newFiles.map(keyOf);
  const inTheWay = new Set(obstacles(toDelete, toWrite));

  const toDeleteKey = `${run.folder}/to-delete.arrow`;
  const toDeleteLater = toDelete.filter((path) => !inTheWay.has(path));
  markOnlyGains(writes, changes);
  const [unchangedKey, dimensions, songs, songplays, own] = await Promise.all([
    saveList(lake, "files", FILES, inListOrder(unchanged), { base: built.base?.files, folder: run.folder }),
    saveWave(lake, run, "dimensions", writes),
    saveWave(lake, run, "songs", writes),
    saveWave(lake, run, "songplays", writes),
    run.definition.ownTables.length > 0 ? saveWave(lake, run, "own", writes) : undefined,
    savePaths(lake, toDeleteKey, toDeleteLater),
    listHashedExtracts(lake, run, built),
  ]);

  // 5. Record in the journal what is about to change, so that the next run can finish or undo it.
  const entries = await journalEntries(lake, run, manifest, { toWrite, toDelete });
  if (!run.dryRun) await beginWriting(step, new Set([...found.journal, ...entries]), [...inTheWay]);

  const mayKeepRows = ({ path, version, onlyGains }: Write) =>
    version !== null && !onlyGains && isReferredTo(tableOfPath(path));
  const isForeign = (path: string) => !isIgnoredByReaders(path) && !isOurPath(path) && !found.journal.has(path);
  return {
    run,
    dimensions,
    songs,
    songplays,
    own,
    unchanged: unchangedKey,
    toDelete: toDeleteKey,
    deletions: toDelete.length,
    retired,
    mayShrink: wanted.format.writesInPlace && writes.some(([first]) => mayKeepRows(first!)),
    changes: perTable((table) => {
      const { added, removed, expired } = changes[table]!;
      return { added, removed, expired };
    }, Object.keys(changes)) as Changes<RowChanges>,
    sameRows,
    differing: countDiffering(newFiles, wanted.conversion ? [] : (committed ?? [])),
    foreign: toDelete.filter(isForeign).length,
  };
});
