import type { DuckDBConnection } from "@duckdb/node-api";
import { compareText } from "../../../core/columns/order.ts";
import { declaredQueries, QUERY_KINDS } from "../../../domain/definition/definition.ts";
import type { Definition, QueryDefinition, QueryKind } from "../../../domain/definition/definition.ts";
import { assertNoMistakes, faultOfMistakes } from "../../../domain/definition/mistakes.ts";
import type { Mistake } from "../../../domain/definition/mistakes.ts";
import { COLUMN_NAME, REDSHIFT_SYSTEM_COLUMNS } from "../../../domain/definition/rules.ts";
import { columnsOfKind } from "../../../domain/model/own-columns.ts";
import { DAY_COLUMNS } from "../../../domain/model/own-tables.ts";
import type { LakeSchema, OwnCheck, OwnQuery, ResultColumn } from "../../../domain/model/own-tables.ts";
import { builtInTablesOf, tableNamed, tablesOf } from "../../../domain/model/schema.ts";
import { withColumnIds } from "../../../domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../../domain/state/stored-definition.ts";
import { indices } from "../../../lists.ts";
import { clip } from "../../../wording.ts";
import { ANALYSIS_VIEWS } from "../analysis-views.ts";
import { confine, declareView } from "../attach.ts";
import { identifier, quoted, withEngine, withoutRows } from "../engine.ts";
import { STATE_VIEW_SHAPES } from "../state-views.ts";
import { boundPlan, parseTree } from "../statement.ts";
import { DATE_PARAMETER, parametersIn, withDate } from "./parameters.ts";
import {
  forbiddenFunctionsIn,
  tablesIn,
  unstableFunctions,
  unstablePartsIn,
  unstablePartsInPlan,
} from "./references.ts";
import type { Mention } from "./references.ts";
import { castFor, storedTypeOf } from "./result-types.ts";
import { explainSqlError } from "./session.ts";

// Checks a definition's SQL against the lake's schema, without any rows.
// It finds what each query reads, the order in which the tables can be built, and their columns.

const MAX_COLUMNS = 200;
/** These differ after every run, so a table over them could never equal a rebuild. A check sees the earlier runs. */
const HISTORY_VIEWS = ["runs", "changes"];

interface Query extends QueryDefinition {
  kind: QueryKind;
  name: string;
}

type Parsed = Query & Pick<OwnQuery, "reads">;

function mistakeIn({ kind, name, sql }: Query, line: number | undefined, problem: string): Mistake {
  if (sql) return { at: [kind, name], place: `${sql}:${line ?? 1}`, problem };
  return { at: [kind, name, "query"], problem: line ? `In line ${line} of the query: ${problem}` : problem };
}

function lineAtByte({ query }: Query, offset: number | undefined): number | undefined {
  return offset === undefined ? undefined : Buffer.from(query).toString("utf8", 0, offset).split("\n").length;
}

/** The mistake that keeps a text from being one SELECT, if there is one. */
function syntaxMistakeOf(query: Query, tree: unknown): Mistake | undefined {
  const { error_type, error_message, position, statements } = tree as Record<string, string | undefined> & {
    statements?: unknown[];
  };
  if (error_type === "parser") {
    const line =
      position === undefined ? undefined : [...query.query].slice(0, Number(position)).join("").split("\n").length;
    return mistakeIn(query, line, `The query does not parse: ${error_message}.`);
  }
  if (statements?.length === 1) return undefined;
  return mistakeIn(query, undefined, "This must be one SELECT. A PIVOT is one only if it lists its values with IN.");
}

function mistakeOfUnstable(query: Query, { name, offset }: Mention): Mistake {
  const problem = `${name} can give another result in the next run, so it is not allowed. Work from the rows alone, such as from max(start_time) for the present.`;
  return mistakeIn(query, lineAtByte(query, offset), problem);
}

