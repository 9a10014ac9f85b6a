// Which columns of the lake's tables a query can read. DuckDB's binder says so, since `*`, `COLUMNS`, `NATURAL JOIN`
// and `PIVOT` read columns that the query's text does not name.

import type { DuckDBConnection } from "@duckdb/node-api";
import { inFlight } from "../../../core/store/in-flight.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { columnsUnder } from "../analysis-views.ts";
import { identifier } from "../engine.ts";
import { boundPlan } from "../statement.ts";
import { nodesOf } from "../time-filters.ts";
import { isAnalysisView } from "./session.ts";

/** A scan of a table in a bound plan. */
interface Scan {
  function_data?: { table?: string } | null;
  names: string[];
  column_indexes: { index: number }[];
}

/** The binder takes every column that a view selects. So an empty table stands in for each relation meanwhile. */
async function plansOnStandIns(db: DuckDBConnection, queries: string[], relations: string[]): Promise<unknown[]> {
  const names = relations.map(identifier);
  await db.run(names.map((name) => `CREATE TEMP TABLE ${name} AS FROM ${name} LIMIT 0`).join(";"));
  const plans = await inFlight({ concurrency: 1 }, new Set(queries), (query) => boundPlan(db, query));
  await db.run(names.map((name) => `DROP TABLE temp.${name}`).join(";"));
  return plans;
}

/**
 * `queries` are one query's texts, a text for each day, since `$date` may pick a column. `relations` are the tables and
 * analysis views that the query names, which must be declared. A table that is not in the result has no bearing on the
 * query's rows. If DuckDB cannot give the plan, the result is undefined.
 */
export async function columnsReadBy(
  db: DuckDBConnection,
  queries: string[],
  relations: string[],
): Promise<Map<TableName, Set<string>> | undefined> {
  if (relations.length === 0) return undefined;
  const plans = await plansOnStandIns(db, queries, relations);
  if (plans.some((plan) => (plan as { error: boolean }).error)) return undefined;

  const scans = [...nodesOf(plans)].flatMap((node) => (node.type === "LOGICAL_GET" ? (node as unknown as Scan) : []));
  const read = new Map<TableName, Set<string>>();
  for (const relation of relations) {
    const columns = scans
      .filter((scan) => scan.function_data?.table === relation)
      .flatMap(({ names, column_indexes }) => column_indexes.flatMap(({ index }) => names[index] ?? []));
    const byTable = isAnalysisView(relation) ? columnsUnder(relation, columns) : { [relation]: columns };
    for (const [table, names] of Object.entries(byTable))
      read.set(table, new Set([...(read.get(table) ?? []), ...names]));
  }
  return read;
}
