import {
  Dictionary,
  Field,
  Float64,
  Int8,
  Int16,
  Int32,
  Int64,
  RecordBatch,
  Schema,
  Struct,
  Table,
} from "apache-arrow";
import { makeData, tableToIPC, TimestampMillisecond, Utf8, Vector } from "apache-arrow";
import type { Data } from "apache-arrow";
import { baseType, columnNamed, isText } from "./frame.ts";
import type { BaseType, Column, Frame } from "./frame.ts";
import { filledOutside, presence } from "./masks.ts";
import { extremesOf, toInt64s, toSmallIntegers } from "./numbers.ts";

const NOT_ASCII = /[\x80-\uffff]/;

function utf8Vector(values: string[]): Vector<Utf8> {
  const whole = values.join("");
  const data = Buffer.from(whole);
  const isAscii = data.length === whole.length;
  const valueOffsets = new Int32Array(values.length + 1);
  for (let i = 0; i < values.length; i++) {
    valueOffsets[i + 1] =
      valueOffsets[i]! + (isAscii || !NOT_ASCII.test(values[i]!) ? values[i]!.length : Buffer.byteLength(values[i]!));
  }
  return new Vector([makeData({ type: new Utf8(), length: values.length, nullCount: 0, valueOffsets, data })]);
}

/**
 * Every byte of a file is hashed, written and read again, so integers and codes take the first
 * of these that holds them.
 */
const WIDTHS = [
  { limit: 2 ** 7, Values: Int8Array, type: new Int8() },
  { limit: 2 ** 15, Values: Int16Array, type: new Int16() },
  { limit: 2 ** 31, Values: Int32Array, type: new Int32() },
];
const widthFor = (least: number | bigint, most: number | bigint) =>
  WIDTHS.find(({ limit }) => least >= -limit && most < limit);

function columnData(column: Column, type: BaseType, length: number, id: number): Data {
  const { bits, rows } = presence(column);
  const common = { length, nullCount: length - rows, nullBitmap: rows < length ? bits : undefined };
  if (isText(column)) {
    const { Values, type: codeType } = widthFor(0, column.values.length - 1)!;
    // Some readers look an index up before they look at its validity, so a null's must be in range.
    const data = rows < length ? filledOutside(column.codes, bits, 0, new Values(length)) : new Values(column.codes);
    const dictionary = utf8Vector(column.values.length ? column.values : [""]);
    // Left to itself, the library numbers dictionaries by a global counter, and equal frames would differ in bytes.
    return makeData({ ...common, type: new Dictionary(new Utf8(), codeType, id), data, dictionary });
  }
  if (type === "double") return makeData({ ...common, type: new Float64(), data: column as Float64Array });
  if (type === "timestamp")
    return makeData({ ...common, type: new TimestampMillisecond("UTC"), data: toInt64s(column as Float64Array) });
  const width = widthFor(...(extremesOf(column) ?? [0, 0]));
  return width
    ? makeData({ ...common, type: width.type, data: toSmallIntegers(column, new width.Values(length)) })
    : makeData({ ...common, type: new Int64(), data: column as BigInt64Array });
}

/** An Arrow IPC file of one record batch. */
export function toArrow(frame: Frame): Uint8Array {
  const declared = Object.entries(frame.shape);
  const children = declared.map(([name, type], id) =>
    columnData(columnNamed(frame, name), baseType(type), frame.rows, id),
  );
  const fields = declared.map(([name, type], i) => new Field(name, children[i]!.type, type.endsWith("?")));
  const data = makeData({ type: new Struct(fields), length: frame.rows, nullCount: 0, children });
  return tableToIPC(new Table(new RecordBatch(new Schema(fields), data)), "file");
}
