import { parquetMetadata, parquetReadObjects } from "hyparquet";
import type { SchemaElement } from "hyparquet";
import { decimalText } from "./decimals.ts";
import { columnNamed, constantColumn, decimalOf, makeFrame, pickShape, toFrame } from "./frame.ts";
import type { Frame, Shape } from "./frame.ts";
import type { FooterNotes } from "./parquet-footer.ts";

/** Reads the columns of `shape`, one frame a row group. One of the `optional` columns that the file lacks is null. */
export async function* fromParquet<S extends Shape>(
  shape: S,
  bytes: Uint8Array,
  optional: readonly string[] = [],
): AsyncGenerator<Frame<S>> {
  const file = new Uint8Array(bytes).buffer;
  const metadata = parquetMetadata(file);
  // The library would round a decimal to a double. Without its logical type, it gives the bytes.
  const decimals = metadata.schema.filter(({ name }) => Object.hasOwn(shape, name) && decimalOf(shape[name]!));
  for (const element of decimals) Object.assign(element, { converted_type: undefined, logical_type: undefined });
  const parsers = {
    dateFromDays: Number,
    timestampFromMilliseconds: Number,
    timestampFromMicroseconds: (micros: bigint) => Number(micros / 1000n),
  };
  const isAbsent = (name: string) => optional.includes(name) && !metadata.schema.some((each) => each.name === name);
  const inFile = pickShape(
    shape,
    Object.keys(shape).filter((name) => !isAbsent(name)),
  );
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    const options = { file, metadata, columns: Object.keys(inFile), rowStart, rowEnd, parsers };
    const rows = await parquetReadObjects(options);
    for (const { name, scale = 0 } of decimals) for (const row of rows) row[name] &&= decimalText(row[name], scale);
    const read = toFrame<Shape>(inFile, rows);
    yield makeFrame(shape, read.rows, (name, type) =>
      isAbsent(name) ? constantColumn(type, read.rows, null) : columnNamed(read, name),
    );
    rowStart = rowEnd;
  }
}

export function rowsInParquet(bytes: Uint8Array): number {
  return Number(parquetMetadata(new Uint8Array(bytes).buffer).num_rows);
}

export function footerOfParquet(bytes: Uint8Array): { columns: SchemaElement[]; writer?: string; notes: FooterNotes } {
  const { schema, created_by, key_value_metadata = [] } = parquetMetadata(new Uint8Array(bytes).buffer);
  const notes = Object.fromEntries(key_value_metadata.map(({ key, value = "" }) => [key, value]));
  return { columns: schema.slice(1), writer: created_by, notes };
}
