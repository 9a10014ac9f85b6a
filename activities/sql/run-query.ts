import { setting } from "../../lake/core/network/secrets.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { declaredQueries } from "../../lake/domain/definition/definition.ts";
import type { QueryDefinition } from "../../lake/domain/definition/definition.ts";
import { dateOf } from "../../lake/domain/model/days.ts";
import { grainOf } from "../../lake/readers/query/own-sql/local-days.ts";
import type { OwnTable } from "../../lake/domain/model/own-tables.ts";
import { buildsOnFindings, COMMANDS, readsInput } from "../../lake/domain/run/commands.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { CHECK_FAILURES } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { findDefinition } from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault, messageOf } from "../../lake/fault.ts";
import { sum } from "../../lake/lists.ts";
import type { Engine } from "../../lake/readers/query/engine.ts";
import { withDate } from "../../lake/readers/query/own-sql/parameters.ts";
import { failuresInResult, framesOfResult, UnstorableResult } from "../../lake/readers/query/own-sql/results.ts";
import {
  explainSqlError,
  placeOfError,
  runIntoResult,
  withOwnSqlEngine,
} from "../../lake/readers/query/own-sql/session.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { pathOfResult } from "../graph/graph.ts";
import { leased } from "../leased.ts";
import type { Run } from "../run.ts";
import { STAGED, stageFile } from "../staging.ts";
import type { Staged } from "../staging.ts";
import type { Step } from "../step.ts";
import { BAD_DAYS, MAX_FAILURES_KEPT, QUERY_DAYS } from "./exchange.ts";
import type { BadDay, QueryTask } from "./exchange.ts";
import { StagedLake } from "./staged-lake.ts";

/** The rest of a thread's memory is for the frames on their way in and out. */
const ENGINE_SHARE_OF_MEMORY = 0.6;

/** What one day of a query has come to. */
interface DayResult {
  staged?: Staged[];
  badDay?: BadDay;
  examples?: string[];
}

/** Explains an error of DuckDB's, or a value that cannot be stored. Any other error is given back as it is. */
function faultOfQuery(
  error: unknown,
  { kind, name }: QueryTask,
  { sql }: QueryDefinition,
  day: number | null,
): unknown {
  if (error instanceof Fault) return error;
  const { message, line } = explainSqlError(error);
  const subject = `The ${kind} ${name}${day === null ? "" : `, on ${dateOf(day)},`}`;
  if (message.startsWith("Out of Memory Error"))
    return new Fault(
      "blocked",
      `${subject} needs more memory than it can spill to disk. Give the worker a higher --memory-limit${setting("SPARKIFY_SPILL_LIMIT") ? " or SPARKIFY_SPILL_LIMIT" : ""}.`,
    );
  if (message.startsWith("IO Error"))
    return new Fault(
      "blocked",
      `${subject} could not use the worker's disk. Make room in its folder for temporary files. ${message}`,
    );
  if (!(error instanceof UnstorableResult) && !/^[\w -]+ Error: /.test(message)) return error;

  return new Fault("fatal", `${subject} failed${placeOfError(sql, line)}: ${message}`);
}

/** After a rollback has failed, the lake does not have the SQL that failed, so nobody can correct it. */
async function remedyFor(lake: Store, run: Run, name: string, query: string): Promise<string> {
  const isRestored = COMMANDS[run.command].definition === "restored";
  const inForce = isRestored ? await findDefinition(lake, readManifest(lake)) : undefined;
  if (!isRestored || declaredQueries(inForce?.definition, "tables").get(name)?.query === query) {
    const again = readsInput(run.command)
      ? ""
      : `\nThis ${run.command} has not taken place, so give it again after that.`;
    return `Correct the SQL, and run: sparkify apply${again}`;
  }
  return (
    "That is the SQL of the earlier state, which runs under today's masks. " +
    'To go back with today\'s tables and checks, give the rollback --keep-sql, or "keepSql": true in the web UI.'
  );
}

