import { version as duckDbVersion } from "@duckdb/node-api";
import { fingerprint } from "../../lake/checksum.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { declaredQueries } from "../../lake/domain/definition/definition.ts";
import { dayOfPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { grainOf } from "../../lake/domain/model/grains.ts";
import { fileTablesOf, isFromFiles } from "../../lake/domain/model/own-tables.ts";
import type { FileTable, OwnQuery } from "../../lake/domain/model/own-tables.ts";
import { isDaily, TABLE_NAMES, tableNamed } from "../../lake/domain/model/schema.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { savePaths } from "../../lake/domain/state/journal.ts";
import { filesHolding, PARTS, RESULTS } from "../../lake/domain/state/kept.ts";
import type { QueryResult } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { chunks, groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { relationsBehind } from "../../lake/readers/query/own-sql/session.ts";
import { rowBatches } from "../batching.ts";
import type { Built } from "../check/tables.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { contentsOfFiles, pathOfResult, staleResults, wantedResults } from "../graph/graph.ts";
import type { Contents, Node } from "../graph/graph.ts";
import { leased } from "../leased.ts";
import { isFromRecords, tableOptionsOf } from "../run.ts";
import type { Run } from "../run.ts";
import { saveTasks } from "../staging.ts";
import { planFiles } from "../write/file-plan.ts";
import type { FilePlan } from "../write/file-plan.ts";
import { loadRunFiles } from "../write/run-files.ts";
import { QUERIED_FILES, queriedFilesKey, QUERY_DAYS, wantedResultsKey } from "./exchange.ts";
import type { QueriedFile, QuerySteps, SqlPlan } from "./exchange.ts";

const MAX_DAYS_PER_STEP = 100;
/** Each query has many steps, and a workflow may have only so many pending. */
const MAX_QUERIES_PER_WAVE = 8;

function queriesOf({ definition, tables = [], checks = [] }: StoredDefinition, hasEvents: boolean): Node[] {
  function queryOf(kind: Node["kind"], ownQuery: OwnQuery): Node {
    const { name } = ownQuery;
    const written = declaredQueries(definition, `${kind}s`).get(name)!;
    const columns = kind === "table" ? tableNamed(name, { tables }).signature : "";
    const recipe = JSON.stringify([written.query, columns, hasEvents, duckDbVersion()]);
    return { kind, name, grain: grainOf(written), reads: relationsBehind(ownQuery, hasEvents), recipe };
  }
  return [
    ...tables.filter((table) => !isFromFiles(table)).map((table) => queryOf("table", table)),
    ...checks.map((check) => queryOf("check", check)),
  ];
}

/** The files with rows that the tables which are not from SQL are to have. */
function givenFiles(run: Run, { unchanged, writes }: FilePlan): QueriedFile[] {
  const published = unchanged.map((file) => ({ ...file, file: null, offset: 0 }));
  const staged = writes.flat().map((entry) => ({ ...entry, key: null, checksum: null }));
  return [...published, ...staged].filter(({ path, rows }) => rows > 0 && isFromRecords(run, tableOfPath(path)));
}

async function contentsOfLake(
  lake: Store,
  { start, sources, parts }: Built,
  files: QueriedFile[],
  fileTables: FileTable[],
) {
  const byTable = groupBy(files, ({ path }) => tableOfPath(path));
  const rejects = filesHolding(await loadRows(lake, parts, PARTS), "rejects");
  return new Map<string, Contents>([
    ...TABLE_NAMES.map((table) => [table, contentsOfFiles(byTable.get(table) ?? [], isDaily(table))] as const),
    ...fileTables.map(({ name, byDay }) => [name, contentsOfFiles(byTable.get(name) ?? [], byDay)] as const),
    ["sources", { whole: sources }],
    ["rejects", { whole: fingerprint(rejects.join()) }],
    ["runs", { whole: start.follows ?? "" }],
    ["changes", { whole: start.follows ?? "" }],
  ]);
}

/** The rows of each day that has events. A query by day runs on these days, and on those of the tables from files that it reads. */
function rowsByDay(files: QueriedFile[]): Map<number, number> {
  const daily = files.filter(({ path }) => isDaily(tableOfPath(path)));
  const days = [...groupBy(daily, ({ path }) => dayOfPath(path)!)].sort(([a], [b]) => a - b);
  return new Map(days.map(([day, ofDay]) => [day, rowsIn(ofDay)]));
}

async function saveSteps(
  lake: Store,
  run: Run,
  { kind, name, grain, reads }: Node,
  days: { day: number | null; rows: number }[],
): Promise<QuerySteps> {
  const tasks = await saveTasks(lake, `${run.folder}/${kind}-${name}`, {
    shape: QUERY_DAYS,
    batches: rowBatches(
      days.map((day) => [day]),
      Math.min(MAX_DAYS_PER_STEP, run.batchFiles),
    ),
    unit: "day",
    sizeOf: (batch) => (grain ? batch.length : 0),
  });
  return { kind, name, tasks, reads };
}

/** Puts each query into the first wave after all the tables that it reads. */
export function inWaves<T extends Pick<Node, "kind" | "name" | "reads">>(queries: T[]): T[][] {
  const depths = new Map<string, number>();
  const waves: T[][] = [];
  for (const query of queries) {
    const depth = Math.max(0, ...query.reads.map((table) => (depths.get(table) ?? -1) + 1));
    if (query.kind === "table") depths.set(query.name, depth);
    waves[depth] = [...(waves[depth] ?? []), query];
  }
  return waves.flatMap((wave) => chunks(wave, MAX_QUERIES_PER_WAVE));
}

/** Works out on which days each own table and check must run, and cuts those into steps. */
export const planSql = leased(async ({ lake }, built: Built): Promise<SqlPlan> => {
  const { run, base } = built;

  // 1. See the other tables as the run will leave them. After a conversion, no file of the old format is of use.
  const { found, wanted } = await loadRunFiles(lake, built);
  const files = givenFiles(run, planFiles(found, wanted));
  const recorded = wanted.conversion ? [] : await unlessDamaged(loadRows(lake, base?.results, RESULTS));

  // 2. Find the results that are stale. Only a command that reads the input runs checks.
  const stored = await definitionOfRun(lake, run);
  const queries = queriesOf(stored, tableOptionsOf(run).events);
  const days = rowsByDay(files);
  const results = wantedResults(queries, await contentsOfLake(lake, built, files, fileTablesOf(stored)), [
    ...days.keys(),
  ]);
  const stale = new Set(staleResults(results, recorded ?? [], found.toRecheck));
  const isRun = (result: QueryResult) => stale.has(result) && (result.kind === "table" || readsInput(run.command));
  const toRun = groupBy(results.filter(isRun), ({ kind, name }) => `${kind} ${name}`);

  // 3. Save what the queries are to read, and their tasks.
  const upToDate = new Set(results.filter((result) => result.kind === "table" && !stale.has(result)).map(pathOfResult));
  const ownFiles = found.published.filter(({ path, rows }) => rows > 0 && upToDate.has(path));
  const inputs = [
    ...files.filter(({ path }) => tableOfPath(path) !== "songs"),
    ...ownFiles.map((file) => ({ ...file, file: null, offset: 0 })),
  ];
  const upToDateKey = `${run.folder}/sql-up-to-date.arrow`;
  await Promise.all([
    saveRows(lake, queriedFilesKey(run), QUERIED_FILES, inputs),
    saveRows(
      lake,
      wantedResultsKey(run),
      RESULTS,
      results.filter((result) => !stale.has(result) || isRun(result)),
    ),
    savePaths(lake, upToDateKey, upToDate),
  ]);

  function daysOf({ kind, name, grain }: Node) {
    const partitions = groupBy(days, ([day]) => grain?.partitionOf(day) ?? null);
    const rowsOf = (day: number | null) => (day === null ? 1 : sum(partitions.get(day) ?? [], ([, rows]) => rows));
    return (toRun.get(`${kind} ${name}`) ?? []).map(({ day }) => ({ day, rows: rowsOf(day) }));
  }
  const waves: QuerySteps[][] = [];
  for (const wave of inWaves(queries.filter((query) => daysOf(query).length > 0)))
    waves.push(await Promise.all(wave.map((query) => saveSteps(lake, run, query, daysOf(query)))));
  return {
    run,
    waves,
    lists: { catalog: built.catalog.kept, sources: built.sources, parts: built.parts },
    upToDate: upToDateKey,
  };
});
