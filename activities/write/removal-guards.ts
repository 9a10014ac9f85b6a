import { Fault } from "../../lake/fault.ts";
import { ALL_SONGS_PATH, isOurPath, tableOfPath } from "../../lake/formats/paths.ts";
import { TABLE_NAMES, tablesOf, USER_TABLES } from "../../lake/model/schema.ts";
import type { TableName } from "../../lake/model/schema.ts";
import { isOver } from "../../lake/run/input-check.ts";
import { NO_REMOVAL_LIMIT } from "../../lake/run/options.ts";
import type { RowChanges } from "../../lake/run/summary.ts";
import { loadRows, unsoundAmong } from "../../lake/state/arrow-files.ts";
import { Damage, repairCommand, unlessDamaged } from "../../lake/state/damage.ts";
import { readJournal } from "../../lake/state/journal.ts";
import { PARTS } from "../../lake/state/kept.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import type { Store } from "../../lake/store/store.ts";
import { count, digits } from "../../lake/wording.ts";
import { tableFilesOf } from "../staging.ts";
import { isErasing, tableOptionsOf } from "../step.ts";
import { refusalOfNewerTables } from "../table-listing.ts";
import type { Comparison, TableChange } from "./row-changes.ts";

const UNCHANGED = "No table was changed.";

export function describeRemoved(changes: Partial<Record<TableName, RowChanges>>): string {
  return TABLE_NAMES.flatMap((table) =>
    changes[table]?.removed ? `${digits(changes[table].removed)} from ${table}` : [],
  ).join(", ");
}

async function emptiedTables(
  lake: Store,
  { built, present, published }: Comparison,
  changes: Record<TableName, TableChange>,
) {
  const { run } = built;
  const known = new Set(published?.map((file) => file.path));
  const emptied: TableName[] = [];
  for (const table of tablesOf(tableOptionsOf(run))) {
    const isFiltered = table === "songplays" && run.matchedOnly && changes.time.after > 0;
    if (changes[table].after > 0 || isFiltered) continue;
    let hasRows = changes[table].before > 0;
    // A file that cannot be read may hold anything.
    for (const path of present.filter((each) => tableOfPath(each) === table && !known.has(each)))
      hasRows ||=
        (await (await import("../../lake/formats/read-back.ts")).rowsInFile(await tableFilesOf(lake, run), path)) !== 0;
    if (hasRows) emptied.push(table);
  }
  return emptied;
}

async function canBeUndone(lake: Store, manifest: Manifest | undefined): Promise<boolean> {
  const parts = manifest && (await unlessDamaged(loadRows(lake, manifest.lists.parts, PARTS)));
  return (
    Boolean(parts) &&
    (await unsoundAmong(lake, [manifest!.lists.sources, ...parts!.map((part) => part.file)])).size === 0
  );
}

/** The last defence of rule 1: a repair may lose only the rows of erased users, and of files that it could not rely on. */
function assertRepairKeepsRows(lake: Store, { built }: Comparison, changes: Record<TableName, TableChange>): void {
  const { run, beyondRepair } = built;
  // A repair that an earlier release planned has no such counts.
  if (!beyondRepair) return;
  const mayLoseErased = (table: TableName) => isErasing(run) && USER_TABLES.includes(table);
  const lowered = TABLE_NAMES.filter((table) => changes[table].removed > beyondRepair[table] && !mayLoseErased(table));
  if (lowered.length === 0) return;
  throw new Fault(
    "fatal",
    `This repair would remove rows that ${lake.root} still holds in ${lowered.join(", ")}. ${UNCHANGED}\n` +
      "Keep a copy of the lake. Put back the newest _lake/ and any source files that you have, and repair it again.",
  );
}

/** Stops a run that would remove more than it may, before it has touched a table. */
export async function assertMayRemove(lake: Store, comparison: Comparison, changes: Record<TableName, TableChange>) {
  const { command, mode, maxRemoved, newerTables = [] } = comparison.built.run;
  if (command === "repair") assertRepairKeepsRows(lake, comparison, changes);
  if (command !== "run") return;
  const over = TABLE_NAMES.filter(
    (table) => maxRemoved && isOver(maxRemoved, changes[table].removed, changes[table].before),
  );
  if (over.length) {
    const losses = over.map(
      (table) => `${digits(changes[table].removed)} of the ${count(changes[table].before, "row")} of ${table}`,
    );
    throw new Fault(
      "fatal",
      `This run would remove ${losses.join(", ")}, which is more than --max-removed ${maxRemoved}. ${UNCHANGED}\n` +
        "Check the input and the options. If the rows are meant to go, raise --max-removed. With --lake, that holds for the one run.",
    );
  }
  if (mode !== "overwrite" || maxRemoved === NO_REMOVAL_LIMIT) return;
  // No rollback could bring back rows that `_lake/` does not know.
  if (newerTables.some((table) => changes[table].removed > 0)) throw refusalOfNewerTables(lake.root, []);

  const emptied = await emptiedTables(lake, comparison, changes);
  if (emptied.length) {
    const why = comparison.built.readReport.warnings.map((warning) => `\n  ${warning}`).join("");
    throw new Fault(
      "fatal",
      `This overwrite would empty ${emptied.join(", ")}, since the input gives no rows there. ${UNCHANGED}${why}\n` +
        `Check the input. If the lake is damaged, mend it with: ${repairCommand(lake.root)}\n` +
        "Only if the rows are meant to go, add --max-removed 100%.",
    );
  }
  const removed = describeRemoved(changes);
  if (!removed || maxRemoved) return;
  // What a dead first run wrote was never part of a lake.
  const uncommitted = new Set(comparison.manifest ? [] : await unlessDamaged(readJournal(lake)));
  const isOurs = comparison.present.some(
    (path) => (isOurPath(path) || path === ALL_SONGS_PATH) && !uncommitted.has(path),
  );
  if (isOurs && !(await canBeUndone(lake, comparison.manifest))) {
    const finding = `This overwrite would remove rows (${removed}), and _lake/ is too damaged for that to be undone.`;
    throw new Damage(lake.root, `${finding} ${UNCHANGED}`);
  }
}
