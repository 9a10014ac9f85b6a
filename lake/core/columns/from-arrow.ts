import { isAscii } from "node:buffer";
import { tableFromIPC } from "apache-arrow";
import type { Data, Table } from "apache-arrow";
import { indices } from "../../lists.ts";
import { constantColumn, dictionary, makeFrame, NULL_INT64, toFrame } from "./frame.ts";
import type { BaseType, Column, Frame, Shape, TextColumn } from "./frame.ts";
import type { Values } from "./kernel/kernel.ts";
import { filledOutside } from "./masks.ts";
import { toDoubles, toInt64s } from "./numbers.ts";
import { takeColumn } from "./reshape.ts";

/** Returns a function that decodes one of a dictionary's values. */
function decoderOf({ dictionary: values }: Data): (code: number) => string {
  const data = values!.data[0]!;
  const { buffer, byteOffset, byteLength } = data.values as Uint8Array;
  const bytes = Buffer.from(buffer, byteOffset, byteLength);
  const offsets = data.valueOffsets as Int32Array;
  const encoding = isAscii(bytes) ? "latin1" : "utf8";
  return (code) => bytes.toString(encoding, offsets[code], offsets[code + 1]);
}

function withNulls<T extends Values>({ nullCount, nullBitmap }: Data, values: T, none: T[number]): T {
  return nullCount ? filledOutside(values, nullBitmap, none, values) : values;
}

function column(data: Data, type: BaseType): Column {
  const values = data.values.subarray(0, data.length);
  if (type === "text") {
    const codes = withNulls(data, values instanceof Int32Array ? values : new Int32Array(values), -1);
    return {
      codes,
      values: data.nullCount === data.length ? [] : indices(data.dictionary!.length).map(decoderOf(data)),
    };
  }
  if (type === "int64") return withNulls(data, values instanceof BigInt64Array ? values : toInt64s(values), NULL_INT64);
  if (type === "timestamp") return withNulls(data, toDoubles(values), NaN);
  return withNulls<Float64Array>(data, type === "double" ? values : new Float64Array(values), NaN);
}

/** The text of some rows, without decoding that of the others. */
function textOfRows(data: Data, rows: ArrayLike<number>): TextColumn {
  const decode = decoderOf(data);
  const { values, codeOf } = dictionary();
  const codes = Int32Array.from(rows, (row) => (data.getValid(row) ? codeOf(decode(data.values[row] as number)) : -1));
  return { codes, values };
}

/**
 * A file that `toArrow` wrote, whose columns are decoded when they are asked for.
 * Its frames take over the memory of `bytes`.
 */
export class ArrowFile {
  readonly #table: Table;
  readonly #defaults: Record<string, string | number>;

  /** A column that the file lacks has its value in `defaults`, or is null if it may be. */
  constructor(bytes: Uint8Array, defaults: Record<string, string | number> = {}) {
    this.#table = tableFromIPC(bytes);
    this.#defaults = defaults;
    // The library takes a file without bytes for a table without rows.
    if (this.#table.numCols === 0) throw new Error("it is not an Arrow file");
  }

  get names(): string[] {
    return this.#table.schema.fields.map(({ name }) => name);
  }

  get rows(): number {
    return this.#table.numRows;
  }

  /** Reads all rows, or only the given ones. */
  read<S extends Shape>(shape: S, rows?: ArrayLike<number>): Frame<S> {
    const length = rows?.length ?? this.#table.numRows;
    if (length === 0) return toFrame(shape, []);
    return makeFrame(shape, length, (name, type) => {
      const data = this.#table.getChild(name)?.data[0];
      if (data && !rows) return column(data, type);
      if (data && rows) return type === "text" ? textOfRows(data, rows) : takeColumn(column(data, type), rows);

      const fallback = Object.hasOwn(this.#defaults, name) ? this.#defaults[name]! : null;
      if (fallback === null && !shape[name]!.endsWith("?")) throw new Error(`it has no column ${name}`);
      return constantColumn(type, length, fallback);
    });
  }
}
