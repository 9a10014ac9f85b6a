import { parquetMetadata, parquetReadObjects } from "hyparquet";
import { toFrame } from "./frame.ts";
import type { Frame, Row, Shape } from "./frame.ts";

/** Reads the columns of `shape`, one frame a row group. */
export async function* fromParquet<S extends Shape>(shape: S, bytes: Uint8Array): AsyncGenerator<Frame<S>> {
  const file = new Uint8Array(bytes).buffer;
  const metadata = parquetMetadata(file);
  const parsers = {
    timestampFromMilliseconds: Number,
    timestampFromMicroseconds: (micros: bigint) => Number(micros / 1000n),
  };
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    const options = { file, metadata, columns: Object.keys(shape), rowStart, rowEnd, parsers };
    yield toFrame(shape, (await parquetReadObjects(options)) as Row<S>[]);
    rowStart = rowEnd;
  }
}

export function rowsInParquet(bytes: Uint8Array): number {
  return Number(parquetMetadata(new Uint8Array(bytes).buffer).num_rows);
}
