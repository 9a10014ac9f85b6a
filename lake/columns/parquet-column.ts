import type { Statistics } from "hyparquet";
import { writePageHeader } from "hyparquet-writer/src/datapage.js";
import { writeRleBitPackedHybrid } from "hyparquet-writer/src/encoding.js";
import { compressSync } from "snappy";
import { baseType, isText, NULL_INT64 } from "./frame.ts";
import type { BaseType, Column, ColumnType } from "./frame.ts";
import { toInt64s } from "./int64.ts";
import { boundsOf } from "./parquet-bounds.ts";
import { Scratch } from "./parquet-scratch.ts";
import { presence } from "./presence.ts";

/** Below this, a reader that has opened the file gains nothing by skipping its rows. */
export const LEAST_ROWS_WITH_STATISTICS = 16;

/** What the footer needs to know of a column that was written. */
export interface ColumnFacts {
  /** Zero without a dictionary. */
  dictionaryBytes: number;
  bytes: number;
  plainBytes: number;
  statistics: Statistics | undefined;
}

const page = new Scratch();

/** The longest literal whose length fits in Snappy's tag byte. */
const SHORT_LITERAL = 60;

/** A short page goes as one literal, since calling the compressor costs more than the rest of its file. */
function compress(plain: Buffer): Buffer {
  if (plain.length === 0 || plain.length > SHORT_LITERAL) return compressSync(plain, { copyOutputData: true });
  const packed = Buffer.allocUnsafe(plain.length + 2);
  packed[0] = plain.length;
  packed[1] = (plain.length - 1) << 2;
  packed.set(plain, 2);
  return packed;
}

/** Compresses the page in hand into the file. Returns the bytes that this saved. */
function flushPage(file: Scratch, kind: "dictionary" | "PLAIN" | "PLAIN_DICTIONARY", num_values: number): number {
  const plain = page.takeView();
  const packed = compress(plain);
  file.appendRemembered(`${kind} ${num_values} ${plain.length} ${packed.length}`, () => {
    const sizes = { uncompressed_page_size: plain.length, compressed_page_size: packed.length };
    const levels = { definition_level_encoding: "RLE", repetition_level_encoding: "RLE" } as const;
    writePageHeader(
      file,
      kind === "dictionary"
        ? { type: "DICTIONARY_PAGE", ...sizes, dictionary_page_header: { num_values, encoding: "PLAIN_DICTIONARY" } }
        : { type: "DATA_PAGE", ...sizes, data_page_header: { num_values, encoding: kind, ...levels } },
    );
  });
  file.appendBytes(packed);
  return plain.length - packed.length;
}

function appendDefinitionLevels(rows: number, bits: Uint8Array | undefined): void {
  page.appendUint32(0);
  // The low bit of a run's header tells packed bits (1) from one repeated value (0).
  page.appendVarInt(bits ? (bits.length << 1) | 1 : rows << 1);
  if (bits) page.appendBytes(bits);
  else page.appendUint8(1);
  page.view.setUint32(0, page.index - 4, true);
}

function appendNumbers(values: Float64Array | BigInt64Array, type: BaseType): void {
  let stored: ArrayBufferView = values;
  if (type === "timestamp") stored = toInt64s(values as Float64Array);
  if (type === "int32") stored = new Int32Array(values as Float64Array);
  page.appendBytes(new Uint8Array(stored.buffer, stored.byteOffset, stored.byteLength));
}

export function withoutNulls(column: Column, nulls: number): Column {
  if (column instanceof Float64Array) return column.filter((value) => !Number.isNaN(value));
  if (!isText(column)) return column.filter((value) => value !== NULL_INT64);
  const codes = new Int32Array(column.codes.length - nulls);
  for (let i = 0, kept = 0; kept < codes.length; i++) if (column.codes[i]! >= 0) codes[kept++] = column.codes[i]!;
  return { codes, values: column.values };
}

/**
 * Writes one column of a row group as a version 1 data page, the kind that every warehouse reads. A text column's
 * dictionary must hold only values in use, in order of appearance, as `take` and `concat` leave it.
 */
export function writeColumn(file: Scratch, declared: ColumnType, column: Column, rows: number): ColumnFacts {
  const type = baseType(declared);
  const start = file.index;
  const { bits, nulls } = declared === type ? { bits: undefined, nulls: 0 } : presence(column);
  const present = nulls ? withoutNulls(column, nulls) : column;
  // Where no value repeats, the dictionary is the column itself.
  const hasDictionary = isText(present) && present.values.length < present.codes.length;
  let saved = 0;
  if (hasDictionary) {
    for (const text of present.values) page.appendText(text);
    saved += flushPage(file, "dictionary", present.values.length);
  }
  const dictionaryBytes = file.index - start;

  appendDefinitionLevels(rows, bits);
  if (hasDictionary) {
    const width = Math.max(1, Math.ceil(Math.log2(present.values.length)));
    page.appendUint8(width);
    writeRleBitPackedHybrid(page, present.codes, width);
  } else if (isText(present)) {
    for (const text of present.values) page.appendText(text);
  } else appendNumbers(present, type);
  saved += flushPage(file, hasDictionary ? "PLAIN_DICTIONARY" : "PLAIN", rows);

  const statistics =
    rows < LEAST_ROWS_WITH_STATISTICS ? undefined : { ...boundsOf(present, type), null_count: BigInt(nulls) };
  return { dictionaryBytes, bytes: file.index - start, plainBytes: file.index - start + saved, statistics };
}
