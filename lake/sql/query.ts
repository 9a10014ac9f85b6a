import { DuckDBDecimalValue, DuckDBTypeId, JsonDuckDBValueConverter } from "@duckdb/node-api";
import type { DuckDBConnection, DuckDBTimestampTZValue, DuckDBValueConverter, Json } from "@duckdb/node-api";
import { Fault, messageOf } from "../fault.ts";
import { readSnapshot } from "../state/snapshot.ts";
import type { Store } from "../store/store.ts";
import { withEngine } from "./engine.ts";
import { tablesReadBy } from "./statement.ts";
import { attachLake, VIEW_NAMES } from "./views.ts";

export interface Result {
  columns: { name: string; isNumeric: boolean }[];
  /** Rows, some thousands at a time. */
  pages: AsyncIterable<Json[][]>;
}

/** Numbers stay numbers where a double holds them exactly. Times with a zone are ISO 8601, in UTC. */
const toJson: DuckDBValueConverter<Json> = (value, type, converter) => {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof DuckDBDecimalValue)
    return Math.abs(Number(value.value)) < 1e15 ? value.toDouble() : String(value);
  if (value !== null && type.typeId === DuckDBTypeId.TIMESTAMP_TZ) {
    return new Date(Number((value as DuckDBTimestampTZValue).micros / 1000n)).toJSON() ?? String(value);
  }
  if (value !== null && type.typeId === DuckDBTypeId.INTERVAL) return String(value);
  return JsonDuckDBValueConverter(value, type, converter);
};

function failed(error: unknown): never {
  const unknown = /Table with name (.+) does not exist/.exec(messageOf(error))?.[1];
  throw new Fault(
    "fatal",
    unknown ? `There is no table ${unknown}. The tables are ${VIEW_NAMES.join(", ")}.` : messageOf(error),
  );
}

export async function select(db: DuckDBConnection, sql: string): Promise<Result> {
  // Not streamed: a streaming result that fails halfway just ends, and would pass for a whole one.
  const result = await db.run(sql).catch(failed);
  const types = result.columnTypes().map(String);
  const names = result.deduplicatedColumnNames();
  // An id is a string however small, so that a column has one type.
  const isId = names.map((name, i) => name.endsWith("_id") && types[i] === "BIGINT");
  async function* pages() {
    for await (const chunk of result) {
      yield chunk
        .convertRows(toJson)
        .map((row) => row.map((value, i) => (isId[i] && value !== null ? String(value) : value)));
    }
  }
  return {
    columns: names.map((name, i) => ({
      name,
      isNumeric: /^(\w*INT|U?INTEGER|DOUBLE|FLOAT|DECIMAL\(.*\))$/.test(types[i]!),
    })),
    pages: pages(),
  };
}

/** Runs one SELECT over the lake's last commit. */
export async function queryLake(lake: Store, sql: string, use: (result: Result) => Promise<void>): Promise<void> {
  const snapshot = await readSnapshot(lake);
  await withEngine(async (engine) => {
    const tables = await tablesReadBy(engine.db, sql);
    await attachLake(engine, snapshot, (view) => tables.has(view));
    await use(await select(engine.db, sql));
  });
}
