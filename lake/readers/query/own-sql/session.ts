import type { DuckDBConnection } from "@duckdb/node-api";
import { dateOf } from "../../../domain/model/days.ts";
import type { Stretch } from "../../../domain/model/grains.ts";
import type { OwnQuery } from "../../../domain/model/own-tables.ts";
import { setting } from "../../../core/network/secrets.ts";
import { Fault, messageOf } from "../../../fault.ts";
import { clip } from "../../../wording.ts";
import { ANALYSIS_VIEWS } from "../analysis-views.ts";
import type { AnalysisView } from "../analysis-views.ts";
import { tablesBehind } from "../attach.ts";
import { identifier, withEngine } from "../engine.ts";
import type { Engine } from "../engine.ts";

/** A name that no table of a lake can have. */
export const RESULT = identifier("the result");

/** A condition that picks the rows of a stretch by their date or time. */
export function isWithinStretch(column: string, isDate: boolean, { first, end, from, to }: Stretch): string {
  const [lower, upper] = isDate
    ? [first, end].map((day) => `DATE '${dateOf(day)}'`)
    : [from, to].map((time) => `TIMESTAMPTZ '${new Date(time).toISOString()}'`);
  return `${identifier(column)} >= ${lower} AND ${identifier(column)} < ${upper}`;
}

/**
 * Runs a query into `RESULT`.
 * The query begins on the statement's first line, so DuckDB's messages have its own line numbers.
 */
export async function runIntoResult(db: DuckDBConnection, query: string): Promise<void> {
  await db.run(`DROP TABLE IF EXISTS ${RESULT}`);
  await db.run(`CREATE TEMP TABLE ${RESULT} AS ${query}`);
}

/** DuckDB's message without the quoted line of SQL, and that line's number if it has one. */
export function explainSqlError(error: unknown): { message: string; line: number | undefined } {
  const [message, line] = messageOf(error).split(/\s*\nLINE (\d+):/);
  return { message: clip(message!.replace(/\s*\n+\s*/g, " "), 600), line: line ? Number(line) : undefined };
}

export const isAnalysisView = (name: string): name is AnalysisView => ANALYSIS_VIEWS.includes(name as AnalysisView);

/** The tables and lists that a query's rows come from, with each view replaced by what it reads. */
export function relationsBehind({ reads }: Pick<OwnQuery, "reads">, hasEvents: boolean): string[] {
  return [...new Set(reads.flatMap((name) => (isAnalysisView(name) ? tablesBehind(name, hasEvents) : name)))].sort();
}

/** Left to itself, DuckDB fills nine tenths of the disk, and knows nothing of a container's share of it. */
async function limitSpill(db: DuckDBConnection): Promise<void> {
  const limit = setting("SPARKIFY_SPILL_LIMIT");
  if (!limit) return;
  if (!/^\d+(\.\d+)? ?[KMGT]i?B$/i.test(limit))
    throw new Fault("blocked", "SPARKIFY_SPILL_LIMIT must be a size, such as 6GB.");
  // Among the settings that an engine starts with, this one has no effect.
  await db.run(`SET max_temp_directory_size = '${limit}'`);
}

/**
 * An engine for a lake's own SQL. It has one thread, so that a sum of doubles, `any_value` and a bare `LIMIT` give the
 * same result on the same rows. Beyond `memory` bytes it spills to its temporary folder. The signal interrupts it.
 */
export function withOwnSqlEngine<T>(
  { memory, signal, timeZone }: { memory: number; signal: AbortSignal; timeZone?: string },
  use: (engine: Engine) => Promise<T>,
): Promise<T> {
  async function interruptibly(engine: Engine): Promise<T> {
    await limitSpill(engine.db);
    // An interrupt reaches only a statement that is running, so it is repeated.
    const watch = setInterval(() => signal.aborted && engine.db.interrupt(), 100);
    try {
      return await use(engine);
    } finally {
      clearInterval(watch);
    }
  }
  return withEngine(interruptibly, timeZone, { threads: "1", memory_limit: `${Math.floor(memory)}B` });
}

/** Completes "The table failed". `sql` is the query's file, if it has one. */
export function placeOfError(sql: string | undefined, line: number | undefined): string {
  if (sql) return line ? ` at ${sql}:${line}` : ` at ${sql}`;
  return line ? ` in line ${line} of its query` : "";
}
