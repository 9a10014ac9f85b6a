import { groupBy } from "../../lists.ts";

// Partition pruning: finds the stretches of time that a query's WHERE clauses can select from a table.
// Time is cut into quarters of an hour, and a condition on a row is relaxed to one on a quarter's two ends.
// For example, `hour(start_time) > 8` becomes `hour(last_start_time) > 8`.
// A condition that is not understood here selects every quarter.

/** A node of DuckDB's parse tree. */
export interface Node {
  type?: string;
  class?: string;
  [part: string]: unknown;
}

export function* nodesOf(value: unknown): Generator<Node> {
  if (typeof value !== "object" || value === null) return;
  yield value as Node;
  for (const inner of Object.values(value)) yield* nodesOf(inner);
}

/**
 * SQL over the first and last instant of a quarter of an hour, given as a template whose `$1`, `$2`... are the nodes.
 */
export interface Relaxed {
  sql: string;
  parts: Node[];
}

/**
 * No zone's offset changes within a quarter of an hour, so within one, none of these ever falls as its argument rises.
 */
const MONOTONIC_FUNCTIONS =
  /^(year|month|day|dayofmonth|hour|week|dayofweek|isodow|dayname|monthname|epoch|epoch_ms|date|date_trunc|datetrunc)$/;
/** These give the same value for every row, if their arguments do. */
const CONSTANT_FUNCTIONS =
  /^([-+*/]|now|today|current_date|get_current_timestamp|to_\w+|trunc|make_date|make_timestamp|make_timestamptz|date_trunc|epoch_ms|strptime)$/;
const TIME_COLUMNS = ["start_time", "year", "month"];
/**
 * Each table's columns that follow from a row's time.
 * A name that a table lacks may be an alias, or a column of an outer query.
 */
const PRUNABLE_COLUMNS = new Map([
  ["songplays", [...TIME_COLUMNS, "songplay_id"]],
  ["events", [...TIME_COLUMNS, "songplay_id", "event_id"]],
  ["time", TIME_COLUMNS],
  ["plays", ["start_time", "songplay_id"]],
  ["origins", ["event_id", "songplay_id"]],
]);

/** Whether a column, with its qualifier if it has one, is surely the table's. */
type IsOfTable = (name: string, qualifier: string | undefined) => boolean;

const childrenOf = (node: Node) => (node.children ?? []) as Node[];
const nameOf = (node: Node) => String(node.function_name).toLowerCase();

function isConstant(node: Node): boolean {
  return [...nodesOf(node)].every((each) => {
    if (each.class === "COLUMN_REF") return /^current_(date|timestamp)$/i.test(String(each.column_names));
    return each.class === "FUNCTION"
      ? CONSTANT_FUNCTIONS.test(nameOf(each))
      : [undefined, "CONSTANT", "CAST"].includes(each.class);
  });
}

/** The expression at a quarter's first or last instant, if it only rises in between. */
function atEndOfQuarter(end: "first" | "last", node: Node, isOfTable: IsOfTable): Node | undefined {
  if (node.class === "COLUMN_REF") {
    const [name, qualifier, more] = (node.column_names as string[]).map((each) => each.toLowerCase()).reverse();
    return !more && isOfTable(name!, qualifier) ? { ...node, column_names: [`${end}_${name}`] } : undefined;
  }
  if (node.class === "CAST") {
    const child =
      /^(DATE|TIMESTAMP( WITH TIME ZONE)?)$/.test(String((node.cast_type as { id: string }).id)) &&
      atEndOfQuarter(end, node.child as Node, isOfTable);
    return child ? { ...node, child } : undefined;
  }
  if (node.class !== "FUNCTION") return undefined;
  const children = childrenOf(node);
  const text = (children[1]?.value as { value?: unknown } | undefined)?.value;
  const isMonotonic =
    MONOTONIC_FUNCTIONS.test(nameOf(node)) ||
    (nameOf(node) === "strftime" && /^(%[YmdH]|[^%])*$/.test(String(text ?? "%")));
  const varying = children.filter((child) => !isConstant(child));
  const inner = isMonotonic && varying.length === 1 && atEndOfQuarter(end, varying[0]!, isOfTable);
  return inner ? { ...node, children: children.map((child) => (child === varying[0] ? inner : child)) } : undefined;
}

