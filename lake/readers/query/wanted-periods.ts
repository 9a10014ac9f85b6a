import type { DuckDBConnection } from "@duckdb/node-api";
import { inFlight } from "../../core/store/in-flight.ts";
import { rangeOf } from "../../domain/model/periods.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { ANALYSIS_VIEWS, tablesUnder } from "./analysis-views.ts";
import { parseTree, spellTree } from "./statement.ts";
import { timeFilters } from "./time-filters.ts";
import type { Node } from "./time-filters.ts";
import { QUARTER } from "./time-zone.ts";

async function textOf(db: DuckDBConnection, expression: Node): Promise<string> {
  const tree = (await parseTree(db, "SELECT 1")) as { statements: [{ node: Node }] };
  tree.statements[0].node.select_list = [{ ...expression, alias: "" }];
  const [[sql]] = (await db.runAndReadAll("SELECT json_deserialize_sql($1::JSON)", [spellTree(tree)])).getRows() as [
    [string],
  ];
  return `(${sql.slice("SELECT ".length)})`;
}

function quartersOf(periods: number[]): string {
  const ends = Object.entries({ first: "ms", last: `(ms + ${QUARTER - 1})` }).flatMap(([end, ms]) => [
    `epoch_ms(${ms}) AT TIME ZONE 'UTC' AS ${end}_start_time`,
    ...["year", "month"].map((part) => `${part}(epoch_ms(ms)) AS ${end}_${part}`),
    ...["songplay_id", "event_id"].map(
      (id) => `${ms}::HUGEINT * 1000000 + ${end === "last" ? 999_999 : 0} AS ${end}_${id}`,
    ),
  ]);
  const values = periods.map((period) => `(${period}, ${rangeOf(period).from}, ${rangeOf(period).to})`);
  return `SELECT period, ${ends.join(", ")} FROM (SELECT period, unnest(range(a, b, ${QUARTER})) AS ms FROM (VALUES ${values.join()}) AS v(period, a, b))`;
}

/**
 * Those of a table's periods that a query may read, or undefined for all. It reads the table itself and through views.
 */
export async function wantedPeriods(
  db: DuckDBConnection,
  tree: unknown,
  table: TableName,
  periods: number[],
): Promise<Set<number> | undefined> {
  const filters = timeFilters(tree);
  // `plays` joins two tables by an id that holds the time. The other views look across days.
  const mentions = [
    table,
    ...ANALYSIS_VIEWS.filter((view) => table === "songplays" || tablesUnder(view).includes(table)),
  ].flatMap((name) =>
    (filters.get(name) ?? []).map((filter) => (name === table || name === "plays" ? filter : undefined)),
  );
  if (periods.length === 0 || mentions.length === 0 || !mentions.every((each) => each !== undefined)) return undefined;
  try {
    const conditions: string[] = [];
    for (const { sql, parts } of mentions) {
      const texts = await inFlight({ concurrency: 1 }, parts, (part) => textOf(db, part));
      conditions.push(`(${sql.replace(/\$(\d+)/g, (_, number: string) => texts[Number(number) - 1]!)})`);
    }
    const found = await db.runAndReadAll(
      `SELECT DISTINCT period FROM (${quartersOf(periods)}) WHERE ${conditions.join(" OR ")}`,
    );
    return new Set(found.getRows().map(([period]) => Number(period)));
  } catch {
    // The query itself then says what is wrong with it.
    return undefined;
  }
}
