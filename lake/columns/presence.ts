import { isText, NULL_INT64 } from "./frame.ts";
import type { Column } from "./frame.ts";

/** One bit a row, set where the row has a value. Arrow's validity and Parquet's packed definition levels are both this. */
export function presence(column: Column): { bits: Uint8Array; nulls: number } {
  const rows = isText(column) ? column.codes.length : column.length;
  const bits = new Uint8Array(Math.ceil(rows / 8)).fill(0xff);
  let nulls = 0;
  const clear = (row: number) => {
    bits[row >> 3]! &= ~(1 << (row & 7));
    nulls++;
  };
  if (isText(column)) {
    for (let i = 0; i < rows; i++) if (column.codes[i]! < 0) clear(i);
  } else if (column instanceof Float64Array) {
    for (let i = 0; i < rows; i++) if (Number.isNaN(column[i]!)) clear(i);
  } else if (column.includes(NULL_INT64)) {
    for (let i = 0; i < rows; i++) if (column[i] === NULL_INT64) clear(i);
  }
  return { bits, nulls };
}
