import { version as duckDbVersion } from "@duckdb/node-api";
import { fingerprint } from "../../lake/checksum.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { declaredQueries } from "../../lake/domain/definition/definition.ts";
import { periodOfPath, tableOfPath } from "../../lake/domain/layout/paths.ts";
import { fileTablesOf, isFromFiles } from "../../lake/domain/model/own-tables.ts";
import { dayOfPeriod } from "../../lake/domain/model/periods.ts";
import { isDaily, TABLE_NAMES, tableNamed } from "../../lake/domain/model/schema.ts";
import { readsInput } from "../../lake/domain/run/commands.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths, savePaths } from "../../lake/domain/state/journal.ts";
import { filesHolding, PARTS, RESULTS, spansByDay } from "../../lake/domain/state/kept.ts";
import type { Part, TableFile } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { chunks, groupBy, rowsIn } from "../../lake/lists.ts";
import { grainsOf } from "../../lake/readers/query/own-sql/local-days.ts";
import { relationsBehind } from "../../lake/readers/query/own-sql/session.ts";
import { rowBatches } from "../batching.ts";
import type { Built } from "../check/tables.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { contentsOfFiles, staleTest } from "../graph/graph.ts";
import type { Contents } from "../graph/graph.ts";
import { planQueries } from "../graph/queries.ts";
import type { Inputs, Partition, Query } from "../graph/queries.ts";
import { leased } from "../leased.ts";
import { isFromRecords, tableOptionsOf } from "../run.ts";
import type { Run } from "../run.ts";
import { loadResults, saveTasks, STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { planFiles, withSignature } from "../write/file-plan.ts";
import type { FilePlan } from "../write/file-plan.ts";
import { loadRunFiles } from "../write/run-files.ts";
import { QUERIED_FILES, QUERY_DAYS } from "./exchange.ts";
import type { EarlierRound, QueriedFile, QuerySteps, SqlPlan } from "./exchange.ts";

const MAX_DAYS_PER_STEP = 100;
/** Each query has many steps, and a workflow may have only so many pending. */
const MAX_QUERIES_PER_WAVE = 8;

/** `days` are the UTC days on which the lake has rows with a time. */
async function queriesOf(stored: StoredDefinition, hasEvents: boolean, days: Set<number>): Promise<Query[]> {
  const { definition, tables = [], checks = [] } = stored;
  const all = [
    ...tables.filter((table) => !isFromFiles(table)).map((table) => ["table", table] as const),
    ...checks.map((check) => ["check", check] as const),
  ];
  const written = all.map(([kind, { name }]) => declaredQueries(definition, `${kind}s`).get(name)!);
  const grains = await grainsOf(written, days);
  return all.map(([kind, ownQuery], index) => {
    const { name } = ownQuery;
    const { query, by, timeZone, window } = written[index]!;
    const table = kind === "table" ? tableNamed(name, stored) : undefined;
    const recipe = JSON.stringify([query, table?.signature, hasEvents, duckDbVersion(), [by, window, timeZone]]);
    return { kind, name, table, grain: grains[index], reads: relationsBehind(ownQuery, hasEvents), recipe };
  });
}

const asPublished = (file: TableFile): QueriedFile => ({ ...file, file: null, offset: 0 });
const asStaged = (entry: Staged): QueriedFile => ({ ...entry, key: null, checksum: null });

/** The files with rows that the tables which are not from SQL are to have. */
function givenFiles(run: Run, { unchanged, writes }: FilePlan): QueriedFile[] {
  const all = [...unchanged.map(asPublished), ...writes.flat().map(asStaged)];
  return all.filter(({ path, rows }) => rows > 0 && isFromRecords(run, tableOfPath(path)));
}

function contentsOfLake({ start, sources }: Built, parts: Part[], files: QueriedFile[], stored: StoredDefinition) {
  const byTable = groupBy(files, ({ path }) => tableOfPath(path));
  const tables = [...TABLE_NAMES, ...fileTablesOf(stored).map(({ name }) => name)];
  return new Map<string, Contents>([
    ...tables.map((name) => [name, contentsOfFiles(byTable.get(name) ?? [], tableNamed(name, stored))] as const),
    ["sources", { whole: sources }],
    ["rejects", { whole: fingerprint(filesHolding(parts, "rejects").join()) }],
    ["runs", { whole: start.follows ?? "" }],
    ["changes", { whole: start.follows ?? "" }],
  ]);
}

/** A span lies within one UTC day, so it overlaps at most two local days. Its first and last times show both. */
function timesOfEvents(files: QueriedFile[], parts: Part[]): Pick<Inputs<QueriedFile>, "eventTimes" | "rowsByPeriod"> {
  const byPeriod = groupBy(
    files.filter(({ path }) => isDaily(tableOfPath(path))),
    ({ path }) => periodOfPath(path)!,
  );
  const days = new Set([...byPeriod.keys()].map(dayOfPeriod));
  const spans = [...spansByDay(parts)].flatMap(([day, ofDay]) => (days.has(day) ? ofDay : []));
  return {
    eventTimes: spans.flatMap(({ first, last }) => [first, last]),
    rowsByPeriod: new Map([...byPeriod].map(([period, ofPeriod]) => [period, rowsIn(ofPeriod)])),
  };
}

async function stagedBy(
  lake: Store,
  queries: QuerySteps[],
  stored: StoredDefinition,
): Promise<Map<string, QueriedFile[]>> {
  const tables = queries.filter(({ kind }) => kind === "table");
  return new Map(
    await inFlight({ concurrency: 8 }, tables, async ({ name, tasks }) => {
      const { signature } = tableNamed(name, stored);
      const entries = await loadResults(lake, tasks, STAGED);
      return [name, entries.map((entry) => asStaged(withSignature(entry, signature)))] as const;
    }),
  );
}

async function saveSteps(
  lake: Store,
  run: Run,
  { kind, name, grain }: Query,
  partitions: Partition[],
): Promise<QuerySteps> {
  const tasks = await saveTasks(lake, `${run.folder}/${kind}-${name}`, {
    shape: QUERY_DAYS,
    batches: rowBatches(
      partitions.map(({ day, lacksEvents, rows }) => [{ day, lacksEvents: Number(lacksEvents), rows }]),
      Math.min(MAX_DAYS_PER_STEP, run.batchFiles),
    ),
    unit: grain?.by ?? "day",
    sizeOf: (batch) => (grain ? batch.length : 0),
  });
  return { kind, name, tasks };
}

/**
 * Works out on which days or months the own tables and checks must run, as far as the `earlier` queries
 * have built what they read.
 */
export const planSql = leased(
  async (
    { lake },
    { earlier = [], before, ...built }: Built & Pick<SqlPlan, "earlier"> & { before?: EarlierRound },
  ): Promise<SqlPlan> => {
    const { run, base } = built;

    // 1. See the other tables as the run will leave them. After a conversion, no file of the old format is of use.
    const [{ found, wanted }, stored, parts] = await Promise.all([
      loadRunFiles(lake, built),
      definitionOfRun(lake, run),
      loadRows(lake, built.parts, PARTS),
    ]);
    const files = givenFiles(run, planFiles(found, wanted));
    const recorded = wanted.conversion ? [] : await unlessDamaged(loadRows(lake, base?.results, RESULTS));

    // 2. Find the results that are stale. Only a command that reads the input runs checks.
    const isSkipped = ({ kind }: Pick<Query, "kind">) => kind === "check" && !readsInput(run.command);
    const days = new Set(files.flatMap(({ path }) => periodOfPath(path) ?? []).map(dayOfPeriod));
    const plan = planQueries(
      await queriesOf(stored, tableOptionsOf(run).events, days),
      {
        contents: contentsOfLake(built, parts, files, stored),
        ...timesOfEvents(files, parts),
        published: found.published.map(asPublished),
        staged: await stagedBy(lake, earlier, stored),
        before: before && { waiting: before.waiting, upToDate: await loadPaths(lake, before.upToDate) },
        staleAmong: staleTest(recorded ?? [], found.toRecheck),
      },
      isSkipped,
    );

    // 3. Save what the queries are to read, and their tasks.
    const wantedBefore = await loadRows(lake, before?.results, RESULTS);
    const keyOf = (what: string) => `${run.folder}/sql-${what}-${earlier.length}.arrow`;
    const [inputs, results, upToDate] = ["inputs", "results", "up-to-date"].map(keyOf) as [string, string, string];
    const [steps] = await Promise.all([
      inFlight(lake, plan.toRun, ({ query, partitions }) => saveSteps(lake, run, query, partitions)),
      saveRows(lake, inputs, QUERIED_FILES, [
        ...files.filter(({ path }) => tableOfPath(path) !== "songs"),
        ...plan.files,
      ]),
      saveRows(lake, results, RESULTS, [...wantedBefore, ...plan.wanted]),
      savePaths(lake, upToDate, plan.upToDate),
    ]);
    return {
      run,
      earlier,
      waves: chunks(steps, MAX_QUERIES_PER_WAVE),
      waiting: plan.waiting,
      lists: { catalog: built.catalog.kept, sources: built.sources, parts: built.parts, inputs },
      results,
      upToDate,
    };
  },
);
