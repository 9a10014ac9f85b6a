import { pickShape } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { endOfPresent } from "../../lake/domain/model/days.ts";
import { countedAs } from "../../lake/domain/model/match.ts";
import type { Matching } from "../../lake/domain/model/match.ts";
import { isFromFiles } from "../../lake/domain/model/own-tables.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import { perTable } from "../../lake/domain/model/schema.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { COMMANDS, readsInput } from "../../lake/domain/run/commands.ts";
import { DEFINED_BY } from "../../lake/domain/run/defined-by.ts";
import type { Redaction } from "../../lake/domain/run/redactions.ts";
import { optionsInSummary } from "../../lake/domain/run/remembered.ts";
import { lossOf } from "../../lake/domain/run/summary.ts";
import type { RunOutcome, TableSummary } from "../../lake/domain/run/summary.ts";
import { loadFrame, loadRows } from "../../lake/domain/state/arrow-files.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { holdsEvents, matchedIn, PERIODS } from "../../lake/domain/state/kept.ts";
import type { Part, Period, TableFile } from "../../lake/domain/state/kept.ts";
import { concurrentRunsWarning } from "../../lake/domain/state/lease.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { count, shellWord } from "../../lake/wording.ts";
import { loadSameRows } from "../changes/same-rows.ts";
import type { Built } from "../check/tables.ts";
import { copiesOfRun } from "../copies.ts";
import { matchWarnings } from "../extract/read-check.ts";
import { warningsOfRepeatedKeys } from "../file-tables/build.ts";
import { isFromRecords, tablesOfRun } from "../run.ts";
import type { Run } from "../run.ts";
import { PERIOD_LIST, periodListKey } from "../staging.ts";
import type { WritePlan } from "./plan-writes.ts";
import { describeRemoved } from "./removal-guards.ts";

/** The input of the commit, or of the preview that ends a dry run. */
export interface Commit {
  run: Run;
  built: Omit<Built, "run">;
  /** The key of the lake's new list of periods. */
  days: string;
  writes: Omit<WritePlan, "run">;
  /** The key of the list of files that the trim step wrote again. */
  trimmed?: string;
}

export function matchingFlags({ match, matchedOnly, repairText }: Matching): string {
  return `--match ${match}${matchedOnly ? " --matched-only" : ""}${repairText ? " --repair-text" : ""}`;
}

function howToUndo({ command, output, dryRun, definition }: Run, undoTo: State | undefined): string {
  const { undo } = COMMANDS[command];
  if (dryRun || undo === "pointless") return "";
  if (undo === "impossible" || !undoTo) return " This cannot be undone.";
  const lead = definition.masks.adds
    ? "No rollback undoes what the new mask has done. To undo the rest"
    : "To undo this";
  return ` ${lead}: sparkify rollback --lake ${shellWord(output)} ${undoTo.summary.id}`;
}

/**
 * What a person must hear of, even though the run succeeds. `undoTo` is the state before it, if that stays in reach.
 */
export function changeWarnings(
  { run, built, writes }: Commit,
  previous: Manifest | undefined,
  outcome: RunOutcome,
  undoTo: State | undefined,
) {
  const removed = describeRemoved(writes.changes ?? outcome.tables);
  const undo = howToUndo(run, undoTo);
  const warnings: string[] = [];
  if (removed)
    warnings.push(
      `${run.dryRun ? "Would remove" : "Removed"} rows: ${removed}.${built.removalAdvice ? ` ${built.removalAdvice}` : ""}${undo}`,
    );
  if (built.nulledValues) warnings.push(`${built.nulledValues}${undo}`);

  const matching = matchingFlags(run);
  const matchingBefore = previous ? matchingFlags(previous.options) : matching;
  if (readsInput(run.command) && DEFINED_BY[run.definedBy].followsRuns && matching !== matchingBefore)
    warnings.push(`The matching options are ${matching}, where the last run had ${matchingBefore}.${undo}`);

  if (writes.foreign > 0) {
    const verb = run.dryRun ? "Would delete" : "Deleted";
    warnings.push(`${verb} ${count(writes.foreign, "file")} of another writer, which no rollback brings back.`);
  }
  return warnings;
}

/** Advice on matching options that would find more songs, judged by the periods that this run has read sources for. */
async function matchingAdvice(lake: Store, { run, built }: Commit, periods: Period[]): Promise<string[]> {
  const rebuilt = built.readReport.filesRead > 0 ? await loadRows(lake, periodListKey(run), PERIOD_LIST) : [];
  const numbers = new Set(rebuilt.map(({ day }) => day));
  const read = periods.filter(({ day }) => numbers.has(day));
  return matchWarnings(lake, run, read, built.sources);
}

