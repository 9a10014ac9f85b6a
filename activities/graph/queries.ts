// A lake's own tables and checks as nodes of the graph. Nothing here does I/O.
//
// What a query reads is known by the content of its files. So a query can be planned only once the tables that it reads
// have been built, and one that gives the same rows as before makes nothing after it run.

import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import type { Grain } from "../../lake/domain/model/grains.ts";
import { rangeOf } from "../../lake/domain/model/periods.ts";
import { isBuiltIn } from "../../lake/domain/model/schema.ts";
import type { Table } from "../../lake/domain/model/schema.ts";
import type { QueryResult, TableFile } from "../../lake/domain/state/kept.ts";
import { groupBy } from "../../lake/lists.ts";
import { contentsOfFiles, pathOfResult, wantedResults } from "./graph.ts";
import type { Contents, Node } from "./graph.ts";

export interface Query extends Omit<Node, "partitions"> {
  /** Undefined for a query without `by`. */
  grain: Grain | undefined;
  /** Undefined for a check. */
  table?: Table;
}

type File = Pick<TableFile, "path" | "content" | "rows">;

/** The lake as the run will leave it, but for the tables from SQL. */
export interface Inputs<F extends File> {
  contents: Map<string, Contents>;
  /** A sample of the events' times. In any zone, each day that has events has at least one of these. */
  eventTimes: number[];
  /** The rows of each period that has events, by which steps are sized. */
  rowsByPeriod: Map<number, number>;
  /** The files of the last commit. */
  published: F[];
  /** The files that the queries which have run have staged, by their tables' names. */
  staged: Map<string, F[]>;
  /** What the round before this one has left. */
  before?: Pick<QueryPlan<F>, "waiting" | "upToDate">;
  /** Those of a query's results that must be worked out. */
  staleAmong(results: QueryResult[]): QueryResult[];
}

/** A partition to run a query on. One without events is run only if a table that the query reads has a row of it. */
export interface Partition {
  day: number | null;
  lacksEvents: boolean;
  rows: number;
}

const partitionsOfPiece = (grain: Grain, piece: number, { hasDates }: Pick<Contents, "hasDates">) =>
  hasDates ? [grain.partitionOfDate(piece)] : grain.partitionsDuring(rangeOf(piece));

/** A query runs on the partitions that have an event, or a row of an own table that it reads. */
function nodeOf(query: Query, { contents, eventTimes }: Inputs<File>): { node: Node; withEvents: Set<number | null> } {
  const { grain } = query;
  if (!grain) return { node: query, withEvents: new Set([null]) };
  const withEvents = new Set(eventTimes.map((time) => grain.partitionOfTime(time)));
  const ofOwnTables = query.reads.flatMap((name) => {
    const found = isBuiltIn(name) ? undefined : contents.get(name);
    return [...(found?.pieces?.keys() ?? [])].flatMap((piece) => partitionsOfPiece(grain, piece, found!));
  });
  const all = [...new Set([...withEvents, ...ofOwnTables])].sort((a, b) => a - b);
  const thatSee: NonNullable<Node["partitions"]>["thatSee"] = (piece, of) =>
    grain.partitionsThatSee(partitionsOfPiece(grain, piece, of));
  return { node: { ...query, partitions: { all, thatSee } }, withEvents };
}

/**
 * Returns a function that estimates the rows which a partition reads: all the events that it sees, unless
 * it reads only own tables.
 */
function weigher({ grain, reads }: Query, { rowsByPeriod }: Inputs<File>): (day: number | null) => number {
  const rows = new Map<number | null, number>();
  for (const [period, ofPeriod] of grain ? rowsByPeriod : []) {
    const own = [grain!.partitionOfTime(rangeOf(period).from)];
    for (const day of reads.some(isBuiltIn) ? grain!.partitionsThatSee(own) : own)
      rows.set(day, (rows.get(day) ?? 0) + ofPeriod);
  }
  return (day) => rows.get(day) ?? 1;
}

/** One round. Each query is planned in one round only, so that workers of two releases cannot disagree on it. */
export interface QueryPlan<F> {
  toRun: { query: Query; partitions: Partition[] }[];
  /** The results that the lake is to have of the queries that this round plans. */
  wanted: QueryResult[];
  /** The files of the tables that are known, of which some are `upToDate` and the others staged. */
  files: F[];
  /** It includes those of the earlier rounds. */
  upToDate: string[];
  /** The queries that are left for a later round, each as its kind and name. */
  waiting: string[];
}

const idOf = ({ kind, name }: Query) => `${kind} ${name}`;

/**
 * Plans each query whose inputs are known. A table must come before those that read it.
 * `isSkipped` picks the checks that do not run.
 */
export function planQueries<F extends File>(queries: Query[], given: Inputs<F>, isSkipped: (query: Query) => boolean) {
  const { before } = given;
  const inputs = { ...given, contents: new Map(given.contents) };
  const published = groupBy(
    inputs.published.filter(({ rows }) => rows > 0),
    ({ path }) => tableOfPath(path),
  );
  const plan: QueryPlan<F> = { toRun: [], wanted: [], files: [], upToDate: [], waiting: [] };
  const upToDate = new Set(before?.upToDate);

  /** Returns whether the query must run. */
  function planOne(query: Query): boolean {
    const { node, withEvents } = nodeOf(query, inputs);
    const results = wantedResults(node, inputs.contents).map((result) =>
      withEvents.has(result.day) ? result : { ...result, inputs: `${result.inputs} without events` },
    );
    const stale = new Set(inputs.staleAmong(results));
    const fresh = results.filter((result) => !stale.has(result));
    plan.wanted = plan.wanted.concat(isSkipped(query) ? fresh : results);
    for (const result of query.table ? fresh : []) upToDate.add(pathOfResult(result));
    if (stale.size === 0 || isSkipped(query)) return false;

    const rowsOf = weigher(query, inputs);
    const partitions = [...stale].map(({ day }) => ({ day, lacksEvents: !withEvents.has(day), rows: rowsOf(day) }));
    plan.toRun.push({ query, partitions });
    return true;
  }

  const unknown = new Set<string>();
  for (const query of queries) {
    const { name, reads, table } = query;
    const waits = reads.some((relation) => unknown.has(relation));
    if (waits) plan.waiting.push(idOf(query));
    const isUnplanned = before?.waiting.includes(idOf(query)) ?? true;
    const isPending = waits || (isUnplanned && planOne(query));
    if (!table) continue;
    if (isPending) {
      unknown.add(name);
      continue;
    }
    const staying = (published.get(name) ?? []).filter(({ path }) => upToDate.has(path));
    const files = [...staying, ...(inputs.staged.get(name) ?? [])];
    plan.files = plan.files.concat(files);
    inputs.contents.set(name, contentsOfFiles(files, table));
  }
  return { ...plan, upToDate: [...upToDate] };
}