/** A condition that holds for each quarter of an hour in which `where` could hold. */
function relax(where: Node, isOfTable: IsOfTable): Relaxed {
  const parts: Node[] = [];
  function addPart(node: Node): string {
    parts.push(node);
    return `$${parts.length}`;
  }
  function bound(value: Node, operator: ">=" | "<=" | ">" | "<", limit: Node): string {
    const end = isConstant(limit) && atEndOfQuarter(operator.startsWith(">") ? "last" : "first", value, isOfTable);
    return end ? `${addPart(end)} ${operator} ${addPart(limit)}` : "true";
  }
  const between = (value: Node, lower: Node, upper: Node) =>
    `${bound(value, ">=", lower)} AND ${bound(value, "<=", upper)}`;
  function relaxed(node: Node): string {
    const left = node.left as Node;
    const right = node.right as Node;
    const either = (operator: ">=" | ">", high: Node, low: Node) =>
      `${bound(high, operator, low)} AND ${bound(low, operator === ">" ? "<" : "<=", high)}`;
    const [value, ...choices] = childrenOf(node);
    switch (node.type) {
      case "CONJUNCTION_AND":
      case "CONJUNCTION_OR":
        return childrenOf(node)
          .map((child) => `(${relaxed(child)})`)
          .join(node.type === "CONJUNCTION_AND" ? " AND " : " OR ");
      case "COMPARE_EQUAL":
        return `${either(">=", left, right)} AND ${either(">=", right, left)}`;
      case "COMPARE_GREATERTHAN":
        return either(">", left, right);
      case "COMPARE_GREATERTHANOREQUALTO":
        return either(">=", left, right);
      case "COMPARE_LESSTHAN":
        return either(">", right, left);
      case "COMPARE_LESSTHANOREQUALTO":
        return either(">=", right, left);
      case "COMPARE_BETWEEN":
        return between(node.input as Node, node.lower as Node, node.upper as Node);
      case "COMPARE_IN":
        return choices.map((choice) => `(${between(value!, choice, choice)})`).join(" OR ");
      default:
        return "true";
    }
  }
  return { sql: relaxed(where), parts };
}

/**
 * The tables of a FROM clause whose rows a WHERE above it can only take away.
 * Rows of the others decide where nulls are.
 */
function filterable(from: Node): Node[] {
  if (from.type === "BASE_TABLE")
    return from.sample || (from.column_name_alias as unknown[] | undefined)?.length ? [] : [from];
  if (from.type !== "JOIN" || from.sample || !["REGULAR", "CROSS"].includes(String(from.ref_type))) return [];
  if (from.join_type === "INNER") return [...filterable(from.left as Node), ...filterable(from.right as Node)];
  return from.join_type === "LEFT" ? filterable(from.left as Node) : [];
}

/** For each mention of a table, by its name: the condition on its rows' times, or undefined if there is none. */
export function timeFilters(tree: unknown): Map<string, (Relaxed | undefined)[]> {
  const all = [...nodesOf(tree)];
  const cteNames = new Set(
    all.flatMap((node) =>
      ((node.cte_map as { map?: { key: string }[] } | undefined)?.map ?? []).map(({ key }) => key.toLowerCase()),
    ),
  );
  const conditions = new Map<Node, Relaxed>();
  for (const select of all.filter((node) => node.type === "SELECT_NODE" && node.where_clause && !node.sample)) {
    const from = select.from_table as Node;
    for (const table of filterable(from)) {
      const name = String(table.alias || table.table_name).toLowerCase();
      const columns = PRUNABLE_COLUMNS.get(String(table.table_name).toLowerCase()) ?? [];
      const isOfTable: IsOfTable = (column, qualifier) =>
        columns.includes(column) && (qualifier === undefined ? table === from : qualifier === name);
      if (!cteNames.has(String(table.table_name).toLowerCase()))
        conditions.set(table, relax(select.where_clause as Node, isOfTable));
    }
  }
  const mentions = groupBy(
    all.filter((node) => node.type === "BASE_TABLE"),
    (node) => String(node.table_name).toLowerCase(),
  );
  return new Map([...mentions].map(([name, nodes]) => [name, nodes.map((node) => conditions.get(node))]));
}