function mistakesInTree(query: Query, tree: unknown, readable: string[], unstable: Set<string>): Mistake[] {
  const at = ({ offset }: Mention, problem: string) => mistakeIn(query, lineAtByte(query, offset), problem);
  const unknown = [...tablesIn(tree)].filter(({ name }) => !readable.includes(name));
  return [
    ...unknown.map((table) =>
      at(
        table,
        `There is no table ${clip(table.name, 80)} that this query may read. It may read ${readable.join(", ")}.`,
      ),
    ),
    ...forbiddenFunctionsIn(tree).map((call) =>
      at(call, `A query reads the lake's tables only, so ${call.name}() is not allowed.`),
    ),
    ...parametersIn(query.query).flatMap((parameter) => {
      if (parameter.name !== DATE_PARAMETER) return at(parameter, `A query takes no parameters but ${DATE_PARAMETER}.`);
      return query.by
        ? []
        : at(parameter, `${DATE_PARAMETER} is the day that a query runs for, so it needs by: day or by: month.`);
    }),
    ...unstablePartsIn(tree, unstable).map((part) => mistakeOfUnstable(query, part)),
  ];
}

async function parseAll(db: DuckDBConnection, definition: Definition): Promise<Parsed[]> {
  const unstable = await unstableFunctions(db);
  const everywhere = [
    ...builtInTablesOf({ events: !definition.noEvents }),
    ...ANALYSIS_VIEWS,
    "sources",
    "rejects",
    ...Object.keys(definition.tables ?? {}),
  ];
  const parsed: Parsed[] = [];
  const mistakes: Mistake[] = [];
  for (const kind of QUERY_KINDS) {
    for (const [name, given] of declaredQueries(definition, kind)) {
      const query = { ...given, kind, name };
      const tree = await parseTree(db, query.query);
      const ofSyntax = syntaxMistakeOf(query, tree);
      const readable = kind === "checks" ? [...everywhere, ...HISTORY_VIEWS] : everywhere;
      mistakes.push(...(ofSyntax ? [ofSyntax] : mistakesInTree(query, tree, readable, unstable)));
      parsed.push({ ...query, reads: [...new Set([...tablesIn(tree)].map((table) => table.name))].sort() });
    }
  }
  assertNoMistakes(mistakes);
  return parsed;
}

/** Each table after those that it reads, and otherwise by name, so that the order in the file makes no difference. */
function inBuildOrder<T extends Pick<OwnQuery, "name" | "reads">>(tables: T[]): T[] {
  const ordered: T[] = [];
  function visit(table: T, readers: string[]): void {
    if (ordered.includes(table)) return;
    if (readers.includes(table.name)) {
      const circle = [...readers.slice(readers.indexOf(table.name)), table.name].join(" reads ");
      throw faultOfMistakes([
        {
          at: ["tables", table.name],
          problem: `These tables read each other in a circle: ${circle}. Take one of those reads away.`,
        },
      ]);
    }
    for (const other of tables.filter(({ name }) => table.reads.includes(name))) visit(other, [...readers, table.name]);
    ordered.push(table);
  }
  for (const table of tables.toSorted((a, b) => compareText(a.name, b.name))) visit(table, []);
  return ordered;
}

interface Described {
  name: string;
  duckDbType: string;
}

/** Throws the mistakes that show when a query is bound to the tables. */
async function describe(db: DuckDBConnection, query: Query): Promise<Described[]> {
  const filled = { ...query, query: withDate(query.query, 0) };
  const unstable = unstablePartsInPlan(await boundPlan(db, filled.query));
  assertNoMistakes(unstable.map((part) => mistakeOfUnstable(filled, part)));
  try {
    const statement = await db.prepare(filled.query);
    if (statement.parameterCount > 0) throw new Error(`A query takes no parameters but ${DATE_PARAMETER}.`);
    return indices(statement.columnCount).map((i) => ({
      name: statement.columnName(i),
      duckDbType: String(statement.columnType(i)),
    }));
  } catch (error) {
    const { message, line } = explainSqlError(error);
    throw faultOfMistakes([mistakeIn(query, line, message)]);
  }
}

const isDayColumn = ({ by }: Query, name: string) => by !== undefined && Object.hasOwn(DAY_COLUMNS, name);

function problemOfColumn(query: Query, { name, duckDbType }: Described, earlier: Described[]): string | undefined {
  if (!COLUMN_NAME.test(name) || REDSHIFT_SYSTEM_COLUMNS.includes(name))
    return `The column ${clip(name, 60)} needs a name of small letters, digits and underscores that no warehouse reserves. Give it one with AS.`;
  if (earlier.some((column) => column.name === name))
    return `Two columns are named ${name}. Give one of them another name with AS.`;
  if (earlier.length === MAX_COLUMNS) return `A table has at most ${MAX_COLUMNS} columns.`;

  const type = storedTypeOf(duckDbType);
  if (!type)
    return `The column ${name} is of the type ${clip(duckDbType, 60)}, which no table stores. Use ${castFor(name, duckDbType)}.`;
  const fitsDay = name === "date" ? type === "date?" : type === "int32?" || type === "int64?";
  if (isDayColumn(query, name) && !fitsDay)
    return `A table by ${query.by} gains the column ${name}, and this one is something else. Give it another name with AS.`;
  return undefined;
}