async function stageResult(
  lake: Store,
  { db }: Engine,
  run: Run,
  table: OwnTable,
  day: number | null,
): Promise<DayResult> {
  return {
    staged: await stageFile(lake, run, pathOfResult({ name: table.name, day }), framesOfResult(db, table, day)),
  };
}

async function countFailures({ db }: Engine, day: number | null, room: number): Promise<DayResult> {
  const { rows, examples } = await failuresInResult(db, room);
  return rows > 0 ? { badDay: { day, rows, problem: null }, examples } : {};
}

async function runOnDays(step: Step, engine: Engine, task: QueryTask, stored: StoredDefinition): Promise<DayResult[]> {
  const { lake } = step;
  const { run, kind, name } = task;
  const days = await loadRows(lake, task.key, QUERY_DAYS);
  const ownQuery = stored[`${kind}s`]!.find((each) => each.name === name)!;
  const written = declaredQueries(stored.definition, `${kind}s`).get(name)!;
  const stagedLake = new StagedLake(lake, engine, task, stored);
  const texts = days.map(({ day }) => withDate(written.query, day));
  await stagedLake.declareFor(ownQuery, texts);

  const grain = await grainOf(
    engine.db,
    written,
    days.flatMap(({ day }) => day ?? []),
  );

  const results: DayResult[] = [];
  for (const [done, { day, lacksEvents }] of days.entries()) {
    step.signal.throwIfAborted();
    step.report(day === null ? "running the query" : `${done} of ${days.length} ${written.by}s done`);
    if (day !== null) await stagedLake.show(grain!.seenStretch(day));
    if (lacksEvents && !(await stagedLake.hasOwnRowsIn(grain!.ownStretch(day!)))) continue;
    try {
      await runIntoResult(engine.db, withDate(written.query, day));
      const room = MAX_FAILURES_KEPT - sum(results, ({ examples = [] }) => examples.length);
      results.push(
        "columns" in ownQuery
          ? await stageResult(lake, engine, run, ownQuery, day)
          : await countFailures(engine, day, room),
      );
    } catch (error) {
      step.signal.throwIfAborted();
      const fault = faultOfQuery(error, task, written, day);
      if (fault === error || (fault as Fault).kind !== "fatal") throw fault;
      // Only `apply` can change the SQL, and it refuses a damaged lake. So a repair must not wait for that.
      if (!buildsOnFindings(run.command))
        throw new Fault(
          "fatal",
          `${messageOf(fault)}\nNo table was changed. ${await remedyFor(lake, run, name, written.query)}`,
        );
      results.push({ badDay: { day, rows: 0, problem: messageOf(fault) } });
    }
  }
  return results;
}

/**
 * Runs one table's or check's query on some days or months, or once on the whole lake.
 * A table's rows are staged like any others.
 */
export const runQuery = leased(async (step, task: QueryTask): Promise<string> => {
  const { lake, signal } = step;
  const { key, name } = task;
  const memory = step.memory * ENGINE_SHARE_OF_MEMORY;
  const stored = await definitionOfRun(lake, task.run);
  const { timeZone } = declaredQueries(stored.definition, `${task.kind}s`).get(name)!;
  const results = await withOwnSqlEngine({ memory, signal, timeZone }, (engine) =>
    runOnDays(step, engine, task, stored),
  );

  const failures = results.flatMap(({ examples = [] }) => examples.map((row_json) => ({ check_name: name, row_json })));
  await Promise.all([
    saveRows(
      lake,
      resultKey(key),
      STAGED,
      results.flatMap(({ staged }) => staged ?? []),
    ),
    saveRows(
      lake,
      resultKey(key, "bad-days"),
      BAD_DAYS,
      results.flatMap(({ badDay }) => badDay ?? []),
    ),
    failures.length > 0 && saveRows(lake, resultKey(key, "failures"), CHECK_FAILURES, failures),
  ]);
  return resultKey(key);
});
