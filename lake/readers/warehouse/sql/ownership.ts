import { BUILT_IN, isBuiltIn, perTable, TABLE_NAMES, tableNamed, tablesOf } from "../../../domain/model/schema.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { groupBy } from "../../../lists.ts";
import { foreignTables, MADE_BY_US } from "../loading.ts";
import type { Owner, TakenNames } from "../loading.ts";
import { bareName, literals } from "./dialect.ts";
import type { Dialect, Session } from "./dialect.ts";

export interface SchemaSurvey extends TakenNames {
  /** DDL for the schema and the load log, where they are missing. */
  missing: string[];
  /** What the first release made, which has no comment yet. The load log comes last. */
  unmarked: string[];
  /** The type of each column that a table has there, by its name in small letters. */
  columnsOf(table: TableName): Map<string, string>;
  commentOf(table: TableName): string | undefined;
}

/** Finds out whose the schema's tables are, and changes nothing. */
export async function surveySchema(
  dialect: Dialect,
  run: Session["run"],
  ownTables: TableName[] = [],
): Promise<SchemaSurvey> {
  const { schema, loadLog, tableName, variable } = dialect;
  const relations = groupBy(
    (await run(dialect.catalog(ownTables))) as [string, string | null, string, string][],
    ([name]) => name.toLowerCase(),
  );
  const find = (name: string) => relations.get(bareName(name));
  const isMarked = (name: string) => find(name)?.[0]![1] === MADE_BY_US;
  const has = (name: string, columns: string[]) =>
    columns.every((column) => find(name)?.some(([, , field]) => field.toLowerCase() === column));
  const fits = (table: TableName) => has(tableName(table), Object.keys(tableNamed(table, BUILT_IN).all));
  if (find(loadLog) && !has(loadLog, ["table_name", "file_path", "fingerprint"]))
    throw foreignTables([loadLog], variable);

  // The first release made a load log and all five tables, without comments, before it loaded any.
  const isOld = find(loadLog) !== undefined && !isMarked(loadLog);
  const logged = new Set(isOld ? (await run(`SELECT DISTINCT table_name FROM ${loadLog}`)).flat() : []);
  const hasAll = isOld && tablesOf({ events: false }).every(fits);
  const commentOf = (table: TableName) => find(tableName(table))?.[0]![1] ?? undefined;
  const owners = perTable(
    (table): Owner => {
      if (!find(tableName(table))) return "nobody";
      if (!isBuiltIn(table)) return commentOf(table)?.startsWith(`${MADE_BY_US},`) ? "ours" : "foreign";
      const isFromThen = table !== "events" && (hasAll || logged.has(table));
      return fits(table) && (isMarked(tableName(table)) || isFromThen) ? "ours" : "foreign";
    },
    [...TABLE_NAMES, ...ownTables],
  );
  // CREATE SCHEMA IF NOT EXISTS takes the right to create one even where it exists.
  const lacksSchema = schema && relations.size === 0 && (await run(schema.find)).length === 0;
  const ours = TABLE_NAMES.filter((table) => owners[table] === "ours").map(tableName);
  return {
    owners,
    nameOf: (table) => `${tableName(table)} in ${dialect.name}`,
    variable,
    missing: [
      ...(lacksSchema ? [`CREATE SCHEMA ${schema.name}`] : []),
      ...(find(loadLog) ? [] : dialect.create(loadLog, undefined, false)),
    ],
    columnsOf: (table) => new Map(find(tableName(table))?.map(([, , field, kind]) => [field.toLowerCase(), kind])),
    commentOf,
    unmarked: isOld ? [...ours.filter((name) => !isMarked(name)), loadLog] : [],
  };
}

/**
 * For a script, which cannot look first: a statement that fails, naming the table, if one of these is someone else's.
 */
export function ownershipGuard(dialect: Dialect, tables: TableName[]): string {
  const { loadLog, tableName } = dialect;
  const own = tables.filter((table) => !isBuiltIn(table));
  const catalog = dialect.catalog(own);
  const neverUnmarked = ["events", ...own].map(tableName).map(bareName);
  const isUnmarked = `COALESCE(note, '') NOT LIKE '${MADE_BY_US}%'`;
  return `SELECT CAST('Not made by sparkify: ' || name AS INTEGER)
FROM (${catalog}) AS taken
WHERE LOWER(name) IN (${literals(tables.map(tableName).map(bareName))}) AND ${isUnmarked}
AND (LOWER(name) IN (${literals(neverUnmarked)}) OR NOT EXISTS (
SELECT 1 FROM (${catalog}) AS older WHERE LOWER(name) = '${bareName(loadLog)}' AND ${isUnmarked}
))`;
}
