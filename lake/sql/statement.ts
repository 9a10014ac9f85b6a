import type { DuckDBConnection } from "@duckdb/node-api";
import { Fault } from "../fault.ts";

/** Those that make rows from values. Others read files, run SQL of their own or write logs. */
const HARMLESS_FUNCTIONS = new Set(["range", "generate_series", "unnest", "repeat", "json_each", "json_tree"]);

interface Node {
  type?: string;
  table_name?: string;
  function?: { function_name?: string };
}

function* nodes(value: unknown): Generator<Node> {
  if (typeof value !== "object" || value === null) return;
  yield value;
  for (const inner of Object.values(value)) yield* nodes(inner);
}

/** The names of the tables that a query reads. It must be one SELECT, by DuckDB's own parser. */
export async function tablesReadBy(db: DuckDBConnection, sql: string): Promise<Set<string>> {
  const [[json]] = (await db.runAndReadAll("SELECT json_serialize_sql($1::VARCHAR)", [sql])).getRows() as [[string]];
  const parsed = JSON.parse(json) as { error_type?: string; error_message?: string; statements?: unknown[] };
  if (parsed.error_type === "parser") throw new Fault("fatal", `The query does not parse: ${parsed.error_message}`);
  if (!parsed.statements)
    throw new Fault("fatal", "Only SELECT is allowed: a query cannot change the lake, or write anywhere else.");
  if (parsed.statements.length !== 1) throw new Fault("fatal", `Give one query, not ${parsed.statements.length}.`);

  const all = [...nodes(parsed.statements)];
  for (const node of all) {
    const name = node.type === "TABLE_FUNCTION" ? (node.function?.function_name ?? "") : undefined;
    if (name !== undefined && !HARMLESS_FUNCTIONS.has(name))
      throw new Fault("fatal", `A query reads the lake's tables only, so ${name}() is not allowed.`);
  }
  return new Set(all.flatMap((node) => (node.type === "BASE_TABLE" ? node.table_name!.toLowerCase() : [])));
}
