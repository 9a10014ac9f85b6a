import { Dictionary, Field, Float64, Int32, Int64, RecordBatch, Schema, Struct, Table } from "apache-arrow";
import { makeData, tableToIPC, TimestampMillisecond, Utf8, Vector } from "apache-arrow";
import type { Data } from "apache-arrow";
import { baseType, columnNamed, isText } from "./frame.ts";
import type { BaseType, Column, Frame } from "./frame.ts";
import { toInt64s } from "./int64.ts";
import { presence } from "./presence.ts";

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

/** Some readers look an index up before they look at its validity, so a null's must be in range. */
function nullsAsZero(codes: Int32Array): Int32Array {
  const copy = codes.slice();
  for (let i = 0; i < copy.length; i++) if (copy[i]! < 0) copy[i] = 0;
  return copy;
}

function columnData(column: Column, type: BaseType, length: number, id: number): Data {
  const { bits, nulls } = presence(column);
  const common = { length, nullCount: nulls, nullBitmap: bits };
  if (isText(column)) {
    const data = nulls ? nullsAsZero(column.codes) : column.codes;
    const dictionary = utf8Vector(column.values.length ? column.values : [""]);
    // Left to itself, the library numbers dictionaries by a global counter, and equal frames would differ in bytes.
    return makeData({ ...common, type: new Dictionary(new Utf8(), new Int32(), id), data, dictionary });
  }
  if (column instanceof BigInt64Array) return makeData({ ...common, type: new Int64(), data: column });
  if (type === "timestamp")
    return makeData({ ...common, type: new TimestampMillisecond("UTC"), data: toInt64s(column) });
  if (type === "int32") return makeData({ ...common, type: new Int32(), data: new Int32Array(column) });
  return makeData({ ...common, type: new Float64(), data: column });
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
