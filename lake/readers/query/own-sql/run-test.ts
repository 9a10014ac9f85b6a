// Runs a test of a table or a check on the rows that it gives, in an engine that has no lake and can read no file.

import type { DuckDBConnection } from "@duckdb/node-api";
import { declaredQueries } from "../../../domain/definition/definition.ts";
import { faultOfMistakes } from "../../../domain/definition/mistakes.ts";
import type { Keys } from "../../../domain/definition/mistakes.ts";
import type { SqlTest } from "../../../domain/definition/sql-test.ts";
import { dateOf, dayOf } from "../../../domain/model/days.ts";
import { grainOf } from "./local-days.ts";
import type { Stretch } from "../../../domain/model/grains.ts";
import { isFromFiles } from "../../../domain/model/own-tables.ts";
import type { OwnQuery, OwnTable } from "../../../domain/model/own-tables.ts";
import { hasDates, isBuiltIn, tableNamed, tablesOf } from "../../../domain/model/schema.ts";
import type { SampleRow } from "../../../domain/run/diff.ts";
import type { StateDefinition } from "../../../domain/state/stored-definition.ts";
import { Fault } from "../../../fault.ts";
import { clip } from "../../../wording.ts";
import { ANALYSIS_VIEWS } from "../analysis-views.ts";
import { identifier, quoted, sqlType, withEngine } from "../engine.ts";
import { STATE_VIEW_SHAPES } from "../state-views.ts";
import { declareEmptyLake } from "./analyse.ts";
import { withDate } from "./parameters.ts";
import { assertStorable } from "./results.ts";
import {
  explainSqlError,
  isAnalysisView,
  isWithinStretch,
  placeOfError,
  relationsBehind,
  RESULT,
  runIntoResult,
} from "./session.ts";
import { columnsIn, createTestTable, rowsThatDiffer, typesOf } from "./test-rows.ts";

export interface TestResult {
  /** The expected rows that did not come are `before`, and the others that came are `after`. */
  differing: SampleRow[];
  /** The given tables that nothing has read. */
  unread: string[];
}

/** The table that holds all the rows of a relation. The view under its own name shows a query the part that it sees. */
const allRowsOf = (name: string) => identifier(`all of ${name}`);
const EXPECTED = identifier("the expected");

function refuse(at: Keys, problem: string): never {
  throw faultOfMistakes([{ at, problem }]);
}

class TestLake {
  /** The relations that a query has read. */
  readonly read = new Set<string>();
  readonly #db: DuckDBConnection;
  readonly #stored: StateDefinition;
  readonly #hasEvents: boolean;
  /** Those that are given or have been built. Any other has no rows, or is a view over these. */
  readonly #withRows = new Set<string>();

  constructor(db: DuckDBConnection, stored: StateDefinition) {
    this.#db = db;
    this.#stored = stored;
    this.#hasEvents = !stored.definition?.noEvents;
  }

