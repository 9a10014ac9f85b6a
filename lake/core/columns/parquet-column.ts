import type { Statistics } from "hyparquet";
import { writePageHeader } from "hyparquet-writer/src/datapage.js";
import { compressSync } from "snappy";
import { baseType, decimalOf, isText } from "./frame.ts";
import type { BaseType, Column, ColumnType, TextColumn } from "./frame.ts";
import { blockBytes, blockPacked, eachBlock, kernel } from "./kernel/kernel.ts";
import { hasNull, only, presence } from "./masks.ts";
import { boundsOf } from "./parquet-bounds.ts";
import { Scratch } from "./parquet-scratch.ts";

/** Below this, a reader that has opened the file gains nothing by skipping its rows. */
export const MIN_ROWS_WITH_STATISTICS = 16;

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
  eachBlock(values, (rows) => {
    if (type === "timestamp") kernel.doublesToInt64s(rows);
    if (type === "int32") kernel.doublesToInt32s(rows);
    page.appendBytes(blockBytes.subarray(0, rows * (type === "int32" ? 4 : 8)));
  });
}

/** One bit a value, from the lowest bit of each byte. */
function appendBooleans(values: Float64Array): void {
  const bits = new Uint8Array(Math.ceil(values.length / 8));
  for (let i = 0; i < values.length; i++) bits[i >> 3]! |= values[i]! << (i & 7);
  page.appendBytes(bits);
}

/** The fewest bytes that hold a decimal of so many digits, with its sign. */
export const decimalBytes = (precision: number) => Math.ceil((precision * Math.log2(10) + 1) / 8);

/** Each is its digits without the point, as a big-endian integer in two's complement. */
function appendDecimals({ codes, values }: TextColumn, precision: number): void {
  const length = decimalBytes(precision);
  const encoded = values.map((text) => {
    const unscaled = BigInt.asUintN(8 * length, BigInt(text.replace(".", "")));
    return Buffer.from(unscaled.toString(16).padStart(2 * length, "0"), "hex");
  });
  for (const code of codes) page.appendBytes(encoded[code]!);
}

function appendCodes({ codes, values }: TextColumn): void {
  const width = Math.max(1, Math.ceil(Math.log2(values.length)));
  page.appendUint8(width);
  eachBlock(codes, (rows) => page.appendBytes(blockPacked.subarray(0, kernel.packCodes(rows, width))));
}

/**
 * Writes one column of a row group as a version 1 data page, the kind that every warehouse reads. A text column's
 * dictionary must hold only values in use, in order of appearance, as `take` and `concat` leave it.
 */
export function writeColumn(file: Scratch, declared: ColumnType, column: Column, rows: number): ColumnFacts {
  const type = baseType(declared);
  const decimal = decimalOf(declared);
  const start = file.index;
  const isTiny = rows < MIN_ROWS_WITH_STATISTICS;
  const mask = declared === type || (isTiny && !hasNull(column)) ? undefined : presence(column);
  const nulls = rows - (mask?.rows ?? rows);
  const present = nulls ? only(column, mask!) : column;
  // Where no value repeats, the dictionary is the column itself.
  const hasDictionary = !decimal && isText(present) && present.values.length < present.codes.length;
  let saved = 0;
  if (hasDictionary) {
    for (const text of present.values) page.appendText(text);
    saved += flushPage(file, "dictionary", present.values.length);
  }
  const dictionaryBytes = file.index - start;

  appendDefinitionLevels(rows, nulls ? mask!.bits : undefined);
  if (hasDictionary) appendCodes(present);
  else if (decimal) appendDecimals(present as TextColumn, decimal.precision);
  else if (isText(present)) for (const text of present.values) page.appendText(text);
  else if (type === "boolean") appendBooleans(present as Float64Array);
  else appendNumbers(present, type);
  saved += flushPage(file, hasDictionary ? "PLAIN_DICTIONARY" : "PLAIN", rows);

  const statistics = isTiny ? undefined : { ...(!decimal && boundsOf(present, type)), null_count: BigInt(nulls) };
  return { dictionaryBytes, bytes: file.index - start, plainBytes: file.index - start + saved, statistics };
}