/** The line on which a column gets its name, as far as the text tells. */
function lineOfColumn({ query }: Query, name: string): number | undefined {
  const lines = query
    .toLowerCase()
    .split("\n")
    .map((line) => line.replace(/--.*/, ""));
  const word =
    name
      .toLowerCase()
      .match(/\w+/)?.[0]
      ?.replace(/_star$/, "") ?? "";
  const named = lines.findLastIndex((line) => new RegExp(`\\bas\\s+"?${word}\\b`).test(line));
  const index = named >= 0 ? named : lines.findIndex((line) => new RegExp(`\\b${word}\\b`).test(line));
  return index >= 0 ? index + 1 : undefined;
}

/**
 * The columns that a table stores of its query.
 * One that repeats a column of the day is left out, and checked in each run.
 */
function columnsOf(query: Query, described: Described[]): Omit<ResultColumn, "id">[] {
  assertNoMistakes(
    described.flatMap((column, index) => {
      const problem = problemOfColumn(query, column, described.slice(0, index));
      return problem ? mistakeIn(query, lineOfColumn(query, column.name), problem) : [];
    }),
  );
  return described
    .filter(({ name }) => !isDayColumn(query, name))
    .map(({ name, duckDbType }) => ({ name, type: storedTypeOf(duckDbType)! }));
}

export async function declareEmptyLake(db: DuckDBConnection, hasEvents: boolean, lake: LakeSchema): Promise<void> {
  const tables = tablesOf({ ...lake, events: hasEvents }).map((name) => [name, tableNamed(name, lake).all] as const);
  for (const [name, shape] of [...tables, ...Object.entries(STATE_VIEW_SHAPES)])
    await db.run(`CREATE VIEW ${identifier(name)} AS ${withoutRows(shape)}`);
  const ownColumns = columnsOfKind(lake, "logs").map(({ name }) => name);
  for (const view of ANALYSIS_VIEWS) await declareView(db, view, hasEvents, ownColumns);
}

/** The zones that Node knows and those that DuckDB does are not quite the same. */
async function assertZonesKnown(db: DuckDBConnection, definition: Definition): Promise<void> {
  for (const kind of QUERY_KINDS) {
    for (const [name, { timeZone }] of declaredQueries(definition, kind)) {
      const problem = `DuckDB does not know the zone ${timeZone}. Give one such as America/New_York.`;
      if (timeZone)
        await db
          .run(`SET TimeZone = ${quoted(timeZone)}`)
          .catch(() => assertNoMistakes([{ at: [kind, name, "timeZone"], problem }]));
    }
  }
}

/**
 * Throws the mistakes in a definition's SQL. `lake` has the own columns and the tables from files, and
 * `stored` gives the ids so far.
 */
export function analyseSql(definition: Definition, lake: Required<LakeSchema>, stored: StoredDefinition | undefined) {
  return withEngine(async ({ db }) => {
    await declareEmptyLake(db, !definition.noEvents, lake);
    await assertZonesKnown(db, definition);
    await confine(db, {});
    const parsed = await parseAll(db, definition);

    const tables = [...lake.tables];
    for (const query of inBuildOrder(parsed.filter(({ kind }) => kind === "tables"))) {
      const { name, reads, by } = query;
      tables.push({
        name,
        byDay: by !== undefined,
        reads,
        columns: withColumnIds(stored, name, columnsOf(query, await describe(db, query))),
      });
      await db.run(`CREATE VIEW ${identifier(name)} AS ${withoutRows(tableNamed(name, { tables }).all)}`);
    }

    const checks: OwnCheck[] = [];
    for (const query of parsed.filter(({ kind }) => kind === "checks").sort((a, b) => compareText(a.name, b.name))) {
      await describe(db, query);
      checks.push({
        name: query.name,
        byDay: query.by !== undefined,
        reads: query.reads,
        onFail: query.onFail ?? "fail",
      });
    }
    return { tables: tables.length > 0 ? tables : undefined, checks: checks.length > 0 ? checks : undefined };
  });
}
