import type { DuckDBConnection } from "@duckdb/node-api";
import { Fault } from "../../fault.ts";
import { nodesOf } from "./time-filters.ts";
import type { Node } from "./time-filters.ts";

/** Those that make rows from values. Others read files, run SQL of their own or write logs. */
export const HARMLESS_FUNCTIONS = new Set(["range", "generate_series", "unnest", "repeat", "json_each", "json_tree"]);

// JavaScript's numbers would round an id in the query, and JSON lacks NaN and Infinity. So those travel as marked text.
const ODD_NUMBER = /("(?:[^"\\]|\\.)*")|(?<![\d.eE+-])(-?\d{16,}(?![\d.eE])|NaN|-?Infinity)/g;

function parseWithOddNumbers(json: string): unknown {
  return JSON.parse(json.replace(ODD_NUMBER, (_, text?: string, digits?: string) => text ?? `{"digits":"${digits}"}`));
}

export async function parseTree(db: DuckDBConnection, sql: string): Promise<unknown> {
  const [[json]] = (await db.runAndReadAll("SELECT json_serialize_sql($1::VARCHAR)", [sql])).getRows() as [[string]];
  return parseWithOddNumbers(json);
}

/**
 * The query as DuckDB has bound it, before any optimising. If DuckDB cannot give that, the result holds only an error.
 */
export async function boundPlan(db: DuckDBConnection, sql: string): Promise<unknown> {
  const [[json]] = (await db.runAndReadAll("SELECT json_serialize_plan($1::VARCHAR)", [sql])).getRows() as [[string]];
  return parseWithOddNumbers(json);
}

export const spellTree = (tree: unknown) => JSON.stringify(tree).replace(/(?<!\\)\{"digits":"(-?\w+)"\}/g, "$1");

/** The names of the tables that a query reads. It must be one SELECT, by DuckDB's own parser. */
export function tablesReadBy(tree: unknown): Set<string> {
  const parsed = tree as { error_type?: string; error_message?: string; statements?: unknown[] };
  if (parsed.error_type === "parser") throw new Fault("fatal", `The query does not parse: ${parsed.error_message}`);
  if (!parsed.statements)
    throw new Fault("fatal", "Only SELECT is allowed: a query cannot change the lake, or write anywhere else.");
  if (parsed.statements.length !== 1) throw new Fault("fatal", `Give one query, not ${parsed.statements.length}.`);

  const all = [...nodesOf(parsed.statements)];
  for (const node of all) {
    const name =
      node.type === "TABLE_FUNCTION" ? String((node.function as Node | undefined)?.function_name ?? "") : undefined;
    if (name !== undefined && !HARMLESS_FUNCTIONS.has(name))
      throw new Fault("fatal", `A query reads the lake's tables only, so ${name}() is not allowed.`);
  }
  return new Set(all.flatMap((node) => (node.type === "BASE_TABLE" ? String(node.table_name).toLowerCase() : [])));
}
