import { baseType, dictionary, makeFrame } from "../columns/frame.ts";
import type { BaseType, Column, Frame, Row, Shape } from "../columns/frame.ts";
import { ORIGIN } from "../model/records.ts";
import { clip } from "../wording.ts";
import { decodeBytes } from "./encoding.ts";
import type { Kernel } from "./kernel/kernel.ts";
import { BadValue, OPTIONAL_FIELDS, TEXT_RULES, toDouble, toInt32, toInt64, toText, toTimestamp } from "./values.ts";
import type { Token } from "./values.ts";

type Origin = Row<typeof ORIGIN>;

const FIRST_CAPACITY = 4096;
/** Room that is never written to takes no memory, and each move to more costs a copy. */
const GROWTH = 10;
const BYTES: Record<BaseType, number> = { text: 4, int32: 8, int64: 8, double: 8, timestamp: 8 };

/** Some memory, seen as each kind of array. A column uses the view of its type. */
function views(buffer: ArrayBuffer, at = 0) {
  return {
    codes: new Int32Array(buffer, at),
    numbers: new Float64Array(buffer, at),
    integers: new BigInt64Array(buffer, at),
  };
}
type Views = ReturnType<typeof views>;

/** Gathers records into columns. The shape has the source's `fields`, `file` and `position`, and perhaps `extra`. */
export function collector<S extends Shape>(
  shape: S,
  fields: readonly string[],
  kernel: Kernel,
  onWindows1252: () => void,
) {
  const names = [...fields, "file", "position", ...("extra" in shape ? ["extra"] : [])];
  const types = names.map((name) => baseType(shape[name]!));
  const rules = names.map((name) => TEXT_RULES[name]);
  const fieldCount = fields.length;
  const extraPlace = names.indexOf("extra");
  let capacity = FIRST_CAPACITY;
  let columns = types.map((type) => views(new ArrayBuffer(capacity * BYTES[type])));
  let dictionaries = names.map(dictionary);
  let [rows, textBytes] = [0, 0];
  /** What each of the kernel's tokens means, eight bytes a token. */
  const meanings = views(kernel.meanings.buffer, kernel.meanings.at);

  function reserve(more: number): void {
    if (rows + more <= capacity) return;
    capacity = GROWTH * (rows + more);
    columns = types.map((type, i) => {
      const larger = views(new ArrayBuffer(capacity * BYTES[type]));
      larger.codes.set(columns[i]!.codes);
      return larger;
    });
  }

  function convert(place: number, token: Token, into: Views, index: number): void {
    const type = types[place];
    if (type === "text") {
      const text = toText(token, onWindows1252);
      const { values, codeOf } = dictionaries[place]!;
      const known = values.length;
      into.codes[into === meanings ? 2 * index : index] = codeOf(rules[place] ? rules[place](text, token) : text);
      if (values.length > known) textBytes += text!.length + 16;
    } else if (type === "int64") into.integers[index] = toInt64(token);
    else
      into.numbers[index] =
        type === "timestamp" ? toTimestamp(token) : type === "int32" ? toInt32(token) : toDouble(token);
  }

  /** Returns why the value is bad, if it is. */
  function tryConvert(place: number, token: Token, into: Views, index: number): string | undefined {
    try {
      convert(place, token, into, index);
      return undefined;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (OPTIONAL_FIELDS.has(names[place]!)) {
        if (types[place] === "text") into.codes[into === meanings ? 2 * index : index] = -1;
        else into.numbers[index] = NaN;
        return undefined;
      }
      if (token === undefined) return `${names[place]} is missing`;
      return `${names[place]} is ${clip(decodeBytes(token.slice(0, 400)), 60)}, but must be ${error.expected}`;
    }
  }

  function setExtra(row: number, extra: string | null): void {
    const { values, codeOf } = dictionaries[extraPlace]!;
    const known = values.length;
    columns[extraPlace]!.codes[row] = codeOf(extra);
    if (values.length > known) textBytes += extra!.length + 16;
  }

  return {
    /** Notes what one of the kernel's tokens means, and says whether its column can hold it. */
    define: (id: number, place: number, token: Token) => tryConvert(place, token, meanings, id) === undefined,

    /** Adds the first `count` of the kernel's wanted records, whose tokens must all be good. */
    addMany(count: number, origin: Origin, extraOf?: (record: number) => string | null): void {
      const records = kernel.wanted;
      reserve(count);
      for (let place = 0; place < fieldCount; place++) {
        const width = BYTES[types[place]!];
        columns[place]!.codes.set(kernel.column(place, count, width), (rows * width) / 4);
      }
      columns[extraPlace]?.codes.fill(-1, rows, rows + count);
      if (extraOf) for (let i = 0; i < count; i++) setExtra(rows + i, extraOf(records[i]!));
      const file = dictionaries[fieldCount]!.codeOf(origin.file);
      const [{ codes }, { numbers }] = [columns[fieldCount]!, columns[fieldCount + 1]!];
      for (let i = 0; i < count; i++, rows++) {
        codes[rows] = file;
        numbers[rows] = origin.position + records[i]!;
      }
    },

    /** Adds a record that the scanner read, or returns why it cannot. */
    addOne(tokens: Token[], extra: string | null, origin: Origin): string | undefined {
      reserve(1);
      for (let place = 0; place < fieldCount; place++) {
        const reason = tryConvert(place, tokens[place], columns[place]!, rows);
        if (reason) return reason;
      }
      if (extraPlace >= 0) setExtra(rows, extra);
      columns[fieldCount]!.codes[rows] = dictionaries[fieldCount]!.codeOf(origin.file);
      columns[fieldCount + 1]!.numbers[rows++] = origin.position;
      return undefined;
    },

    /** Roughly the memory that the gathered rows take. */
    bytesHeld: () => rows * 130 + textBytes * 3,

    /** Hands over what was gathered, valid until the next record is added. The kernel's tokens lose their meanings. */
    drain(): Frame<S> {
      const frame = makeFrame(shape, rows, (name, type): Column => {
        const { codes, numbers, integers } = columns[names.indexOf(name)]!;
        if (type === "text")
          return { codes: codes.subarray(0, rows), values: dictionaries[names.indexOf(name)]!.values };
        return (type === "int64" ? integers : numbers).subarray(0, rows);
      });
      [dictionaries, rows, textBytes] = [names.map(dictionary), 0, 0];
      return frame;
    },
  };
}
