import type { SchemaElement } from "hyparquet";
import { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import type { Cell } from "../rows.ts";

// Turns Parquet's physical values into cells, by their logical type. The library's own conversion would round decimals.

const DAY = 86_400_000;
const JULIAN_DAY_OF_1970 = 2_440_588;
const UNITS_PER_MILLISECOND = { MILLIS: 1n, MICROS: 1000n, NANOS: 1_000_000n };

type ToCell = (value: never) => Cell;

const bufferOf = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

function decimalText(value: number | bigint | Uint8Array, scale: number): string {
  const isBytes = value instanceof Uint8Array;
  const whole = isBytes
    ? BigInt.asIntN(8 * value.length, BigInt(`0x0${bufferOf(value).toString("hex")}`))
    : BigInt(value);
  const digits = String(whole < 0n ? -whole : whole).padStart(scale + 1, "0");
  const point = digits.length - scale;
  return `${whole < 0n ? "-" : ""}${digits.slice(0, point)}${scale > 0 ? "." : ""}${digits.slice(point)}`;
}

/** The number that was written, which is the shortest that rounds to this float. */
function shortestOfFloat(value: number): number {
  for (let digits = 6; digits < 10; digits++) {
    const shorter = Number(value.toPrecision(digits));
    if (Math.fround(shorter) === value) return shorter;
  }
  return value;
}

/** Spark's older times: the nanoseconds of a day in eight bytes, and then its Julian number. */
function timeOfInt96(value: bigint): Date {
  return new Date(
    (Number(value >> 64n) - JULIAN_DAY_OF_1970) * DAY + Math.floor(Number(BigInt.asUintN(64, value)) / 1e6),
  );
}

/** A time beyond what a `Date` holds stays a number, which no field takes for a time. */
function timeOf(millis: number, asText?: (iso: string) => string): Cell {
  const time = new Date(millis);
  if (Number.isNaN(time.getTime())) return millis;
  return asText ? asText(time.toISOString()) : time;
}

function timeReader({ converted_type, logical_type }: SchemaElement, hasZoneElsewhere: boolean): ToCell | undefined {
  const logical = logical_type?.type === "TIMESTAMP" ? logical_type : undefined;
  const unit = logical?.unit ?? (/^TIMESTAMP_(\w+)/.exec(converted_type ?? "")?.[1] as "MILLIS" | "MICROS" | undefined);
  if (!unit) return undefined;
  const withoutZone =
    hasZoneElsewhere && logical?.isAdjustedToUTC === false ? (iso: string) => iso.slice(0, -1) : undefined;
  return (value: bigint) => timeOf(Number(value / UNITS_PER_MILLISECOND[unit]), withoutZone);
}

/** Undefined where the values are cells already. A local time is taken as UTC, or with `hasZoneElsewhere` is given as text without a zone. */
export function cellReader(element: SchemaElement, hasZoneElsewhere: boolean): ToCell | undefined {
  const { type, converted_type, logical_type } = element;
  const logical = logical_type?.type ?? converted_type;
  const isUnsigned = converted_type?.startsWith("UINT") || (logical_type?.type === "INTEGER" && !logical_type.isSigned);
  const scale = (logical_type?.type === "DECIMAL" ? logical_type.scale : element.scale) ?? 0;

  if (logical === "DECIMAL") return (value: number | bigint | Uint8Array) => decimalText(value, scale);
  if (logical === "DATE") return (days: number) => timeOf(days * DAY, (iso) => iso.slice(0, 10));
  if (logical === "UUID") return DEFAULT_PARSERS.uuidFromBytes as ToCell;
  if (type === "INT96") return timeOfInt96;
  if (type === "FLOAT") return shortestOfFloat;
  if (type === "INT32") return isUnsigned ? (value: number) => value >>> 0 : undefined;
  if (type === "INT64")
    return (
      timeReader(element, hasZoneElsewhere) ??
      ((value: bigint) => smallest(isUnsigned ? BigInt.asUintN(64, value) : value))
    );
  if (type === "BYTE_ARRAY" || type === "FIXED_LEN_BYTE_ARRAY")
    return (bytes: Uint8Array) => bufferOf(bytes).toString("latin1");
  return undefined;
}

/** A number is much cheaper to look up than a bigint. */
function smallest(value: bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}