  async declare({ given }: SqlTest): Promise<void> {
    const db = this.#db;
    await declareEmptyLake(db, this.#hasEvents, this.#stored);
    await db.run("SET enable_external_access = false");
    const known = [
      ...tablesOf({ ...this.#stored, events: this.#hasEvents }),
      ...ANALYSIS_VIEWS,
      ...Object.keys(STATE_VIEW_SHAPES),
    ];
    for (const [name, rows] of Object.entries(given)) {
      if (!known.includes(name))
        refuse(["given", name], `There is no table ${clip(name, 60)}. The tables are ${known.join(", ")}.`);
      await createTestTable(db, allRowsOf(name), await typesOf(db, identifier(name)), rows, ["given", name]);
      this.#withRows.add(name);
    }
  }

  /** Runs a query as a run would, and first those of the own tables that it reads and that are not given. */
  async build(kind: SqlTest["kind"], query: OwnQuery | OwnTable, into: string): Promise<void> {
    const db = this.#db;
    const reads = query.reads.flatMap((name) =>
      this.#withRows.has(name) ? name : relationsBehind({ reads: [name] }, this.#hasEvents),
    );
    for (const table of this.#stored.tables ?? []) {
      if (!reads.includes(table.name) || this.#withRows.has(table.name) || isFromFiles(table)) continue;
      await this.build("table", table, allRowsOf(table.name));
      this.#withRows.add(table.name);
    }
    for (const name of reads) this.read.add(name);

    const written = declaredQueries(this.#stored.definition, `${kind}s`).get(query.name)!;
    const withRows = reads.filter((name) => this.#withRows.has(name));
    const times = written.by ? await this.#timesFor(withRows) : [];
    const grain = await grainOf(
      db,
      written,
      times.map(({ time }) => dayOf(time)),
    );
    const partitions = times.map(({ time, isDate }) =>
      isDate ? grain!.partitionOfDate(dayOf(time)) : grain!.partitionOfTime(time),
    );
    const days = grain ? [...new Set(partitions)].sort((a, b) => a - b) : [null];
    await db.run(`SET TimeZone = ${quoted(written.timeZone ?? "UTC")}`);
    await db.run(
      `CREATE TABLE ${into} AS FROM ${kind === "table" ? identifier(query.name) : `query(${quoted(withDate(written.query, 0))})`} LIMIT 0`,
    );

    for (const day of days) {
      for (const name of withRows) await this.#show(name, day === null ? undefined : grain!.seenStretch(day));
      try {
        await runIntoResult(db, withDate(written.query, day));
        if ("columns" in query) await assertStorable(db, query, day);
      } catch (error) {
        const { message, line } = explainSqlError(error);
        throw new Fault(
          "fatal",
          `The ${kind} ${query.name}${day === null ? "" : `, on ${dateOf(day)},`} failed${placeOfError(written.sql, line)}: ${message}`,
        );
      }
      await db.run(`INSERT INTO ${into} SELECT ${"columns" in query ? storedColumns(query, day) : "*"} FROM ${RESULT}`);
    }
    await db.run("SET TimeZone = 'UTC'");
  }

  /** The column by which a relation is divided, if it is, and whether that is a date. */
  #divisionOf(name: string): { column: string; isDate: boolean } | undefined {
    if (isAnalysisView(name)) return { column: "start_time", isDate: false };
    const table = tableNamed(name, this.#stored);
    return table.dayColumn ? { column: table.dayColumn, isDate: hasDates(table) } : undefined;
  }

  /**
   * The times of the events, and of the rows of the own tables that a query reads. It runs on the partitions of those.
   */
  async #timesFor(reads: string[]): Promise<{ time: number; isDate?: boolean }[]> {
    const all: { time: number; isDate?: boolean }[] = [];
    for (const name of this.#withRows) {
      const { column, isDate } = this.#divisionOf(name) ?? {};
      if (!column || !(reads.includes(name) || isBuiltIn(name) || isAnalysisView(name))) continue;
      const sql = `SELECT DISTINCT epoch_ms(${identifier(column)})::DOUBLE FROM ${allRowsOf(name)}`;
      const times = (await this.#db.runAndReadAll(sql)).getRows().flat() as (number | null)[];
      if (times.includes(null) && reads.includes(name))
        refuse(["given", name], `Every row of ${name} needs its ${column}, since a query that reads it has by.`);
      for (const time of times) if (time !== null) all.push({ time, isDate });
    }
    return all;
  }

  async #show(name: string, stretch: Stretch | undefined): Promise<void> {
    const division = this.#divisionOf(name);
    const where = division && stretch ? isWithinStretch(division.column, division.isDate, stretch) : "true";
    await this.#db.run(`CREATE OR REPLACE VIEW ${identifier(name)} AS FROM ${allRowsOf(name)} WHERE ${where}`);
  }
}

function storedColumns({ columns }: OwnTable, day: number | null): string {
  const date = day === null ? undefined : `DATE '${dateOf(day)}'`;
  const ofDay = date ? [date, `year(${date})`, `month(${date})`] : [];
  return [...columns.map(({ name, type }) => `${identifier(name)}::${sqlType(type)}`), ...ofDay].join(", ");
}

function testedQuery({ tables = [], checks = [] }: StateDefinition, { kind, name, given }: SqlTest): OwnQuery {
  const all = kind === "table" ? tables.filter((table) => !isFromFiles(table)) : checks;
  const names = all.map((each) => each.name).join(", ") || "none";
  if (kind === "table" && Object.hasOwn(given, name))
    refuse(["given", name], `${name} is the table under test, so it cannot be given.`);
  return (
    all.find((each) => each.name === name) ??
    refuse(
      [kind],
      `There is no ${kind === "table" ? "table from SQL" : "check"} called ${clip(name, 60)}. The definition has ${names}.`,
    )
  );
}

/** It throws the mistakes in the test, and the error of a query that fails. */
export function runSqlTest(stored: StateDefinition, test: SqlTest): Promise<TestResult> {
  const query = testedQuery(stored, test);
  const found = identifier("the found");
  async function compare({ db }: { db: DuckDBConnection }): Promise<TestResult> {
    const lake = new TestLake(db, stored);
    await lake.declare(test);
    await lake.build(test.kind, query, found);

    const types = await typesOf(db, found);
    await createTestTable(db, EXPECTED, types, test.expect, ["expect"]);
    const named = columnsIn(test.expect);
    const compared = named.length > 0 ? new Map(named.map((name) => [name, types.get(name)!])) : types;
    return {
      differing: await rowsThatDiffer(db, EXPECTED, found, compared),
      unread: Object.keys(test.given).filter((name) => !lake.read.has(name)),
    };
  }
  return withEngine(compare, "UTC", { threads: "1" });
}
