import stringWidth from "string-width";
import { dateOf, dayOf, rangesOfDays } from "../../lake/domain/model/days.ts";
import { describeCounts } from "../../lake/domain/run/account.ts";
import type { Difference, SampleRow, TableDiff, Total } from "../../lake/domain/run/diff.ts";
import { sum } from "../../lake/lists.ts";
import { clip, count, digits, some } from "../../lake/wording.ts";
import { table } from "./table.ts";

const MAX_CELL = 28;
const MAX_WIDTH = 116;

/** Nobody adds these up. `--json` has them all the same. */
const isLabel = (column: string) => /(^|_)id$|^(year|month)$/.test(column);

function describeDates(dates: string[]): string {
  if (dates.length === 0) return "";
  const ranges = rangesOfDays(dates.map((date) => dayOf(Date.parse(date))));
  const texts = ranges.map(([first, last]) => (first === last ? dateOf(first) : `${dateOf(first)} to ${dateOf(last)}`));
  return `, on ${dates.length > 1 ? `${count(dates.length, "day")}: ` : ""}${some(texts, 4)}`;
}

/** A sum of doubles has noise in its last digits. */
function describeTotal(total: Total): string {
  if (total === null) return "-";
  const text =
    typeof total === "number" && !Number.isInteger(total) ? String(Number(total.toPrecision(15))) : String(total);
  return text.replace(/^(-?)(\d+)/, (_, sign: string, whole: string) => sign + digits(whole));
}

function describeGrowth({ before, after }: TableDiff["sums"][string]): string {
  if (before === after) return "same";
  if (before === null || after === null || Number(before) === 0) return "";
  const percent = (100 * (Number(after) - Number(before))) / Math.abs(Number(before));
  if (!Number.isFinite(percent)) return "";
  return Math.abs(percent) < 0.05 ? "under 0.1%" : `${percent > 0 ? "+" : ""}${percent.toFixed(1)}%`;
}

function describeSums({ sums }: TableDiff): string[] {
  const rows = Object.entries(sums).flatMap(([column, sum]) =>
    isLabel(column) ? [] : [[column, describeTotal(sum.before), describeTotal(sum.after), describeGrowth(sum)]],
  );
  return rows.length > 0 ? [table(["sum of", "before", "after", "change"], rows, [1, 2, 3])] : [];
}

/**
 * Each row that went has a minus, and each that came a plus.
 * The first column and those that have changed are always shown.
 */
function describeRows(samples: SampleRow[]): string {
  const lines = samples.flatMap(({ before, after }) => [
    ...(before ? [{ mark: "-", values: before }] : []),
    ...(after ? [{ mark: "+", values: after }] : []),
  ]);
  const all = [...new Set(lines.flatMap(({ values }) => Object.keys(values)))];
  const hasChanged = (column: string) =>
    samples.some(({ before, after }) => before && after && (before[column] ?? null) !== (after[column] ?? null));
  const cellsOf = (column: string) =>
    lines.map(({ values }) => clip(values[column] ?? "NULL", hasChanged(column) ? 2 * MAX_CELL : MAX_CELL));

  const shown = new Set(all.filter((column, index) => index === 0 || hasChanged(column)));
  const widthOf = (column: string) => 2 + Math.max(...[column, ...cellsOf(column)].map((cell) => stringWidth(cell)));
  for (const column of all) if (sum([...shown, column], widthOf) <= MAX_WIDTH) shown.add(column);

  const columns = all.filter((column) => shown.has(column));
  const cells = columns.map(cellsOf);
  const others = all.length - columns.length;
  const rows = lines.map(({ mark }, row) => [mark, ...cells.map((ofColumn) => ofColumn[row]!)]);
  return (
    table(["", ...columns], rows).replace(/\n-/, "\n ") + (others > 0 ? `\n   and ${count(others, "more column")}` : "")
  );
}

export function describeDifference({ diff, samples, notes }: Difference): string {
  const ofTables = Object.entries(diff).map(([name, ofTable]) => {
    const parts = [...describeSums(ofTable), ...(samples[name]?.length ? [describeRows(samples[name])] : [])];
    const heading = `${name}: ${describeCounts(ofTable)}${describeDates(ofTable.dates)}`;
    return [heading, ...parts.map((part) => part.replace(/^/gm, "  "))].join("\n\n");
  });
  return [...ofTables, ...notes].join("\n\n") || "No row differs.";
}
