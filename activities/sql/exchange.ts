import type { Row } from "../../lake/core/columns/frame.ts";
import type { Redaction } from "../../lake/domain/run/redactions.ts";
import type { CheckSummary } from "../../lake/domain/run/summary.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import type { QueryResult } from "../../lake/domain/state/kept.ts";
import type { Lists } from "../../lake/domain/state/manifest.ts";
import type { Run } from "../run.ts";
import { STAGED } from "../staging.ts";
import type { Task } from "../step.ts";

// What the steps of a lake's own SQL hand each other.

/** The steps of one table or check. A size is a number of days or months, or 0 for a query without `by`. */
export interface QuerySteps {
  kind: QueryResult["kind"];
  name: string;
  tasks: Tasks;
  /** In a plan of lake format 3, the tables and lists that it reads. */
  reads?: string[];
}

/** The optional keys are absent from a plan of lake format 3, which has all the run's queries at once. */
export interface SqlPlan {
  run: Run;
  /** The queries that have run already. */
  earlier?: QuerySteps[];
  /** The queries to run now. Those of one wave run side by side. */
  waves: QuerySteps[][];
  /** The queries that can be planned only after these. */
  waiting?: string[];
  /**
   * The keys of the lists that the lake is to have, from which `songs`, `sources` and `rejects` are read,
   * and of the files to read.
   */
  lists: Pick<Lists, "catalog" | "sources" | "parts"> & { inputs?: string };
  /** The key of the results that the lake has once every query has run, and every check has passed. */
  results?: string;
  /** The key of the files of own tables that stay as they are. */
  upToDate: string;
}

export type EarlierRound = Required<Pick<SqlPlan, "waiting" | "results" | "upToDate">>;

export interface QueryTask extends Task, Pick<SqlPlan, "lists">, Pick<QuerySteps, "kind" | "name"> {
  /** In a plan of lake format 3, the steps that have staged the own tables which it reads. */
  upstream: Tasks[];
}

/** What the lake's own SQL adds to a run. */
export interface SqlResults extends Pick<SqlPlan, "upToDate"> {
  /** The keys of the own tables' staged files, and of the lake's new list of results. */
  staged: string;
  results: string;
  checks?: CheckSummary[];
  warnings: string[];
  redactions?: Redaction[];
}

/** A task: the partitions to run a query on, by their first days. */
export const QUERY_DAYS = { day: "int32?", lacksEvents: "boolean?" } as const;

/** The files of the tables as the run will leave them. One is either published, and has a checksum, or staged. */
export const QUERIED_FILES = { ...STAGED, key: "text?", checksum: "text?" } as const;
export type QueriedFile = Row<typeof QUERIED_FILES>;
export const queriedFilesKey = ({ run, lists }: QueryTask) => lists.inputs ?? `${run.folder}/sql-inputs.arrow`;
export const wantedResultsKey = ({ run, results }: SqlPlan) => results ?? `${run.folder}/sql-results.arrow`;

/**
 * The days on which a check has found rows, or on which a table's query has failed during a repair, with its message.
 */
export const BAD_DAYS = { day: "int32?", rows: "double", problem: "text?" } as const;
export type BadDay = Row<typeof BAD_DAYS>;

/** How many rows `check_failures` has at most. */
export const MAX_FAILURES_KEPT = 1000;
