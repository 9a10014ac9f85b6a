import { toRows } from "../../lake/core/columns/frame.ts";
import type { Row } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { DEFINITION_FILE } from "../../lake/domain/definition/definition.ts";
import { dateOf } from "../../lake/domain/model/days.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import type { Redaction } from "../../lake/domain/run/redactions.ts";
import type { CheckSummary } from "../../lake/domain/run/summary.ts";
import { resultKey, taskKeys } from "../../lake/domain/run/tasks.ts";
import { findFrame, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { CHECK_FAILURES, CHECK_FAILURES_KEY, RESULTS } from "../../lake/domain/state/kept.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import { Fault } from "../../lake/fault.ts";
import { rowsIn } from "../../lake/lists.ts";
import { count, shellWord, some } from "../../lake/wording.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { idOfResult } from "../graph/graph.ts";
import { leased } from "../leased.ts";
import type { Run } from "../run.ts";
import { loadResults, STAGED } from "../staging.ts";
import { BAD_DAYS, MAX_FAILURES_KEPT, wantedResultsKey } from "./exchange.ts";
import type { BadDay, QuerySteps, SqlPlan, SqlResults } from "./exchange.ts";

type Finished = QuerySteps & { badDays: BadDay[] };

function describeCheck({ name, badDays }: Finished): string {
  const dates = badDays.flatMap(({ day }) => (day === null ? [] : dateOf(day)));
  return `The check ${name} found ${count(rowsIn(badDays), "wrong row")}${dates.length > 0 ? `, on ${some(dates, 3)}` : ""}.`;
}

function howToSee({ output }: Run, checks: Finished[]): string {
  const which = checks.length === 1 ? ` WHERE check_name = '${checks[0]!.name}'` : "";
  return `See the rows with: sparkify query --lake ${shellWord(output)} "FROM check_failures${which}"`;
}

function failureOfChecks(run: Run, failed: Finished[], checks: CheckSummary[]): Fault {
  const lines = [
    ...failed.slice(0, 10).map(describeCheck),
    ...(failed.length > 10 ? [`${count(failed.length - 10, "more check")} failed too.`] : []),
    `No table was changed. ${howToSee(run, failed)}`,
    ...(run.definition.regainsDays ? ["The lake keeps its shorter retention, so those rows show no values."] : []),
    ...(run.definition.masks.lifts
      ? ["The lake keeps its masks, so those rows show only its unmasked built-in columns."]
      : []),
    `To go on, correct the source files and run again. If the rows are right, change the check or give it onFail: warn in ${DEFINITION_FILE}, and run: sparkify apply`,
  ];
  return new Fault("fatal", lines.join("\n"), { failedChecks: failed.length, checks });
}

/**
 * Saves the first rows that the checks have found.
 * Each check gets a like share, so that one cannot crowd out the others.
 */
async function saveFailures(lake: Store, checks: Finished[]): Promise<void> {
  const kept: Row<typeof CHECK_FAILURES>[] = [];
  const smallestFirst = checks.toSorted((a, b) => rowsIn(a.badDays) - rowsIn(b.badDays));
  for (const [index, { tasks }] of smallestFirst.entries()) {
    const end = kept.length + Math.floor((MAX_FAILURES_KEPT - kept.length) / (checks.length - index));
    for (const task of taskKeys(tasks)) {
      const found = kept.length < end && (await findFrame(lake, resultKey(task, "failures"), CHECK_FAILURES));
      if (found) kept.push(...toRows(found).slice(0, end - kept.length));
    }
  }
  if (kept.length > 0) await saveRows(lake, CHECK_FAILURES_KEY, CHECK_FAILURES, kept);
  else await lake.remove([CHECK_FAILURES_KEY]);
}

/** A day that a check has found rows on is not recorded, so that every run reports it until it is put right. */
async function saveResults(lake: Store, plan: SqlPlan, withBadDays: Finished[]): Promise<string> {
  const bad = new Set(
    withBadDays.flatMap(({ kind, name, badDays }) => badDays.map(({ day }) => idOfResult({ kind, name, day }))),
  );
  // Any other table may have read the one that lacks rows.
  const hasFailedTable = withBadDays.some(({ kind }) => kind === "table");
  const wanted = hasFailedTable ? [] : await loadRows(lake, wantedResultsKey(plan), RESULTS);
  return saveList(
    lake,
    "results",
    RESULTS,
    wanted.filter((result) => !bad.has(idOfResult(result))),
  );
}

/** DuckDB's message may quote a value. */
function warningOfFailedTable({ name, badDays }: Finished): Redaction {
  const consequence = "That table, and any that reads it, lacks rows until you correct the SQL and run: sparkify apply";
  return { shown: `${badDays[0]!.problem}\n${consequence}`, stored: `The table ${name} failed.\n${consequence}` };
}

/** Collects what the queries have staged and found. It fails the run if a check says so. */
export const gatherSql = leased(async ({ lake, assertLease }, plan: SqlPlan): Promise<SqlResults> => {
  const { run, earlier = [], waves, upToDate } = plan;
  const finished = await inFlight({ concurrency: 8 }, [...earlier, ...waves.flat()], async (steps) => ({
    ...steps,
    badDays: await loadResults(lake, steps.tasks, BAD_DAYS, "bad-days"),
    staged: steps.kind === "table" ? await loadResults(lake, steps.tasks, STAGED) : [],
  }));
  const withBadDays = finished.filter(({ badDays }) => badDays.length > 0);
  const withRows = withBadDays.filter(({ kind }) => kind === "check");

  const checks = readsInput(run.command) ? (await definitionOfRun(lake, run)).checks : undefined;
  const found = checks?.map(({ name }) => ({
    name,
    rows: rowsIn(withRows.find((check) => check.name === name)?.badDays ?? []),
  }));
  if (checks) {
    await assertLease();
    await saveFailures(lake, withRows);
    const failed = withRows.filter(({ name }) => checks.find((check) => check.name === name)!.onFail === "fail");
    if (failed.length > 0) throw failureOfChecks(run, failed, found!);
  }

  const staged = `${run.folder}/sql-staged.arrow`;
  await saveRows(
    lake,
    staged,
    STAGED,
    finished.flatMap((query) => query.staged),
  );
  return {
    staged,
    upToDate,
    results: await saveResults(lake, plan, withBadDays),
    checks: found,
    warnings: withBadDays.map((query) =>
      query.kind === "check" ? `${describeCheck(query)} ${howToSee(run, [query])}` : warningOfFailedTable(query).shown,
    ),
    redactions: withBadDays.filter(({ kind }) => kind === "table").map(warningOfFailedTable),
  };
});
