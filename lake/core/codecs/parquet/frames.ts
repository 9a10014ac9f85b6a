// Reads a table's Parquet file into frames.
// Each page is decoded straight into a column's array, without an object for each row.

import { parquetSchema } from "hyparquet";
import type { ColumnMetaData, SchemaElement, SchemaTree } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import { readPlain } from "hyparquet/src/plain.js";
import { metadataOfParquet } from "../../columns/from-parquet.ts";
import { DECOMPRESSORS } from "./compression.ts";
import { readDataPage, readerOf } from "./page.ts";
import { decimalText } from "../../columns/decimals.ts";
import { baseType, constantColumn, dictionary, isText, makeFrame } from "../../columns/frame.ts";
import type { Column, ColumnType, Frame, Shape } from "../../columns/frame.ts";
import { toDoubles } from "../../columns/numbers.ts";

type Decoded = Int32Array | Float64Array | BigInt64Array;

const wordsOf = ({ buffer, byteOffset, byteLength }: Decoded) => new Int32Array(buffer, byteOffset, byteLength / 4);

/** Spark's INT96 has a Julian day above the nanoseconds of that day. */
const millisOfInt96 = (value: bigint) =>
  (Number(value >> 64n) - 2_440_588) * 86_400_000 + Number(BigInt.asUintN(64, value) / 1_000_000n);

function unitsPerMillisecond({ converted_type, logical_type }: SchemaElement): number {
  const unit = logical_type?.type === "TIMESTAMP" ? logical_type.unit : converted_type?.replace("TIMESTAMP_", "");
  return { MICROS: 1e3, NANOS: 1e6 }[unit ?? ""] ?? 1;
}

function numbersOf(values: ArrayLike<unknown>, type: ColumnType, element: SchemaElement): Float64Array {
  if (element.type === "INT96") return Float64Array.from(values as ArrayLike<bigint>, millisOfInt96);
  if (element.type?.endsWith("BYTE_ARRAY")) throw new Error(`${element.name} is no number`);
  const numbers = values instanceof BigInt64Array ? toDoubles(values) : new Float64Array(values as ArrayLike<number>);
  const units = baseType(type) === "timestamp" ? unitsPerMillisecond(element) : 1;
  if (units > 1) for (let i = 0; i < numbers.length; i++) numbers[i] = Math.floor(numbers[i]! / units);
  return numbers;
}

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

function textOf(value: unknown, type: ColumnType, { scale = 0 }: SchemaElement): string {
  if (type.startsWith("decimal")) return decimalText(value as Uint8Array, scale);
  return value instanceof Uint8Array ? utf8.decode(value) : String(value);
}

/** Copies a page's values, which are one or two words each, to the rows from `start` on that are not null. */
function scatter(to: Int32Array, start: number, from: Int32Array, width: number, levels: Int32Array): void {
  for (let row = 0, next = 0; row < levels.length; row++) {
    if (levels[row] === 0) continue;
    to[(start + row) * width] = from[next++]!;
    if (width === 2) to[2 * (start + row) + 1] = from[next++]!;
  }
}

function lookedUp(entries: Int32Array, codes: Int32Array, width: number): Int32Array {
  const words = new Int32Array(codes.length * width);
  for (let i = 0; i < codes.length; i++) {
    const at = codes[i]! * width;
    if (!(at >= 0 && at < entries.length)) throw new Error("a page lacks a value");
    words[i * width] = entries[at]!;
    if (width === 2) words[2 * i + 1] = entries[at + 1]!;
  }
  return words;
}

/**
 * It throws if the column is damaged, or cannot be read as this type.
 * `schemaPath` leads from the schema's root to the column.
 */
function readColumn(
  file: Uint8Array,
  chunk: ColumnMetaData,
  schemaPath: SchemaTree[],
  type: ColumnType,
  rows: number,
): Column {
  const { element } = schemaPath.at(-1)!;
  const column = constantColumn(baseType(type), rows, null);
  const texts = dictionary();
  const words = wordsOf(isText(column) ? column.codes : column);
  const width = isText(column) ? 1 : 2;

  function decode(values: ArrayLike<unknown>): Int32Array {
    if (isText(column)) return Int32Array.from(values, (value) => texts.codeOf(textOf(value, type, element)));
    if (column instanceof Float64Array) return wordsOf(numbersOf(values, type, element));
    return wordsOf(values instanceof BigInt64Array ? values : BigInt64Array.from(values as ArrayLike<number>, BigInt));
  }

  let entries: Int32Array = new Int32Array();
  let offset = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  for (let done = 0; done < rows;) {
    const reader = readerOf(file.subarray(offset));
    const header = parquetHeader(reader);
    const { compressed_page_size, uncompressed_page_size, dictionary_page_header: ofDictionary } = header;
    const count = (header.data_page_header ?? header.data_page_header_v2 ?? ofDictionary)!.num_values;
    if (!(compressed_page_size >= 0 && count <= (ofDictionary ? uncompressed_page_size : rows - done)))
      throw new Error("a page has the wrong length");
    offset += reader.offset + compressed_page_size;
    const packed = file.subarray(offset - compressed_page_size, offset);

    if (ofDictionary) {
      const bytes = new Uint8Array(decompressPage(packed, uncompressed_page_size, chunk.codec, DECOMPRESSORS));
      entries = decode(readPlain(readerOf(bytes), element.type!, count, element.type_length));
      continue;
    }
    const { values, isCoded, definitionLevels } = readDataPage(header, packed, chunk.codec, schemaPath);
    const present = isCoded ? lookedUp(entries, values as Int32Array, width) : decode(values);
    if (values.length === count) words.set(present, done * width);
    else scatter(words, done, present, width, definitionLevels);
    done += count;
  }
  return isText(column) ? { codes: column.codes, values: texts.values } : column;
}

/** Reads the columns of `shape`, one frame a row group. One of the `optional` columns that the file lacks is null. */
export async function* fromParquet<S extends Shape>(
  shape: S,
  bytes: Uint8Array,
  optional: readonly string[] = [],
): AsyncGenerator<Frame<S>> {
  const metadata = metadataOfParquet(bytes);
  const root = parquetSchema(metadata);
  for (const group of metadata.row_groups) {
    const rows = Number(group.num_rows);
    yield makeFrame(shape, rows, (name, type) => {
      const node = root.children.find(({ element }) => element.name === name);
      if (!node && optional.includes(name)) return constantColumn(type, rows, null);
      const chunk = group.columns.find(({ meta_data }) => meta_data?.path_in_schema.join() === name)?.meta_data;
      if (!node || !chunk) throw new Error(`parquet column not found: ${name}`);
      return readColumn(bytes, chunk, [root, node], shape[name]!, rows);
    });
  }
}
