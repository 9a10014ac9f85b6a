// Counts the rows that a run leaves exactly as they were.
// A key that stays, and whose row is not among them, has changed.
//
// A file that stays, a new day and a day that goes are never read. So an append compares little but `users`.

import type { Row } from "../../lake/core/columns/frame.ts";
import { HashCounts, rowHashes } from "../../lake/core/columns/row-hashes.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { comparedColumns, differingGroups } from "../../lake/domain/changes/versions.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { rowBatches } from "../batching.ts";
import { leased } from "../leased.ts";
import type { Run } from "../run.ts";
import { loadResults, saveTasks, STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Step, Task } from "../step.ts";
import type { FileSummary } from "../write/comparison.ts";
import { RunVersions } from "./run-versions.ts";
import type { OldFile } from "./run-versions.ts";

/** A task: the old files and the staged chunks of some groups. An old file has no Arrow `file`. */
const COMPARED = { ...STAGED, group: "text", key: "text?", checksum: "text?" } as const;
type Compared = Row<typeof COMPARED>;

const SAME_ROWS = { table: "text", rows: "double" } as const;
type SameRows = Row<typeof SAME_ROWS>;

export interface SameRowsPlan {
  /** The rows that each table had. */
  before: Record<TableName, number>;
  /** What the planning step has counted itself. */
  counted: SameRows[];
  /** The steps that count the rest, if that is too much for one. */
  tasks?: Tasks;
}

async function countInGroups(step: Step, run: Run, versions: RunVersions, entries: Compared[]): Promise<SameRows[]> {
  const groups = groupBy(entries, ({ group }) => group);
  const outgoing = new Map<string, Float64Array>();
  const isOverwritten = versions.format.writesInPlace && !run.dryRun;

  const counts = await inFlight({ concurrency: 2 }, groups.values(), async (group, done) => {
    step.report(`${done} of ${groups.size} days and tables compared`);
    const table = tableOfPath(group[0]!.path);
    const { before, after } = versions.tables(table);
    const old = await inFlight(
      { concurrency: Math.min(8, step.lake.concurrency) },
      group.filter(({ file }) => file === null),
      async (file) => {
        const hashes = await versions.oldHashes(file, before);
        if (hashes && isOverwritten && file.checksum) outgoing.set(file.checksum, hashes);
        return hashes ?? new Float64Array();
      },
    );
    const newFiles = groupBy(
      group.filter(({ file }) => file !== null),
      ({ path }) => path,
    );
    // The staged rows are hashed a frame at a time, so that their hashes are never all in memory.
    const oldRows = new HashCounts(old);
    let rows = 0;
    for (const chunks of newFiles.values())
      for await (const frame of versions.stagedRows(chunks, after))
        rows += frame.rows - oldRows.cancel(rowHashes(frame, comparedColumns(after))).length;
    return { table, rows };
  });
  if (outgoing.size > 0) await versions.keepOutgoing(outgoing);
  return counts;
}

interface Files {
  before: (FileSummary & OldFile)[];
  /** Those that stay as they are, and the chunks of each that is to be written. */
  unchanged: FileSummary[];
  writes: Staged[][];
}

/** The old files of a table that both versions have, and the groups of files that must be compared. */
function planTable(versions: RunVersions, table: TableName, { before, unchanged, writes }: Files) {
  const tables = versions.tables(table);
  const wanted = [
    ...unchanged.map((file) => ({ ...file, chunks: [] })),
    ...writes.map((chunks) => ({ ...chunks[0]!, chunks })),
  ];
  const groups = differingGroups({ table: tables.before, files: before }, { table: tables.after, files: wanted });
  const toCompare = groups.filter((group) => group.before.length > 0 && group.after.length > 0);
  return {
    counted: { table, rows: rowsIn(before) - rowsIn(groups.flatMap((group) => group.before)) },
    groups: toCompare.map(({ before: old, after }, index): Compared[] => {
      const group = `${table} ${index}`;
      return [
        ...old.map((file) => ({ ...file, group, file: null, offset: 0 })),
        ...after.flatMap(({ chunks }) => chunks).map((chunk) => ({ ...chunk, group, key: null, checksum: null })),
      ];
    }),
  };
}

export async function planSameRows(step: Step, run: Run, versions: RunVersions, files: Files): Promise<SameRowsPlan> {
  const byTable = <T>(all: T[], fileOf: (item: T) => FileSummary) =>
    groupBy(
      all.filter((item) => fileOf(item).rows > 0),
      (item) => tableOfPath(fileOf(item).path),
    );
  const unchanged = byTable(files.unchanged, (file) => file);
  const writes = byTable(files.writes, (chunks) => chunks[0]!);
  const oldFiles = [...byTable(files.before, (file) => file)];
  const plans = oldFiles.map(([table, before]) =>
    planTable(versions, table, { before, unchanged: unchanged.get(table) ?? [], writes: writes.get(table) ?? [] }),
  );

  const before = Object.fromEntries(oldFiles.map(([table, ofTable]) => [table, rowsIn(ofTable)]));
  const counted = plans.map((plan) => plan.counted);
  const batches = rowBatches(
    plans.flatMap(({ groups }) => groups),
    run.batchFiles,
  );
  if (batches.length <= 1)
    return { before, counted: totalled([...counted, ...(await countInGroups(step, run, versions, batches[0] ?? []))]) };
  return {
    before,
    counted,
    tasks: await saveTasks(step.lake, `${run.folder}/compare`, {
      shape: COMPARED,
      batches,
      unit: "row",
      sizeOf: rowsIn,
    }),
  };
}

const totalled = (counts: SameRows[]) =>
  [...groupBy(counts, ({ table }) => table)].map(([table, all]) => ({ table, rows: rowsIn(all) }));

export const compareRows = leased(async (step, { run, key }: Task) => {
  const [entries, versions] = await Promise.all([loadRows(step.lake, key, COMPARED), RunVersions.of(step.lake, run)]);
  await saveRows(step.lake, resultKey(key), SAME_ROWS, await countInGroups(step, run, versions, entries));
  return resultKey(key);
});

/** By table. */
export async function loadSameRows(lake: Store, { counted, tasks }: SameRowsPlan): Promise<Map<TableName, number>> {
  const all = [...counted, ...(tasks ? await loadResults(lake, tasks, SAME_ROWS) : [])];
  return new Map(totalled(all).map(({ table, rows }) => [table, rows]));
}
