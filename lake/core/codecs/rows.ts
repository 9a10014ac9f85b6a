import { Unreadable } from "./unreadable.ts";

// What the readers of CSV and Parquet give.

/** One value. Text is still bytes, one for each character. A CSV has only text. */
export type Cell = string | number | bigint | boolean | Date | null | Cell[] | { [key: string]: Cell };

/**
 * A cell for each row.
 * With `codes`, the cells are a dictionary that many batches share, and each row has an index into it.
 */
export interface CellColumn {
  cells: ArrayLike<Cell>;
  codes?: Int32Array;
}

export const cellAt = ({ cells, codes }: CellColumn, row: number): Cell => cells[codes ? codes[row]! : row]!;

/** Rows that follow each other, by column. A column that was not asked for is undefined. */
export interface RowBatch {
  rows: number;
  columns: (CellColumn | undefined)[];
  /** Where each row is, counted from 1: its first line in a CSV, and its number in a Parquet file. */
  lineOf(row: number): number;
}

/** A row that cannot be cut into the header's columns. */
export interface BadRow {
  line: number;
  reason: string;
  text: string;
}

/** A stretch that cannot be read, and where it begins. */
export interface Hole {
  line: number;
  hole: Unreadable;
}

/** A cell as JSON, in bytes. Numbers that JSON lacks are spelt as Python writes them. */
export function jsonOfCell(cell: Cell | undefined): string {
  if (typeof cell === "string" || cell instanceof Date) return JSON.stringify(cell);
  if (cell === null || cell === undefined) return "null";
  if (typeof cell !== "object") return String(cell);
  if (Array.isArray(cell)) return `[${cell.map(jsonOfCell).join(",")}]`;
  return `{${Object.entries(cell)
    .map(([key, value]) => `${JSON.stringify(key)}:${jsonOfCell(value)}`)
    .join(",")}}`;
}
