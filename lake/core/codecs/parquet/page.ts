import type { SchemaTree } from "hyparquet";
import { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import { deltaBinaryUnpack, deltaByteArray, deltaLengthByteArray } from "hyparquet/src/delta.js";
import { byteStreamSplit } from "hyparquet/src/encoding.js";
import { readPlain } from "hyparquet/src/plain.js";
import { getMaxDefinitionLevel, getMaxRepetitionLevel } from "hyparquet/src/schema.js";
import { readVarInt } from "hyparquet/src/thrift.js";
import { DECOMPRESSORS } from "./compression.ts";

// Decodes one data page. The library decodes every encoding but the hybrid of runs and packed bits, where it trusts a
// run's length: one damaged byte there would fill the heap.

export type PageHeader = ReturnType<typeof parquetHeader>;
type Codec = Parameters<typeof decompressPage>[2];

export const readerOf = ({ buffer, byteOffset, byteLength }: Uint8Array) => ({
  view: new DataView(buffer, byteOffset, byteLength),
  offset: 0,
});

/**
 * A page has only the values that are there.
 * Its levels say where nulls and lists go, and are empty for a column that has none.
 */
export interface DataPage {
  repetitionLevels: Int32Array;
  definitionLevels: Int32Array;
  /** The values, or their codes in the dictionary. */
  values: ArrayLike<unknown>;
  isCoded: boolean;
}

/** Unpacks the values that begin at the byte `from`, lowest bit first, into `values` from `start` to `end`. */
function readBitPackedRun(
  bytes: Uint8Array,
  from: number,
  bitWidth: number,
  values: Int32Array,
  start: number,
  end: number,
): void {
  const mask = (2 ** bitWidth - 1) | 0;
  // With the spare bits of its last byte, a wider value may not fit in 32.
  const isWide = bitWidth > 24;
  let bits = 0;
  let bitCount = 0;
  for (let index = start, at = from; index < end; index++) {
    for (; bitCount < bitWidth; bitCount += 8) bits |= bytes[at++]! << bitCount;
    values[index] = bits & mask;
    bitCount -= bitWidth;
    bits = isWide ? bytes[at - 1]! >> (8 - bitCount) : bits >> bitWidth;
  }
}

/** A run of one value stores it once, as a packed run would. */
function readRleRun(
  bytes: Uint8Array,
  at: number,
  bitWidth: number,
  values: Int32Array,
  from: number,
  to: number,
): void {
  readBitPackedRun(bytes, at, bitWidth, values, from, from + 1);
  values.fill(values[from]!, from, to);
}

/** Parquet's RLE encoding: a series of runs of one value, and of groups of eight values that are bit-packed. */
function readHybrid(bytes: Uint8Array, bitWidth: number, count: number): Int32Array {
  if (bitWidth > 32) throw new Error("a dictionary's codes have more than 32 bits");
  const values = new Int32Array(count);
  const reader = readerOf(bytes);
  for (let done = 0; done < count && bitWidth > 0;) {
    const header = readVarInt(reader) >>> 0;
    const isPacked = (header & 1) === 1;
    const length = header >>> 1;
    const end = Math.min(count, done + (isPacked ? 8 * length : length));
    const at = reader.offset;
    if (at + Math.ceil((isPacked ? (end - done) * bitWidth : bitWidth) / 8) > bytes.length)
      throw new Error("a page is cut short");
    reader.offset += isPacked ? length * bitWidth : Math.ceil(bitWidth / 8);

    if (isPacked) readBitPackedRun(bytes, at, bitWidth, values, done, end);
    else readRleRun(bytes, at, bitWidth, values, done, end);
    done = end;
  }
  return values;
}

function readValues(
  bytes: Uint8Array,
  encoding: string,
  count: number,
  { type, type_length }: SchemaTree["element"],
): ArrayLike<unknown> {
  if (count === 0) return [];
  if (encoding.endsWith("_DICTIONARY")) return readHybrid(bytes.subarray(1), bytes[0]!, count);
  if (encoding === "RLE") return Array.from(readHybrid(bytes.subarray(4), 1, count), Boolean);

  // A copy, since the library reads past the end of a view if a length tells it to.
  const reader = readerOf(new Uint8Array(bytes));
  if (encoding === "PLAIN") return readPlain(reader, type!, count, type_length);
  if (encoding === "BYTE_STREAM_SPLIT") return byteStreamSplit(reader, count, type!, type_length);
  if (encoding === "DELTA_BINARY_PACKED") {
    const numbers = type === "INT32" ? new Int32Array(count) : new BigInt64Array(count);
    deltaBinaryUnpack(reader, count, numbers);
    return numbers;
  }
  const readTexts = { DELTA_LENGTH_BYTE_ARRAY: deltaLengthByteArray, DELTA_BYTE_ARRAY: deltaByteArray }[encoding];
  if (!readTexts) throw new Error(`the encoding ${encoding} is not supported`);
  const texts: Uint8Array[] = [];
  readTexts(reader, count, texts);
  return texts;
}

/** The bytes of a page's two kinds of levels, and of its values. */
function sectionsOf(header: PageHeader, packed: Uint8Array, codec: Codec, maxLevels: number[]): Uint8Array[] {
  const { uncompressed_page_size: size, data_page_header_v2: version2 } = header;
  if (version2) {
    const repetitionEnd = version2.repetition_levels_byte_length;
    const levelsEnd = repetitionEnd + version2.definition_levels_byte_length;
    const isPacked = version2.is_compressed !== false && size > levelsEnd;
    const values = packed.subarray(levelsEnd);
    return [
      packed.subarray(0, repetitionEnd),
      packed.subarray(repetitionEnd, levelsEnd),
      isPacked ? decompressPage(values, size - levelsEnd, codec, DECOMPRESSORS) : values,
    ];
  }

  // In version 1 the levels are compressed with the values, and each kind follows its length.
  let rest = decompressPage(packed, size, codec, DECOMPRESSORS);
  const levels = maxLevels.map((max) => {
    const end = max > 0 ? 4 + readerOf(rest).view.getUint32(0, true) : 0;
    const section = rest.subarray(4, end);
    rest = rest.subarray(end);
    return section;
  });
  return [...levels, rest];
}

export function readDataPage(header: PageHeader, packed: Uint8Array, codec: Codec, schemaPath: SchemaTree[]): DataPage {
  const { num_values: count, encoding } = (header.data_page_header ?? header.data_page_header_v2)!;
  const maxLevels = [getMaxRepetitionLevel(schemaPath), getMaxDefinitionLevel(schemaPath)];
  const sections = sectionsOf(header, packed, codec, maxLevels);
  const [repetitionLevels, definitionLevels] = maxLevels.map((max, i) =>
    readHybrid(sections[i]!, 32 - Math.clz32(max), max > 0 ? count : 0),
  );

  let present = count;
  for (let i = 0; i < definitionLevels!.length; i++) if (definitionLevels![i] !== maxLevels[1]) present--;
  return {
    repetitionLevels: repetitionLevels!,
    definitionLevels: definitionLevels!,
    values: readValues(sections[2]!, encoding, present, schemaPath.at(-1)!.element),
    isCoded: encoding.endsWith("_DICTIONARY"),
  };
}
