import { isText } from "./frame.ts";
import type { Column } from "./frame.ts";

function nullRows(column: Column, onNull: (row: number) => void): void {
  if (isText(column)) {
    const { codes } = column;
    for (let i = 0; i < codes.length; i++) if (codes[i]! < 0) onNull(i);
  } else if (column instanceof Float64Array) {
    for (let i = 0; i < column.length; i++) if (Number.isNaN(column[i]!)) onNull(i);
  } else {
    // NULL_INT64 in halves, which is many times faster to look for than a BigInt.
    const halves = new Int32Array(column.buffer, column.byteOffset, 2 * column.length);
    for (let i = 0; i < halves.length; i += 2) if (halves[i + 1] === -(2 ** 31) && halves[i] === 0) onNull(i / 2);
  }
}

/**
 * One bit a row, set where the row has a value, or no bits where all have. Arrow's validity and Parquet's packed
 * definition levels are both this.
 */
export function presence(column: Column): { bits: Uint8Array | undefined; nulls: number } {
  const rows = isText(column) ? column.codes.length : column.length;
  let bits: Uint8Array | undefined;
  let nulls = 0;
  nullRows(column, (row) => {
    bits ??= new Uint8Array(Math.ceil(rows / 8)).fill(0xff);
    bits[row >> 3]! &= ~(1 << (row & 7));
    nulls++;
  });
  return { bits, nulls };
}