/** The time of the last event up to a limit, or 0. */
async function newestEventBy(lake: Store, parts: Part[], limit: number): Promise<number> {
  let newest = 0;
  for (const { file, first, last } of parts.filter(holdsEvents)) {
    if (first > limit) continue;
    const times = last > limit ? [...(await loadFrame(lake, file, pickShape(EVENTS, ["ts"]))).columns.ts] : [last];
    newest = Math.max(
      newest,
      times.findLast((time) => time <= limit)!,
    );
  }
  return newest;
}

interface Result {
  files: Pick<TableFile, "path" | "rows">[];
  filesWritten: number;
  parts: Part[];
  previous: Manifest | undefined;
}

/** The run's summary, without the warnings about what it changed, and how to store those that quote a value. */
export async function outcomeOf(
  lake: Store,
  commit: Commit,
  { files, filesWritten, parts, previous }: Result,
): Promise<RunOutcome & { redactions: Redaction[] }> {
  const { run, built, writes } = commit;
  const days = await loadRows(lake, commit.days, PERIODS);
  const sameRows = writes.sameRows && (await loadSameRows(lake, writes.sameRows));
  const byTable = groupBy(files, (file) => tableOfPath(file.path));
  const ofLastRun = Object.entries(previous?.runs[0].tables ?? {}).map(([name, { rows }]) => [name, rows] as const);
  const rowsBefore = new Map(writes.sameRows ? Object.entries(writes.sameRows.before) : ofLastRun);
  const deleted = [...rowsBefore].filter(([name]) => !tablesOfRun(run).includes(name));
  function summaryOf(table: TableName): TableSummary {
    const ofTable = byTable.get(table) ?? [];
    const growth = rowsIn(ofTable) - (rowsBefore.get(table) ?? 0);
    // A table from SQL has no key by which to tell its rows apart, and neither has one that was.
    const wasFromSql = previous?.options.tables?.some((each) => each.name === table && !isFromFiles(each));
    const counted = isFromRecords(run, table) && !wasFromSql ? writes.changes?.[table] : undefined;
    const changes = counted ?? { added: Math.max(growth, 0), removed: Math.max(-growth, 0) };
    const staying = rowsIn(ofTable) - changes.added;
    const changed = sameRows && Math.max(0, staying - (sameRows.get(table) ?? 0));
    return { rows: rowsIn(ofTable), files: ofTable.length, ...changes, changed };
  }
  const ofMatching = await matchingAdvice(lake, commit, days);
  const newest = await newestEventBy(lake, parts, endOfPresent(built.start.at));
  const copies = await copiesOfRun(lake, run, built);
  return {
    id: run.id,
    workflowId: run.workflowId,
    command: run.command,
    ...(run.definedBy === "file" && { isDefined: true }),
    dryRun: run.dryRun,
    output: run.output,
    mode: run.mode,
    ...optionsInSummary(run),
    startedAt: built.start.at,
    finishedAt: new Date().toISOString(),
    tables: perTable(summaryOf, tablesOfRun(run)),
    ...(deleted.length > 0 && { deletedTables: Object.fromEntries(deleted) }),
    ...(built.sql?.checks && { checks: built.sql.checks }),
    plays: sum(days, (day) => day.plays),
    matchedPlays: sum(days, (day) => matchedIn(day, countedAs(run))),
    newestEvent: newest ? new Date(newest).toISOString() : undefined,
    removesRows: Object.values(writes.changes ?? perTable(summaryOf)).some((change) => lossOf(change) > 0),
    filesWritten,
    filesDeleted: writes.deletions + (writes.retired ?? 0),
    ...built.readReport,
    redactions: [built.readReport, copies, built.sql].flatMap((part) => part?.redactions ?? []),
    duplicates: copies.duplicates,
    warnings: [
      ...built.readReport.warnings,
      ...copies.warnings,
      ...(built.fileTables && built.readReport.filesRead > 0
        ? await warningsOfRepeatedKeys(lake, built.fileTables.tasks)
        : []),
      ...ofMatching,
      ...(built.sql?.warnings ?? []),
      ...(built.start.admitsRivals ? [concurrentRunsWarning(run.output)] : []),
    ],
  };
}
