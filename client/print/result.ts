import type { Json } from "@duckdb/node-api";
import type { Result } from "../../lake/readers/query/query.ts";
import { count, printable } from "../../lake/wording.ts";
import { table } from "./table.ts";
import { tell } from "./terminal.ts";

/** A table is laid out in memory, and nobody reads more of one than this. */
const MAX_TABLE_ROWS = 10_000;

const asText = (value: Json) => (typeof value === "object" ? JSON.stringify(value) : String(value));

async function* asTable({ columns, pages }: Result): AsyncGenerator<string> {
  const rows: string[][] = [];
  let total = 0;
  for await (const page of pages) {
    total += page.length;
    for (const row of page.slice(0, MAX_TABLE_ROWS - rows.length))
      rows.push(row.map((value) => (value === null ? "NULL" : asText(value))));
  }
  const numeric = columns.flatMap((column, i) => (column.isNumeric ? i : []));
  yield `${table(
    columns.map((column) => column.name),
    rows,
    numeric,
  )}\n`;
  tell(
    total > rows.length
      ? `The first ${count(rows.length, "row")} of ${count(total, "row")}. --format csv or json gives them all.`
      : count(total, "row"),
  );
}

export interface CsvStyle {
  /** No apostrophes, and unless a terminal is reading, control characters as they are. */
  raw: boolean;
  isTerminal: boolean;
}

/**
 * Null is nothing and the empty text is `""`. Text that a spreadsheet would run as a formula gets an apostrophe first.
 */
function csvField(value: Json, isNumeric: boolean, { raw, isTerminal }: CsvStyle): string {
  if (value === null) return "";
  const text = asText(value);
  const inert = !isNumeric && !raw && /^(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r])/.test(text) ? `'${text}` : text;
  let shown = inert;
  if (isTerminal) shown = printable(inert);
  else if (!raw) shown = inert.replace(/[^\t\r\n]+/g, printable);
  return shown === "" || /[",;\t\r\n]/.test(shown) ? `"${shown.replaceAll('"', '""')}"` : shown;
}

async function* asCsv({ columns, pages }: Result, style: CsvStyle): AsyncGenerator<string> {
  yield `${columns.map((column) => csvField(column.name, false, style)).join(",")}\n`;
  for await (const page of pages) {
    yield page
      .map((row) => `${row.map((value, i) => csvField(value, columns[i]!.isNumeric, style)).join(",")}\n`)
      .join("");
  }
}

async function* asJson({ columns, pages }: Result): AsyncGenerator<string> {
  const keys = columns.map((column) => JSON.stringify(column.name));
  let opening = "[";
  for await (const page of pages) {
    const objects = page.map((row) => `{${row.map((value, i) => `${keys[i]}:${JSON.stringify(value)}`).join(",")}}`);
    yield printable(`${opening}\n${objects.join(",\n")}`);
    opening = ",";
  }
  yield opening === "[" ? "[]\n" : "\n]\n";
}

export const PRINTERS = { table: asTable, csv: asCsv, json: asJson };
