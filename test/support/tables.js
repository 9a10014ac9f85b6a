import { readFileSync } from "node:fs";
import { join } from "node:path";
import { sql } from "./duckdb.js";
import { newFolder, put } from "./places.js";

// Records as CSV and as Parquet.

export function csvOf(records, { separator = ",", newline = "\n", quotesAll = false, cellOf = String } = {}) {
  const quoted = (text) =>
    quotesAll || /["\r\n]/.test(text) || text.includes(separator.trim() || separator)
      ? `"${text.replaceAll('"', '""')}"`
      : text;
  const names = Object.keys(records[0]);
  const rows = records.map((record) =>
    names.map((name) => (record[name] === null || record[name] === undefined ? "" : cellOf(record[name]))),
  );
  return [names, ...rows].map((cells) => cells.map(quoted).join(separator) + newline).join("");
}

/** DuckDB writes the file. `query` may select from `records`. */
export async function parquetOf(records, { query = "FROM records", options = "COMPRESSION snappy" } = {}) {
  const folder = await put(newFolder(), { "records.json": records });
  const source =
    records.length > 0 ? `WITH records AS (FROM read_json('${folder}/records.json', sample_size = -1))` : "";
  await sql(`COPY (${source} ${query}) TO '${folder}/out.parquet' (FORMAT parquet, ${options})`);
  return readFileSync(join(folder, "out.parquet"));
}
