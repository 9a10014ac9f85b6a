import type { Fields } from "../fields.ts";
import * as at from "./memory.ts";
import wasm from "./records.wasm";

interface Exports {
  memory: { buffer: ArrayBuffer };
  readRecords(
    start: number,
    indent: number,
    layouts: number,
    fields: number,
    timePlace: number,
    hasPrefixes: number,
  ): number;
  fillColumn(place: number, count: number, width: number): void;
  forgetTokens(): void;
  tokenCount: { value: number };
  heapUsed: { value: number };
  end: { value: number };
  indent: { value: number };
  newlines: { value: number };
}

/** One piece of a layout: text that must be there, then the value of the field at `place`, or one to pass over. */
export interface LayoutStep {
  literal: string;
  place: number | undefined;
}

/** Records in a row that fit known layouts. It is valid until the kernel is called again. */
export interface KernelBatch {
  records: number;
  /** Where the last one ends, and the newlines and indentation up to there. */
  end: number;
  newlines: number;
  indent: number;
}

export interface BatchStart {
  line: number;
  indent: number;
  /** Whether a line may have text before its record. */
  prefixes: boolean;
}

/** Returns false where `--field` has given more, or longer, keys than there is room for. */
function writeKeys(bytes: Buffer, { outer, inner }: Fields["telling"]): boolean {
  const keys = [...new Set(outer)]
    .filter(Boolean)
    .map((key) => [Buffer.from(key), Number(inner.includes(key))] as const);
  const all = Buffer.concat(keys.flatMap(([key, isInner]) => [Buffer.of(key.length, isInner), key]));
  const fits = all.length < at.KEYS_BYTES && keys.every(([key]) => key.length <= at.MOST_KEY_BYTES);
  if (fits) all.copy(bytes, at.KEYS);
  return fits;
}

const module = new WebAssembly.Module(wasm);
/** A record that is not taken may have been cut by the input's end. It is tried on fresh input once this much is used up. */
const REFILL_BYTES = 64 * 1024;

/** The WebAssembly kernel, and views of its results. `onToken` hears of each new spelling of a field's value. */
export function startKernel(
  { timePlace, telling }: Pick<Fields, "telling"> & { timePlace: number },
  onToken: (id: number, place: number, token: string) => void,
) {
  const exports = new WebAssembly.Instance(module).exports as Exports;
  const { buffer } = exports.memory;
  const bytes = Buffer.from(buffer);
  const words = new Int32Array(buffer);
  const spans = words.subarray(at.SPANS / 4);
  const layouts = new Set<string>();
  const isUsable = writeKeys(bytes, telling);
  const ids = Array.from({ length: at.MOST_FIELDS }, (_, place) => {
    const start = at.IDS / 4 + place * at.MOST_ROWS;
    return words.subarray(start, start + at.MOST_ROWS).fill(place);
  });
  /** The kernel fills only the places that some layout has. The others stay absent. */
  let fields = 0;
  let input: { source?: Buffer; from: number; to: number } = { from: 0, to: 0 };
  let [tokensTold, heapTold] = [at.MOST_FIELDS, 0];

  function load(source: Buffer, from: number): void {
    const length = Math.min(source.length - from, at.INPUT_BYTES);
    bytes.set(length === source.length ? source : source.subarray(from, from + length), at.INPUT);
    for (let i = 0; i < 8; i++) bytes[at.INPUT + length + i] = 0;
    input = { source, from, to: from + length };
  }

  function forgetTokens(): void {
    exports.forgetTokens();
    [tokensTold, heapTold] = [at.MOST_FIELDS, 0];
  }

  function tellTokens(): void {
    const [count, used] = [exports.tokenCount.value, exports.heapUsed.value];
    const text = count > tokensTold ? bytes.toString("latin1", at.HEAP + heapTold, at.HEAP + used) : "";
    for (let start = 0; tokensTold < count; tokensTold++) {
      const tag = words[(at.HEAP + heapTold + start) / 4 + 1]!;
      const [from, length] = [start + at.TOKEN_HEADER, at.lengthInTag(tag)];
      onToken(tokensTold, at.placeInTag(tag), text.slice(from, from + length));
      start += at.tokenBytes(length);
    }
    heapTold = used;
  }

  function readLoaded(from: number, { indent, prefixes }: BatchStart): KernelBatch | undefined {
    const mostBytes = at.INPUT_BYTES + at.MOST_ROWS * fields * at.tokenBytes(1);
    if (tokensTold + at.MOST_ROWS * fields > at.MOST_TOKENS || heapTold + mostBytes > at.HEAP_BYTES) forgetTokens();
    const offset = at.INPUT - input.from;
    const records = exports.readRecords(from + offset, indent, layouts.size, fields, timePlace, Number(prefixes));
    tellTokens();
    if (records === 0) return undefined;
    return { records, end: exports.end.value - offset, newlines: exports.newlines.value, indent: exports.indent.value };
  }

  return {
    /** Token ids, by place and then by record. */
    ids,
    /** The time of each record whose id for it is PLAIN_INTEGER. */
    numbers: new Float64Array(buffer, at.NUMBERS, at.MOST_ROWS),
    textOf: (record: number) => bytes.toString("latin1", spans[record * 3], spans[record * 3 + 1]),
    newlinesBefore: (record: number) => spans[record * 3 + 2]!,
    forgetTokens,
    /** The caller writes here what each token means, and which of a batch's records it wants. */
    meanings: { buffer, at: at.MEANINGS },
    wanted: new Int32Array(buffer, at.WANTED, at.MOST_ROWS),

    /** One field's values for the first `count` wanted records, as words of four bytes. It is valid until the next call. */
    column(place: number, count: number, width: number): Int32Array {
      exports.fillColumn(place, count, width);
      return words.subarray(at.COLUMN / 4, (at.COLUMN + count * width) / 4);
    },

    learn(steps: LayoutStep[], closing: string, isMarked: boolean): void {
      if (!isUsable || layouts.size === at.MOST_LAYOUTS) return;
      const all = [
        ...steps.map(({ literal, place }) => ({ literal, action: place ?? at.SKIP_VALUE })),
        { literal: closing, action: at.END_RECORD },
      ];
      const text = all.map((step) => step.literal).join("");
      if (at.LAYOUT_HEADER + all.length * 12 + text.length > at.LAYOUT_BYTES || layouts.has(text)) return;
      const base = at.LAYOUTS + layouts.size * at.LAYOUT_BYTES;
      let address = base + at.LAYOUT_HEADER + all.length * 12;
      bytes.write(text, address, "latin1");
      const program = all.flatMap(({ literal, action }) => [
        (address += literal.length) - literal.length,
        literal.length,
        action,
      ]);
      words.set([text.split("\n").length - 1, Number(isMarked), ...program], base / 4);
      layouts.add(text);
      fields = Math.max(fields, ...all.map(({ action }) => action + 1));
    },

    read(source: Buffer, from: number, start: BatchStart): KernelBatch | undefined {
      if (layouts.size === 0) return undefined;
      if (source !== input.source || from >= input.to) load(source, from);
      const batch = readLoaded(from, start);
      if (batch || input.to === source.length || from < input.from + REFILL_BYTES) return batch;
      load(source, from);
      return readLoaded(from, start);
    },
  };
}

export type Kernel = ReturnType<typeof startKernel>;
