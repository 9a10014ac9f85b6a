import { indices } from "../../lists.ts";

export type BaseType = "text" | "int32" | "int64" | "double" | "boolean" | "timestamp";
/**
 * Types that a frame holds as one of the base types: a date as its days since 1970, a time in microseconds as an int64,
 * and a decimal as its digits in text, such as `-12.50`.
 */
export type DerivedType = "date" | "micros" | `decimal(${number},${number})`;
/** A trailing `?` allows nulls. */
export type ColumnType = BaseType | `${BaseType | DerivedType}?`;
/** A text column that holds one of a few known words. */
type WordOf<Words extends string> = "text" & { readonly words: Words };
export const wordOf = <Words extends string>() => "text" as WordOf<Words>;
export type Shape = Readonly<Record<string, ColumnType>>;

/** Dictionary-encoded text. Code -1 is null, and no value stands twice. */
export interface TextColumn {
  codes: Int32Array;
  values: string[];
}
/**
 * Doubles, 32-bit integers, booleans (0 or 1) and timestamps (milliseconds) share one array type, in which NaN is null.
 */
export type Column = TextColumn | Float64Array | BigInt64Array;
export const NULL_INT64 = -(2n ** 63n);

type ColumnOf<T> = T extends `text${string}` ? TextColumn : T extends `int64${string}` ? BigInt64Array : Float64Array;
type ValueOf<T> =
  | (T extends WordOf<infer Words>
      ? Words
      : T extends `text${string}`
        ? string
        : T extends `int64${string}`
          ? bigint
          : number)
  | (T extends `${string}?` ? null : never);
export type Value = string | number | bigint | null;
export type Row<S extends Shape> = { -readonly [K in keyof S]: ValueOf<S[K]> };
export type Columns<S extends Shape> = { [K in keyof S]: Shape extends S ? Column : ColumnOf<S[K]> };

/** A table in memory, one typed array a column, laid out so that it moves to Arrow and Parquet as buffers. */
export interface Frame<S extends Shape = Shape> {
  shape: S;
  rows: number;
  columns: Columns<S>;
}

export function baseType(type: ColumnType): BaseType {
  if (type === "date?") return "int32";
  if (type === "micros?") return "int64";
  if (type.startsWith("decimal")) return "text";
  return (type.endsWith("?") ? type.slice(0, -1) : type) as BaseType;
}

export function decimalOf(type: ColumnType): { precision: number; scale: number } | undefined {
  const [, precision, scale] = /^decimal\((\d+),(\d+)\)/.exec(type) ?? [];
  return precision ? { precision: Number(precision), scale: Number(scale) } : undefined;
}

/** What a file format or a database calls each type. A time in microseconds is a `timestamp` there. */
export type TypeNames<T> = Record<BaseType | "date", T> & { decimal(precision: number, scale: number): T };

export function typeIn<T>(names: TypeNames<T>, type: ColumnType): T {
  const decimal = decimalOf(type);
  if (decimal) return names.decimal(decimal.precision, decimal.scale);
  if (type === "date?") return names.date;
  return type === "micros?" ? names.timestamp : names[baseType(type)];
}

export function isText(column: Column): column is TextColumn {
  return !ArrayBuffer.isView(column);
}

export function makeFrame<S extends Shape>(
  shape: S,
  rows: number,
  columnOf: (name: string, type: BaseType) => Column,
): Frame<S> {
  const columns: Record<string, Column> = {};
  for (const name in shape) columns[name] = columnOf(name, baseType(shape[name]!));
  return { shape, rows, columns: columns as Columns<S> };
}

export function constantColumn(type: BaseType, rows: number, value: string | number | null): Column {
  if (type === "int64") return new BigInt64Array(rows).fill(value === null ? NULL_INT64 : BigInt(value));
  if (type !== "text") return new Float64Array(rows).fill(Number(value ?? NaN));
  return value === null
    ? { codes: new Int32Array(rows).fill(-1), values: [] }
    : { codes: new Int32Array(rows), values: [String(value)] };
}

