import { indices, rowsIn } from "../../lists.ts";
import { columnNamed, dictionary, isText, makeFrame, textAt } from "./frame.ts";
import type { Column, Frame, Shape, TextColumn } from "./frame.ts";
import type { RowOrder } from "./order.ts";

/** The given rows, with a dictionary of just their values in order of appearance: equal rows give equal bytes. */
function takeText(column: TextColumn, rows: ArrayLike<number>): TextColumn {
  const codes = new Int32Array(rows.length);
  const values: string[] = [];
  const renumbered = new Int32Array(column.values.length).fill(-1);
  for (let i = 0; i < rows.length; i++) {
    const code = column.codes[rows[i]!]!;
    if (code >= 0 && renumbered[code]! < 0) renumbered[code] = values.push(column.values[code]!) - 1;
    codes[i] = code < 0 ? -1 : renumbered[code]!;
  }
  return { codes, values };
}

function takeNumbers(column: Float64Array, rows: ArrayLike<number>): Float64Array {
  const taken = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = column[rows[i]!]!;
  return taken;
}

function takeIntegers(column: BigInt64Array, rows: ArrayLike<number>): BigInt64Array {
  const taken = new BigInt64Array(rows.length);
  for (let i = 0; i < rows.length; i++) taken[i] = column[rows[i]!]!;
  return taken;
}

export function takeColumn(column: Column, rows: ArrayLike<number>): Column {
  if (isText(column)) return takeText(column, rows);
  return column instanceof Float64Array ? takeNumbers(column, rows) : takeIntegers(column, rows);
}

export function take<S extends Shape>(frame: Frame<S>, rows: ArrayLike<number>): Frame<S> {
  return makeFrame(frame.shape, rows.length, (name) => takeColumn(columnNamed(frame, name), rows));
}

/** As `take`, for the rows that `stays` picks. */
export function filter<S extends Shape>(frame: Frame<S>, stays: (row: number) => boolean): Frame<S> {
  return take(frame, indices(frame.rows).filter(stays));
}

/** The given rows, with the whole dictionary, so that what was worked out for it still holds. */
export function select<S extends Shape>(frame: Frame<S>, rows: Int32Array): Frame<S> {
  return makeFrame(frame.shape, rows.length, (name) => {
    const column = columnNamed(frame, name);
    if (!isText(column)) return takeColumn(column, rows);
    const codes = new Int32Array(rows.length);
    for (let i = 0; i < rows.length; i++) codes[i] = column.codes[rows[i]!]!;
    return { codes, values: column.values };
  });
}

/** A view of rows `start` up to `end`. It copies nothing, and keeps the whole dictionary. */
export function slice<S extends Shape>(frame: Frame<S>, start: number, end: number): Frame<S> {
  return makeFrame(frame.shape, end - start, (name) => {
    const column = columnNamed(frame, name);
    return isText(column)
      ? { codes: column.codes.subarray(start, end), values: column.values }
      : column.subarray(start, end);
  });
}

/** Copies a part's codes into the whole, asking `add` for the new code of each value when it first appears. */
function renumber({ codes, values }: TextColumn, into: Int32Array, at: number, add: (value: string) => number): void {
  // A code's place is one higher, so that null (-1) needs no branch.
  // It holds the new code plus two, so that zero means not seen yet.
  const known = new Int32Array(values.length + 1);
  known[0] = 1;
  for (let i = 0; i < codes.length; i++) {
    const place = codes[i]! + 1;
    known[place] ||= add(values[place - 1]!) + 2;
    into[at + i] = known[place]! - 2;
  }
}

function concatText(parts: TextColumn[], rows: number): TextColumn {
  const codes = new Int32Array(rows);
  const { values, codeOf } = dictionary();
  // One part's values differ already, so they need no hashing.
  const add = parts.length > 1 ? codeOf : (value: string) => values.push(value) - 1;
  let at = 0;
  for (const part of parts) {
    // For a few rows, a place for each of the dictionary's values would cost more than they do.
    if (part.codes.length * 16 >= part.values.length) renumber(part, codes, at, add);
    else for (let i = 0; i < part.codes.length; i++) codes[at + i] = codeOf(textAt(part, i));
    at += part.codes.length;
  }
  return { codes, values };
}

/** Like `take`, this leaves each dictionary with just the values in use, in order of appearance. */
export function concat<S extends Shape>(shape: S, frames: readonly Frame<S>[]): Frame<S> {
  const rows = rowsIn(frames);
  return makeFrame(shape, rows, (name, type): Column => {
    const parts = frames.map((frame) => columnNamed(frame, name));
    if (type === "text") return concatText(parts as TextColumn[], rows);
    if (parts.length === 1) return parts[0]!;
    const whole = type === "int64" ? new BigInt64Array(rows) : new Float64Array(rows);
    let at = 0;
    for (const part of parts as (typeof whole)[]) {
      whole.set(part as never, at);
      at += part.length;
    }
    return whole;
  });
}

/** The rows of all these frames, in the order that `orderOf` gives. Rows that tie keep their order. */
export function sorted<S extends Shape>(
  shape: S,
  frames: Frame<S>[],
  orderOf: (frame: Frame<S>) => RowOrder,
): Frame<S> {
  const all = concat(shape, frames);
  return take(all, indices(all.rows).sort(orderOf(all)));
}

/** Regroups frames into ones of exactly `rows` rows and a last shorter one, however the input was divided. */
export function regrouper<S extends Shape>(rows: number) {
  let held: Frame<S>[] = [];
  let room = rows;
  return {
    *add(frame: Frame<S>): Generator<Frame<S>> {
      for (let start = 0; start < frame.rows;) {
        const end = Math.min(frame.rows, start + room);
        held.push(slice(frame, start, end));
        room -= end - start;
        start = end;
        if (room > 0) continue;
        yield concat(frame.shape, held);
        held = [];
        room = rows;
      }
    },
    rest: () => (held[0] ? [concat(held[0].shape, held)] : []),
  };
}

export function* regroup<S extends Shape>(frame: Frame<S>, rows: number): Generator<Frame<S>> {
  const { add, rest } = regrouper<S>(rows);
  yield* add(frame);
  yield* rest();
}

function hasUnusedValue({ codes, values }: TextColumn): boolean {
  const isUsed = new Uint8Array(values.length);
  let unused = values.length;
  for (let row = 0; row < codes.length && unused > 0; row++) {
    const code = codes[row]!;
    if (code < 0 || isUsed[code]) continue;
    isUsed[code] = 1;
    unused--;
  }
  return unused > 0;
}

/** The same frame, unless one of its dictionaries has a value that no row has. */
export function withoutUnusedValues<S extends Shape>(frame: Frame<S>): Frame<S> {
  const columns = Object.keys(frame.shape).map((name) => columnNamed(frame, name));
  return columns.some((column) => isText(column) && hasUnusedValue(column)) ? take(frame, indices(frame.rows)) : frame;
}
