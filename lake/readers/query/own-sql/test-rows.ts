// The rows that a test writes down, as tables in DuckDB.

import type { DuckDBConnection } from "@duckdb/node-api";
import { assertNoMistakes } from "../../../domain/definition/mistakes.ts";
import type { Keys, Mistake } from "../../../domain/definition/mistakes.ts";
import type { TestRow } from "../../../domain/definition/sql-test.ts";
import type { SampleRow } from "../../../domain/run/diff.ts";
import { clip } from "../../../wording.ts";
import { createTextTable, identifier } from "../engine.ts";

/** DuckDB's type of each column. */
export type Types = Map<string, string>;

export async function typesOf(db: DuckDBConnection, relation: string): Promise<Types> {
  const result = await db.run(`FROM ${relation} LIMIT 0`);
  return new Map(result.columnNames().map((name, index) => [name, String(result.columnType(index))]));
}

export const columnsIn = (rows: TestRow[]) => [...new Set(rows.flatMap(Object.keys))];

const WRITTEN = "_written";

/** DuckDB would round 1.5 to fit an integer, and cut a time to fit a date, and a test must not pass by that. */
function misfitOf(column: string, type: string): string {
  const cast = `try_cast(${column} AS ${type})`;
  const isRounded =
    /INT|DECIMAL/.test(type) && !/INTERVAL|\]|STRUCT|MAP/.test(type)
      ? ` OR ${cast}::DOUBLE <> try_cast(${column} AS DOUBLE)`
      : "";
  const isCut = type === "DATE" ? ` OR ${cast}::TIMESTAMPTZ IS DISTINCT FROM try_cast(${column} AS TIMESTAMPTZ)` : "";
  return `${column} IS NOT NULL AND (${cast} IS NULL${isRounded}${isCut})`;
}

/** Makes the table `name` of these rows, and throws the mistakes in them. A column that a row leaves out is null. */
export async function createTestTable(
  db: DuckDBConnection,
  name: string,
  types: Types,
  rows: TestRow[],
  at: Keys,
): Promise<void> {
  const columns = [...types.keys()];
  assertNoMistakes(
    columnsIn(rows)
      .filter((column) => !types.has(column))
      .map((column) => ({
        at: [...at, rows.findIndex((row) => Object.hasOwn(row, column)), column],
        problem: `There is no column ${clip(column, 60)}. The columns are ${columns.join(", ")}.`,
      })),
  );
  const cells = rows.map((row) => columns.map((column) => (Object.hasOwn(row, column) ? row[column]! : null)));
  await createTextTable(db, WRITTEN, columns, cells);

  const checks = [...types].map(([column, type]) => `min(rowid) FILTER (${misfitOf(identifier(column), type)})`);
  const [firstMisfits] = (await db.runAndReadAll(`SELECT ${checks.join(", ")} FROM ${WRITTEN}`)).getRows();
  assertNoMistakes(
    [...types].flatMap(([column, type], index): Mistake[] => {
      if (firstMisfits![index] === null) return [];
      const row = Number(firstMisfits![index]);
      const problem = `${column} is of the type ${type}, which cannot hold ${clip(JSON.stringify(rows[row]![column]), 60)}.`;
      return [{ at: [...at, row, column], problem }];
    }),
  );
  const casts = [...types].map(([column, type]) => `${identifier(column)}::${type} AS ${identifier(column)}`);
  await db.run(`CREATE TABLE ${name} AS SELECT ${casts.join(", ")} FROM ${WRITTEN}; DROP TABLE ${WRITTEN}`);
}

/**
 * The rows that only `expected` has, as `before`, and those that only `found` has, as `after`.
 * Doubles count as equal to 12 digits.
 */
export async function rowsThatDiffer(
  db: DuckDBConnection,
  expected: string,
  found: string,
  types: Types,
): Promise<SampleRow[]> {
  const selection = [...types].map(([name, type]) => {
    const column = identifier(name);
    return `${/^(DOUBLE|FLOAT)$/.test(type) ? `printf('%.12g', ${column} + 0)::DOUBLE` : column} AS ${column}`;
  });
  async function beyond(a: string, b: string): Promise<TestRow[]> {
    const surplus = [a, b].map((table) => `SELECT ${selection.join(", ")} FROM ${table}`).join(" EXCEPT ALL ");
    const rows = await db.runAndReadAll(`SELECT COLUMNS(*)::VARCHAR FROM (FROM (${surplus}) ORDER BY ALL)`);
    return rows
      .getRows()
      .map((row) => Object.fromEntries([...types.keys()].map((name, index) => [name, row[index] as string | null])));
  }
  return [
    ...(await beyond(expected, found)).map((before) => ({ before })),
    ...(await beyond(found, expected)).map((after) => ({ after })),
  ];
}
