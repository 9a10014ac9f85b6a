import { baseType, dictionary, makeFrame } from "../columns/frame.ts";
import type { BaseType, Column, Frame, Shape } from "../columns/frame.ts";
import { clip } from "../wording.ts";
import { decodeBytes } from "./encoding.ts";
import type { RawRecord } from "./layouts.ts";
import { BadValue, TEXT_RULES, toDouble, toInt32, toInt64, toText, toTimestamp } from "./values.ts";
import type { Token } from "./values.ts";

const FIRST_CAPACITY = 4096;

interface Builder {
  type: BaseType;
  codes: Int32Array;
  numbers: Float64Array;
  integers: BigInt64Array;
  dictionary: ReturnType<typeof dictionary>;
  /** Values as written, so that each is decoded once. */
  seen: Map<Token, number>;
}

function builder(type: BaseType, capacity: number, from?: Builder): Builder {
  const made = {
    type,
    codes: new Int32Array(type === "text" ? capacity : 0),
    numbers: new Float64Array(type === "text" || type === "int64" ? 0 : capacity),
    integers: new BigInt64Array(type === "int64" ? capacity : 0),
    dictionary: from?.dictionary ?? dictionary(),
    seen: from?.seen ?? new Map<Token, number>(),
  };
  if (from) {
    made.codes.set(from.codes);
    made.numbers.set(from.numbers);
    made.integers.set(from.integers);
  }
  return made;
}

/** Gathers records into columns. The shape lists the source's fields in the splitter's order, and `file` and `position`. */
export function collector<S extends Shape>(shape: S, fields: readonly string[], onWindows1252: () => void) {
  const names = [...fields.filter((name) => name in shape), "file", "position"];
  const fieldCount = names.length - 2;
  let capacity = FIRST_CAPACITY;
  const fresh = () => names.map((name) => builder(baseType(shape[name]!), capacity));
  let builders = fresh();
  let rows = 0;
  let textBytes = 0;
  let [lastFile, fileCode] = ["", -1];

  function firstSight(place: number, token: Token): number {
    const text = toText(token, onWindows1252);
    const rule = TEXT_RULES[names[place]!];
    const { dictionary: values, seen } = builders[place]!;
    const code = values.codeOf(rule ? rule(text) : text);
    // A token is a view of its whole chunk, which the map would keep alive. This copy is not.
    seen.set(token && Buffer.from(token, "latin1").toString("latin1"), code);
    textBytes += token?.length ?? 0;
    return code;
  }

  function explain(name: string, token: Token, { expected }: BadValue): string {
    if (token === undefined) return `${name} is missing`;
    return `${name} is ${clip(decodeBytes(token.slice(0, 400)), 60)}, but must be ${expected}`;
  }

  return {
    /** Adds a record, or returns why it cannot. */
    add({ tokens, slots }: RawRecord, file: string, position: number): string | undefined {
      if (rows === capacity) {
        capacity *= 2;
        builders = builders.map((from) => builder(from.type, capacity, from));
      }
      let place = 0;
      try {
        for (; place < fieldCount; place++) {
          const column = builders[place]!;
          const token = tokens[slots[place]!];
          if (column.type === "text") column.codes[rows] = column.seen.get(token) ?? firstSight(place, token);
          else if (column.type === "int64") column.integers[rows] = toInt64(token);
          else if (column.type === "timestamp") column.numbers[rows] = toTimestamp(token);
          else column.numbers[rows] = column.type === "int32" ? toInt32(token) : toDouble(token);
        }
      } catch (error) {
        if (error instanceof BadValue) return explain(names[place]!, tokens[slots[place]!], error);
        throw error;
      }
      if (file !== lastFile) [lastFile, fileCode] = [file, builders[fieldCount]!.dictionary.codeOf(file)];
      builders[fieldCount]!.codes[rows] = fileCode;
      builders[fieldCount + 1]!.numbers[rows++] = position;
      return undefined;
    },

    size: () => ({ rows, textBytes }),

    /** Hands over what was gathered, and starts afresh. */
    drain(): Frame<S> {
      const frame = makeFrame(shape, rows, (name, type): Column => {
        const column = builders[names.indexOf(name)]!;
        if (type === "text") return { codes: column.codes.subarray(0, rows), values: column.dictionary.values };
        return (type === "int64" ? column.integers : column.numbers).subarray(0, rows);
      });
      [builders, rows, textBytes, lastFile] = [fresh(), 0, 0, ""];
      return frame;
    },
  };
}
