import type { ColumnChunk, Encoding, ParquetType, Statistics } from "hyparquet";
import type { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { writePageHeader } from "hyparquet-writer/src/datapage.js";
import { writeRleBitPackedHybrid } from "hyparquet-writer/src/encoding.js";
import { snappyCompress } from "hyparquet-writer/src/snappy.js";
import { compareText } from "../order.ts";
import { isText, NULL_INT64 } from "./frame.ts";
import type { BaseType, Column, TextColumn } from "./frame.ts";
import { widen } from "./int64.ts";
import { presence } from "./presence.ts";

type PageHeader = Parameters<typeof writePageHeader>[1];

export const PHYSICAL_TYPES: Record<BaseType, ParquetType> = {
  text: "BYTE_ARRAY",
  int32: "INT32",
  int64: "INT64",
  double: "DOUBLE",
  timestamp: "INT64",
};

/** Where a column goes: `file` holds the file's bytes from `base` on, and `page` is scratch space. */
export interface Output {
  file: ByteWriter;
  page: ByteWriter;
  base: number;
}

function writeTexts(page: ByteWriter, values: string[]): void {
  for (const value of values) {
    const bytes = Buffer.from(value);
    page.appendUint32(bytes.length);
    page.appendBytes(bytes);
  }
}

/** Writes what `write` appends, after its length in four bytes. */
function prefixed(page: ByteWriter, write: () => void): void {
  const at = page.index;
  page.appendUint32(0);
  write();
  page.view.setUint32(at, page.index - at - 4, true);
}

function writeDefinitionLevels(page: ByteWriter, rows: number, { bits, nulls }: ReturnType<typeof presence>): void {
  prefixed(page, () => {
    // The low bit of a run's header tells packed bits (1) from one repeated value (0).
    page.appendVarInt(nulls ? (bits.length << 1) | 1 : rows << 1);
    if (nulls) page.appendBytes(bits);
    else page.appendUint8(1);
  });
}

function writeCodes(page: ByteWriter, column: TextColumn, nulls: number): void {
  const width = Math.max(1, Math.ceil(Math.log2(column.values.length)));
  page.appendUint8(width);
  writeRleBitPackedHybrid(page, nulls ? column.codes.filter((code) => code >= 0) : column.codes, width);
}

function writeNumbers(page: ByteWriter, values: Float64Array | BigInt64Array, type: BaseType): void {
  let stored: ArrayBufferView = values;
  if (type === "timestamp") stored = widen(values as Float64Array);
  if (type === "int32") stored = new Int32Array(values as Float64Array);
  page.appendBytes(new Uint8Array(stored.buffer, stored.byteOffset, stored.byteLength));
}

function withoutNulls(column: Float64Array | BigInt64Array): Float64Array | BigInt64Array {
  return column instanceof Float64Array
    ? column.filter((value) => !Number.isNaN(value))
    : column.filter((value) => value !== NULL_INT64);
}

function textBounds(values: string[]): Statistics {
  let [min, max] = [values[0], values[0]];
  for (const value of values) {
    if (compareText(value, min!) < 0) min = value;
    else if (compareText(value, max!) > 0) max = value;
  }
  return { min_value: min, max_value: max };
}

function numberBounds(values: Float64Array | BigInt64Array, type: BaseType): Statistics {
  let [min, max] = [values[0], values[0]];
  for (let i = 1; i < values.length; i++) {
    if (values[i]! < min!) min = values[i];
    else if (values[i]! > max!) max = values[i];
  }
  // The format asks for -0 as a lower bound and +0 as an upper one, since either zero may be among the values.
  if (type === "double") return { min_value: min === 0 ? -0 : min, max_value: max === 0 ? 0 : max };
  return { min_value: min, max_value: max };
}

/**
 * Writes one column of a row group as a version 1 data page, the kind that every warehouse reads. A text column's
 * dictionary must hold only values in use, as `take` and `concat` leave it, and becomes the dictionary page as it is.
 */
export function writeColumn(output: Output, name: string, type: BaseType, column: Column): ColumnChunk {
  const { file, page } = output;
  const position = () => output.base + file.index;
  const start = position();
  let saved = 0;
  const flush = (header: Omit<PageHeader, "uncompressed_page_size" | "compressed_page_size">) => {
    const packed = snappyCompress(page.getBytes());
    writePageHeader(file, { ...header, uncompressed_page_size: page.index, compressed_page_size: packed.length });
    file.appendBytes(packed);
    saved += page.index - packed.length;
    page.index = page.offset = 0;
  };

  const rows = isText(column) ? column.codes.length : column.length;
  const present = presence(column);
  const hasDictionary = isText(column) && column.values.length > 0 && column.values.length < rows - present.nulls;
  if (hasDictionary) {
    writeTexts(page, column.values);
    flush({
      type: "DICTIONARY_PAGE",
      dictionary_page_header: { num_values: column.values.length, encoding: "PLAIN_DICTIONARY" },
    });
  }

  const dataStart = position();
  let bounds: Statistics;
  writeDefinitionLevels(page, rows, present);
  if (isText(column)) {
    // Where no value repeats, the dictionary is the column itself.
    if (hasDictionary) writeCodes(page, column, present.nulls);
    else writeTexts(page, column.values);
    bounds = textBounds(column.values);
  } else {
    const values = present.nulls ? withoutNulls(column) : column;
    writeNumbers(page, values, type);
    bounds = numberBounds(values, type);
  }
  const encoding: Encoding = hasDictionary ? "PLAIN_DICTIONARY" : "PLAIN";
  const levels = { definition_level_encoding: "RLE", repetition_level_encoding: "RLE" } as const;
  flush({ type: "DATA_PAGE", data_page_header: { num_values: rows, encoding, ...levels } });

  return {
    file_offset: BigInt(start),
    meta_data: {
      type: PHYSICAL_TYPES[type],
      encodings: [encoding, "RLE"],
      path_in_schema: [name],
      codec: "SNAPPY",
      num_values: BigInt(rows),
      total_compressed_size: BigInt(position() - start),
      total_uncompressed_size: BigInt(position() - start + saved),
      data_page_offset: BigInt(dataStart),
      dictionary_page_offset: hasDictionary ? BigInt(start) : undefined,
      statistics: { ...bounds, null_count: BigInt(present.nulls) },
    },
  };
}
