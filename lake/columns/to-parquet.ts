import type { RowGroup, SchemaElement } from "hyparquet";
import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { sum } from "../lists.ts";
import { baseType, columnNamed } from "./frame.ts";
import type { BaseType, Frame, Shape } from "./frame.ts";
import { PHYSICAL_TYPES, writeColumn } from "./parquet-column.ts";
import type { Output } from "./parquet-column.ts";

const MAGIC = Buffer.from("PAR1");

const ANNOTATIONS: Partial<Record<BaseType, Partial<SchemaElement>>> = {
  text: { converted_type: "UTF8", logical_type: { type: "STRING" } },
  timestamp: {
    converted_type: "TIMESTAMP_MILLIS",
    logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MILLIS" },
  },
};

/** Every column is optional, as in the files that Spark writes. */
export function parquetColumns(shape: Shape): SchemaElement[] {
  return Object.entries(shape).map(([name, type]) => ({
    name,
    type: PHYSICAL_TYPES[baseType(type)],
    repetition_type: "OPTIONAL",
    ...ANNOTATIONS[baseType(type)],
  }));
}

// Shared, because allocating them costs more than encoding a file of one song. Both are empty across every await.
const file = new ByteWriter();
const page = new ByteWriter();

function drain(output: Output): Uint8Array {
  const bytes = Buffer.from(file.getBytes());
  output.base += file.index;
  file.index = file.offset = 0;
  return bytes;
}

/** The bytes of a Snappy Parquet file with the columns of `shape` and one row group a frame. */
export async function* toParquet(shape: Shape, frames: AsyncIterable<Frame> | Iterable<Frame>) {
  const output: Output = { file, page, base: MAGIC.length };
  const groups: RowGroup[] = [];
  yield MAGIC as Uint8Array;
  for await (const frame of frames) {
    if (frame.rows === 0) continue;
    const columns = Object.entries(shape).map(([name, type]) =>
      writeColumn(output, name, baseType(type), columnNamed(frame, name)),
    );
    const bytes = sum(columns, (column) => Number(column.meta_data!.total_uncompressed_size));
    groups.push({ columns, num_rows: BigInt(frame.rows), total_byte_size: BigInt(bytes) });
    yield drain(output);
  }
  const columns = parquetColumns(shape);
  writeMetadata(file, {
    version: 1,
    created_by: "sparkify version 1",
    schema: [{ name: "schema", num_children: columns.length }, ...columns],
    num_rows: BigInt(sum(groups, (group) => Number(group.num_rows))),
    row_groups: groups,
    metadata_length: 0,
  });
  file.appendBytes(MAGIC);
  yield drain(output);
}
