import type { DuckDBConnection } from "@duckdb/node-api";
import { HARMLESS_FUNCTIONS } from "../statement.ts";
import { nodesOf } from "../time-filters.ts";
import type { Node } from "../time-filters.ts";

// Reads a query's parse tree, as DuckDB's `json_serialize_sql` gives it, for what the query depends on.

/** Something in a query's text. `offset` counts bytes, and is undefined where DuckDB does not say. */
export interface Mention {
  name: string;
  offset: number | undefined;
}

const offsetOf = (node: Node) => (typeof node.query_location === "number" ? node.query_location : undefined);

/** The tables that a query reads. A name that a `WITH` has defined at that point is none. */
export function* tablesIn(value: unknown, defined: string[] = []): Generator<Mention> {
  if (typeof value !== "object" || value === null) return;
  const { cte_map, ...node } = value as Node & { cte_map?: { map: { key: string; value: unknown }[] } };
  let visible = node.type === "RECURSIVE_CTE_NODE" ? [...defined, String(node.cte_name).toLowerCase()] : defined;
  for (const { key, value: cte } of cte_map?.map ?? []) {
    yield* tablesIn(cte, visible);
    visible = [...visible, key.toLowerCase()];
  }

  if (node.type === "BASE_TABLE") {
    const name = [node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join(".").toLowerCase();
    if (!visible.includes(name.replace(/^recurring\./, ""))) yield { name, offset: offsetOf(node) };
  }
  for (const inner of Object.values(node)) yield* tablesIn(inner, visible);
}

/**
 * DuckDB's catalogue calls these consistent, or they are macros, but they depend on the clock, the engine or chance.
 */
const ALSO_UNSTABLE =
  /^(current_\w+|ago|version|getenv|getvariable|user|session_user|reservoir_quantile|pg_\w+|json_serialize_plan|get_block_size)$/;
/** These look like columns. */
const UNSTABLE_WORDS =
  /^(current_(date|time|timestamp|user|role|catalog|schema)|localtime|localtimestamp|session_user)$/;

/**
 * The functions whose result can change between runs. `error` is called volatile only so that it is not folded away.
 */
export async function unstableFunctions(db: DuckDBConnection): Promise<Set<string>> {
  const found = await db.runAndReadAll(
    "SELECT DISTINCT function_name FROM duckdb_functions() WHERE stability <> 'CONSISTENT' AND function_name <> 'error'",
  );
  return new Set(found.getRows().map(([name]) => String(name)));
}

/** The catalogues and schemas in which DuckDB finds its own functions. */
const NAMESPACES = ["", "main", "system", "temp", "memory"];

/** `x.f(y)` is `f(x, y)`, though the parser takes `x` for a schema. */
function argumentCount({ schema, children }: Node): number {
  const isCalledOnValue = !NAMESPACES.includes(String(schema).toLowerCase());
  return (children as unknown[]).length + Number(isCalledOnValue);
}

/** In a table function's own argument, DuckDB passes over whatever stands before such a word. */
function unstableWordIn({ children }: Node): string | undefined {
  const names = (children as Node[]).flatMap((child) =>
    child.type === "COLUMN_REF" ? [child.column_names as string[]] : [],
  );
  return names.find((parts) => UNSTABLE_WORDS.test(parts.at(-1)!.toLowerCase()))?.at(-1);
}

function unstablePartOf(node: Node, unstable: Set<string>): string | undefined {
  if (node.sample) return "A sample";
  if (node.type === "SHOW_REF") return "DESCRIBE, SHOW or SUMMARIZE";
  if (node.type === "TABLE_FUNCTION") return unstableWordIn(node.function as Node);
  if (node.type === "COLUMN_REF") {
    const [word, ...more] = node.column_names as string[];
    return more.length === 0 && UNSTABLE_WORDS.test(word!.toLowerCase()) ? word : undefined;
  }
  if (typeof node.function_name !== "string") return undefined;

  const name = node.function_name.toLowerCase();
  // With one argument, `age` counts up to today.
  const isAgeToday = name === "age" && argumentCount(node) < 2;
  return unstable.has(name) || ALSO_UNSTABLE.test(name) || isAgeToday ? `${name}()` : undefined;
}

/** All in a query that can give another result on the same rows. */
export function unstablePartsIn(tree: unknown, unstable: Set<string>): Mention[] {
  return [...nodesOf(tree)].flatMap((node) => {
    const name = unstablePartOf(node, unstable);
    return name === undefined ? [] : { name, offset: offsetOf(node) };
  });
}

/**
 * The same for what shows only once DuckDB has bound the query: an aggregate that is named by a text, as in
 * `list_aggregate`, and the types of a function's arguments. `plan` is what `json_serialize_plan` gives.
 */
export function unstablePartsInPlan(plan: unknown): Mention[] {
  return [...nodesOf(plan)].flatMap((node) => {
    const mention = (name: string) => ({ name, offset: offsetOf(node) });
    if (node.expression_class === "BOUND_AGGREGATE" && ALSO_UNSTABLE.test(String(node.name)))
      return mention(`${node.name}()`);
    if (node.expression_class !== "BOUND_FUNCTION" || node.name !== "timezone") return [];
    // It takes the offset that the zone has today.
    const types = (node.arguments as { id: string }[]).map(({ id }) => id).join();
    return types === "VARCHAR,TIME WITH TIME ZONE" ? mention("A change of zone for a time without a date") : [];
  });
}

/** The table functions that could read a file, run other SQL or write a log. */
export function forbiddenFunctionsIn(tree: unknown): Mention[] {
  return [...nodesOf(tree)].flatMap((node) => {
    const call = node.type === "TABLE_FUNCTION" ? (node.function as Node) : undefined;
    const name = String(call?.function_name);
    return call && !HARMLESS_FUNCTIONS.has(name) ? { name, offset: offsetOf(call) ?? offsetOf(node) } : [];
  });
}
