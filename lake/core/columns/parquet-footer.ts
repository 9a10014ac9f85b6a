import type { ColumnChunk, RowGroup, SchemaElement } from "hyparquet";
import { writeMetadata } from "hyparquet-writer/src/metadata.js";
import { rowsIn, sum } from "../../lists.ts";
import { typeIn } from "./frame.ts";
import type { Shape, TypeNames } from "./frame.ts";
import { decimalBytes } from "./parquet-column.ts";
import type { ColumnFacts } from "./parquet-column.ts";
import type { Scratch } from "./parquet-scratch.ts";

// A Parquet file's footer, `FileMetaData`: https://parquet.apache.org/docs/file-format/metadata/

export const MAGIC = Buffer.from("PAR1");

export const WRITER = "sparkify version 1";

/** The footer's `key_value_metadata`. */
export type FooterNotes = Record<string, string>;

export interface GroupFacts {
  rows: number;
  columns: ColumnFacts[];
}

export const IN_MICROS = {
  converted_type: "TIMESTAMP_MICROS",
  logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" },
} as const;

const TYPES: TypeNames<Omit<SchemaElement, "name">> = {
  date: { type: "INT32", converted_type: "DATE", logical_type: { type: "DATE" } },
  decimal: (precision, scale) => ({
    type: "FIXED_LEN_BYTE_ARRAY",
    type_length: decimalBytes(precision),
    converted_type: "DECIMAL",
    precision,
    scale,
    logical_type: { type: "DECIMAL", precision, scale },
  }),
  text: { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } },
  int32: { type: "INT32" },
  int64: { type: "INT64" },
  double: { type: "DOUBLE" },
  boolean: { type: "BOOLEAN" },
  timestamp: {
    type: "INT64",
    converted_type: "TIMESTAMP_MILLIS",
    logical_type: { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MILLIS" },
  },
};

/** Every column is optional, as in the files that Spark writes. */
export function parquetColumns(shape: Shape): SchemaElement[] {
  return Object.entries(shape).map(([name, type]) => ({
    name,
    repetition_type: "OPTIONAL",
    ...typeIn(TYPES, type),
    ...(type === "micros?" && IN_MICROS),
  }));
}

function columnChunk({ name, type }: SchemaElement, facts: ColumnFacts, rows: number, start: number): ColumnChunk {
  return {
    file_offset: BigInt(start),
    meta_data: {
      type: type!,
      encodings: [facts.dictionaryBytes ? "PLAIN_DICTIONARY" : "PLAIN", "RLE"],
      path_in_schema: [name],
      codec: "SNAPPY",
      num_values: BigInt(rows),
      total_compressed_size: BigInt(facts.bytes),
      total_uncompressed_size: BigInt(facts.plainBytes),
      data_page_offset: BigInt(start + facts.dictionaryBytes),
      dictionary_page_offset: facts.dictionaryBytes ? BigInt(start) : undefined,
      statistics: facts.statistics,
    },
  };
}

/** The row groups' columns must lie end to end from the start of the file. */
export function writeFooter(file: Scratch, elements: SchemaElement[], groups: GroupFacts[], notes: FooterNotes): void {
  const rowGroups: RowGroup[] = [];
  let start = MAGIC.length;
  for (const { rows, columns } of groups) {
    const chunks: ColumnChunk[] = [];
    for (const [index, facts] of columns.entries()) {
      chunks.push(columnChunk(elements[index]!, facts, rows, start));
      start += facts.bytes;
    }
    const total_byte_size = BigInt(sum(columns, (column) => column.plainBytes));
    rowGroups.push({ num_rows: BigInt(rows), total_byte_size, columns: chunks });
  }

  const pairs = Object.entries(notes).map(([key, value]) => ({ key, value }));
  writeMetadata(file, {
    version: 1,
    created_by: WRITER,
    key_value_metadata: pairs.length > 0 ? pairs : undefined,
    schema: [{ name: "schema", num_children: elements.length }, ...elements],
    num_rows: BigInt(rowsIn(groups)),
    row_groups: rowGroups,
    metadata_length: 0,
  });
  file.appendBytes(MAGIC);
}
