import type { SchemaElement } from "hyparquet";
import { DEFAULT_PARSERS, parseFloat16 } from "hyparquet/src/convert.js";
import { decimalText } from "../../columns/decimals.ts";
import type { Cell } from "../rows.ts";
import { LocalTime } from "./local-times.ts";

// Turns Parquet's physical values into cells, by their logical type. The library's own conversion would round decimals.

const DAY = 86_400_000;
const JULIAN_DAY_OF_1970 = 2_440_588;
const UNITS_PER_MILLISECOND = { MILLIS: 1n, MICROS: 1000n, NANOS: 1_000_000n };

export type ToCell = (value: never) => Cell;

const bufferOf = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

/** The number that was written, which is the shortest that rounds to this float. */
function shortestOfFloat(value: number): number {
  for (let digits = 6; digits < 10; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return shorter;
  }
  return value;
}

/** A time beyond what a `Date` holds stays a number, which no field takes for a time. */
function timeOf(millis: number, Time: new (millis: number) => Date): Date | number {
  const time = new Time(millis);
  return Number.isNaN(time.getTime()) ? millis : time;
}

function dateOf(days: number): Cell {
  const time = timeOf(days * DAY, Date);
  return time instanceof Date ? time.toISOString().slice(0, 10) : time;
}

/**
 * The older form of a time: the nanoseconds of a day in eight bytes, and then its Julian number.
 * It has no flag for UTC.
 */
function int96Reader(element: SchemaElement): ToCell {
  const Time = hasLocalTimes(element) ? LocalTime : Date;
  return (value: bigint) => {
    const days = Number(value >> 64n) - JULIAN_DAY_OF_1970;
    return timeOf(days * DAY + Math.floor(Number(BigInt.asUintN(64, value)) / 1e6), Time);
  };
}

function timeReader(element: SchemaElement): ToCell | undefined {
  const { converted_type, logical_type } = element;
  const logical = logical_type?.type === "TIMESTAMP" ? logical_type : undefined;
  const unit = logical?.unit ?? (/^TIMESTAMP_(\w+)/.exec(converted_type ?? "")?.[1] as "MILLIS" | "MICROS" | undefined);
  if (!unit) return undefined;
  const Time = hasLocalTimes(element) ? LocalTime : Date;
  return (value: bigint) => timeOf(Number(value / UNITS_PER_MILLISECOND[unit]), Time);
}

export const hasLocalTimes = ({ type, logical_type }: SchemaElement) =>
  logical_type?.type === "TIMESTAMP" ? !logical_type.isAdjustedToUTC : type === "INT96";

/** Undefined where the values are cells already. */
export function cellReader(element: SchemaElement): ToCell | undefined {
  const { type, converted_type, logical_type } = element;
  const logical = logical_type?.type ?? converted_type;
  const isUnsigned = converted_type?.startsWith("UINT") || (logical_type?.type === "INTEGER" && !logical_type.isSigned);
  const scale = (logical_type?.type === "DECIMAL" ? logical_type.scale : element.scale) ?? 0;

  if (logical === "DECIMAL") return (value: number | bigint | Uint8Array) => decimalText(value, scale);
  if (logical === "DATE") return dateOf;
  if (logical === "UUID") return DEFAULT_PARSERS.uuidFromBytes as ToCell;
  if (logical === "FLOAT16") return parseFloat16 as ToCell;
  if (type === "INT96") return int96Reader(element);
  if (type === "FLOAT") return shortestOfFloat;
  if (type === "INT32") return isUnsigned ? (value: number) => value >>> 0 : undefined;
  if (type === "INT64")
    return timeReader(element) ?? ((value: bigint) => smallest(isUnsigned ? BigInt.asUintN(64, value) : value));
  if (type === "BYTE_ARRAY" || type === "FIXED_LEN_BYTE_ARRAY")
    return (bytes: Uint8Array) => bufferOf(bytes).toString("latin1");
  return undefined;
}

/** A number is much cheaper to look up than a bigint. */
function smallest(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}
