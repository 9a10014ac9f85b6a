import type { Store } from "../../lake/core/store/store.ts";
import { Damage, repairCommand, unlessDamaged } from "../../lake/damage.ts";
import { isOurPath, shardOfPath, shardPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { USER_TABLES } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { buildsOnFindings, readsInput } from "../../lake/domain/run/commands.ts";
import { isOver } from "../../lake/domain/run/input-check.ts";
import { NO_REMOVAL_LIMIT } from "../../lake/domain/run/options.ts";
import { lossOf } from "../../lake/domain/run/summary.ts";
import type { RowChanges } from "../../lake/domain/run/summary.ts";
import { damagedAmong, loadRows } from "../../lake/domain/state/arrow-files.ts";
import { readJournal } from "../../lake/domain/state/journal.ts";
import { PARTS } from "../../lake/domain/state/kept.ts";
import { withSegments } from "../../lake/domain/state/listed-files.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { Fault } from "../../lake/fault.ts";
import { count, digits } from "../../lake/wording.ts";
import { isFileTable, isFromRecords, tablesOfRun } from "../run.ts";
import { tableFilesOf } from "../staging.ts";
import { refusalOfNewerTables } from "../table-listing.ts";
import type { Changes, Comparison } from "./comparison.ts";

// Every workflow passes these guards after its rows are staged, and before any table file is touched.

const UNCHANGED = "No table was changed.";

export function describeRemoved(changes: Partial<Record<TableName, RowChanges>>): string {
  const lost = (table: TableName) => (changes[table] ? lossOf(changes[table]) : 0);
  return Object.keys(changes)
    .flatMap((table) => (lost(table) ? `${digits(lost(table))} from ${table}` : []))
    .join(", ");
}

/** Whether a file that the last commit does not name has rows. One that cannot be read may hold anything. */
async function hasUnknownRows(
  lake: Store,
  { built, present, published }: Comparison,
  table: TableName,
): Promise<boolean> {
  const known = new Set(published?.map((file) => file.path));
  const unknown = present.filter((path) => tableOfPath(path) === table && !known.has(path));
  if (unknown.length === 0) return false;

  const { rowsInFile } = await import("../../lake/domain/tables/read-back.ts");
  const files = await tableFilesOf(lake, built.run);
  for (const path of unknown) {
    if ((await rowsInFile(files, path)) !== 0) return true;
  }
  return false;
}

/** The tables that have rows now and would have none. */
async function emptiedTables(lake: Store, comparison: Comparison, changes: Changes) {
  const { run } = comparison.built;
  const emptied: TableName[] = [];
  for (const table of tablesOfRun(run).filter((each) => isFromRecords(run, each))) {
    const { before, after } = changes[table]!;
    const isFilteredOut = table === "songplays" && run.matchedOnly && changes.time.after > 0;
    if (after > 0 || isFilteredOut) continue;
    if (before > 0 || (await hasUnknownRows(lake, comparison, table))) emptied.push(table);
  }
  return emptied;
}

async function hasIntactExtracts(lake: Store, manifest: Manifest | undefined): Promise<boolean> {
  if (!manifest) return false;
  const parts = await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS));
  if (!parts) return false;
  const sources = await withSegments(lake, [manifest.lists.sources]);
  const damaged = await damagedAmong(lake, [...sources, ...parts.map((part) => part.file)]);
  return damaged.size === 0;
}

/**
 * The last defence of rule 1: a repair may lose only the rows of erased users, and of files that it could not rely on.
 */
function assertRepairKeepsRows(lake: Store, { built }: Comparison, changes: Changes): void {
  const { run, beyondRepair } = built;
  // A repair that an earlier release planned has no such counts.
  if (!beyondRepair) return;
  const mayLoseErased = (table: TableName) =>
    run.purges === "erased users" && (USER_TABLES.includes(table) || isFileTable(run, table));
  const lowered = Object.keys(beyondRepair).filter(
    (table) => changes[table]!.removed > beyondRepair[table]! && !mayLoseErased(table),
  );
  if (lowered.length === 0) return;
  throw new Fault(
    "fatal",
    `This repair would remove rows that ${lake.root} still holds in ${lowered.join(", ")}. ${UNCHANGED}\n` +
      "Keep a copy of the lake. Put back the newest _lake/ and any source files that you have, and repair it again.",
  );
}

export function assertWithinMaxRemoved(maxRemoved: string, changes: Changes, advice?: string): void {
  const over = Object.entries(changes).filter(([, change]) => isOver(maxRemoved, lossOf(change), change.before));
  if (over.length === 0) return;

  const losses = over.map(
    ([table, change]) => `${digits(lossOf(change))} of the ${count(change.before, "row")} of ${table}`,
  );
  throw new Fault(
    "fatal",
    `This run would remove ${losses.join(", ")}, which is more than --max-removed ${maxRemoved}. ${UNCHANGED}\n` +
      (advice ? `${advice}\n` : "") +
      "Check the input and the options. If the rows are meant to go, raise --max-removed. With --lake or apply, that holds for the one run.",
  );
}

async function assertEmptiesNoTable(lake: Store, comparison: Comparison, changes: Changes) {
  const emptied = await emptiedTables(lake, comparison, changes);
  if (emptied.length === 0) return;

  const causes = comparison.built.readReport.warnings.map((warning) => `\n  ${warning}`).join("");
  throw new Fault(
    "fatal",
    `This overwrite would empty ${emptied.join(", ")}, since the input gives no rows there. ${UNCHANGED}${causes}\n` +
      `Check the input. If the lake is damaged, fix it with: ${repairCommand(lake.root)}\n` +
      "Only if the rows are meant to go, add --max-removed 100%.",
  );
}

async function assertRemovalCanBeUndone(lake: Store, { manifest, present }: Comparison, removed: string) {
  // What a crashed first run wrote was never part of a lake.
  const uncommitted = new Set(manifest ? [] : await unlessDamaged(readJournal(lake)));
  const isOurLake = present.some(
    (path) => (isOurPath(path) || path === shardPath("songs", shardOfPath(path))) && !uncommitted.has(path),
  );
  if (!isOurLake || (await hasIntactExtracts(lake, manifest))) return;

  const finding = `This overwrite would remove rows (${removed}), and _lake/ is too damaged for that to be undone.`;
  throw new Damage(lake.root, `${finding} ${UNCHANGED}`);
}

/**
 * Stops a command that would remove more rows than it may. `rollback`, `forget` and `erase` are asked to remove rows.
 */
export async function assertMayRemove(lake: Store, comparison: Comparison, changes: Changes) {
  const { command, mode, maxRemoved, found } = comparison.built.run;
  if (buildsOnFindings(command)) assertRepairKeepsRows(lake, comparison, changes);
  if (!readsInput(command)) return;

  if (maxRemoved) assertWithinMaxRemoved(maxRemoved, changes, comparison.built.removalAdvice);
  if (mode !== "overwrite" || maxRemoved === NO_REMOVAL_LIMIT) return;

  // No rollback could bring back rows that `_lake/` does not know.
  if (found.newerTables.some((table) => changes[table]?.removed)) throw refusalOfNewerTables(lake.root, []);
  await assertEmptiesNoTable(lake, comparison, changes);
  const removed = describeRemoved(changes);
  if (removed && !maxRemoved) await assertRemovalCanBeUndone(lake, comparison, removed);
}