export function columnNamed(frame: Frame<Shape>, name: string): Column {
  return frame.columns[name]!;
}

export function textAt(column: TextColumn, row: number): string | null {
  const code = column.codes[row]!;
  return code < 0 ? null : column.values[code]!;
}

export function valueAt(column: Column, row: number): Value {
  if (isText(column)) return textAt(column, row);
  const value = column[row]!;
  return value === NULL_INT64 || Number.isNaN(value) ? null : value;
}

/** Hands out codes in order of first appearance. */
export function dictionary() {
  const values: string[] = [];
  const codes = new Map<string, number>();
  function codeOf(value: string | null): number {
    if (value === null) return -1;
    const known = codes.get(value);
    if (known !== undefined) return known;

    const code = values.length;
    values.push(value);
    codes.set(value, code);
    return code;
  }
  return { values, codeOf };
}

function textColumnOf(records: readonly Record<string, Value>[], name: string): TextColumn {
  const { values, codeOf } = dictionary();
  const codes = new Int32Array(records.length);
  let last: string | null = null;
  let code = -1;
  for (let i = 0; i < records.length; i++) {
    const value = records[i]![name] as string | null;
    if (value !== last) code = codeOf(value);
    last = value;
    codes[i] = code;
  }
  return { codes, values };
}

export function toFrame<S extends Shape>(shape: S, rows: readonly NoInfer<Row<S>>[]): Frame<S> {
  const records = rows as readonly Record<string, Value>[];
  return makeFrame(shape, rows.length, (name, type) => {
    if (type === "text") return textColumnOf(records, name);
    if (type === "int64") return new BigInt64Array(records.map((row) => (row[name] as bigint | null) ?? NULL_INT64));
    const numbers = new Float64Array(records.length);
    for (let i = 0; i < records.length; i++) numbers[i] = (records[i]![name] as number | null) ?? NaN;
    return numbers;
  });
}

export function rowAt<S extends Shape>(frame: Frame<S>, index: number): Row<S> {
  const row: Record<string, Value> = {};
  for (const name in frame.shape) row[name] = valueAt(columnNamed(frame, name), index);
  return row as Row<S>;
}

export function toRows<S extends Shape>(frame: Frame<S>): Row<S>[] {
  // Copies of one object share a layout from the start, which is quicker than growing each by a field at a time.
  const blank: Record<string, Value> = Object.fromEntries(Object.keys(frame.shape).map((name) => [name, null]));
  const rows = indices(frame.rows).map(() => ({ ...blank }));
  for (const name in blank) {
    const column = columnNamed(frame, name);
    for (let i = 0; i < rows.length; i++) rows[i]![name] = valueAt(column, i);
  }
  return rows as Row<S>[];
}

export function pickShape<S extends Shape, K extends keyof S & string>(shape: S, names: readonly K[]): Pick<S, K> {
  return Object.fromEntries(names.map((name) => [name, shape[name]])) as Pick<S, K>;
}

/** The frame with these columns too. One that it has already is replaced where it stands. */
export function withColumns<S extends Shape>(frame: Frame<S>, more: Pick<Frame, "shape" | "columns">): Frame<S> {
  return { rows: frame.rows, shape: { ...frame.shape, ...more.shape }, columns: { ...frame.columns, ...more.columns } };
}

export function withColumn(frame: Frame, name: string, type: ColumnType, column: Column): Frame {
  return withColumns(frame, { shape: { [name]: type }, columns: { [name]: column } });
}

/** The frame with only the columns that `stays` picks by name. */
export function onlyColumns(frame: Frame, stays: (name: string) => boolean): Frame {
  const shape = pickShape(frame.shape, Object.keys(frame.shape).filter(stays));
  return makeFrame(shape, frame.rows, (name) => columnNamed(frame, name));
}
