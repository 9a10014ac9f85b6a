import { indices } from "../../../lists.ts";
import type { Fields } from "../../model/fields.ts";
import * as at from "./memory.ts";
import wasm from "./records.wasm";

// The JSON kernel is the fast path for records whose layout has been seen before. This file drives it, and the `.as.ts`
// files beside it are its source, which AssemblyScript compiles to WebAssembly.
//
// - A layout is a record's text without its values: `{"ts":`, a value, `,"page":`, a value, `}`. Nearly all the records
//   of a file have one of a few. The scanner reads the first record of each layout, and `learn` hands the layout over.
// - A place is the number of a field: its index in `Fields.all`, or a spare one for a field that goes to `extra`.
// - A token is one spelling of one field's value, such as `"NextSong"` as `page`. The kernel gives each an id.
//
// `read` compares records with the layouts byte by byte, and gives a token id for each record and place. It
// reports each new token once. TypeScript converts that token with the same code that the scanner's values go
// through, and writes the result to the kernel's memory. `column` then turns ids into values. So the kernel never
// decides what a value means.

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

export interface Layout {
  /** Each step is text that must be there, followed by a value for the fields at `places`, if there are any. */
  steps: { literal: string; places: number[] }[];
  /** The text after the last value. */
  closing: string;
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

const KERNEL_MODULE = new WebAssembly.Module(wasm);

/**
 * A record that is not taken may have been cut by the end of the loaded input.
 * It is tried again once this much is used up.
 */
const REFILL_BYTES = 64 * 1024;
/** A step of a layout is three 32-bit words: the address of its literal, the literal's length, and an action. */
const STEP_BYTES = 12;
/** A record's span is three words: its start, its end, and the newlines before it. */
const SPAN_WORDS = 3;

/** Tells the kernel which keys may make an object a record. Returns false if they do not fit. */
function writeRecordKeys(memory: Buffer, { outer, inner }: Fields["recordKeys"]): boolean {
  const entries: Buffer[] = [];
  for (const key of new Set(outer)) {
    if (key === "") continue;
    const bytes = Buffer.from(key);
    if (bytes.length > at.MAX_KEY_BYTES) return false;
    entries.push(Buffer.of(bytes.length, Number(inner.includes(key))), bytes);
  }

  const all = Buffer.concat(entries);
  if (all.length >= at.KEYS_BYTES) return false;
  all.copy(memory, at.KEYS);
  return true;
}

type OnToken = (id: number, place: number, token: string) => void;

export class JsonKernel {
  /** The caller writes each token's converted value at `MEANINGS` in here. */
  readonly memory: ArrayBuffer;
  /** The last batch's token ids, by place and then by record. A field that is absent has its place as its id. */
  readonly ids: Int32Array[];
  /** The time of each record whose id for `ts` is `PLAIN_INTEGER`. */
  readonly numbers: Float64Array;
  /** The caller lists here which of the last batch's records it wants from `column`. */
  readonly wanted: Int32Array;

  readonly #exports: Exports;
  readonly #bytes: Buffer;
  readonly #words: Int32Array;
  readonly #timePlace: number;
  readonly #onToken: OnToken;
  readonly #isUsable: boolean;

  /** The text of each layout that was learned. */
  readonly #layouts = new Set<string>();
  /** One more than the highest place in any layout. The kernel fills only these, and the rest stay absent. */
  #placesInUse = 0;
  /** The part of the caller's buffer that has been copied to the kernel's memory. */
  #loaded: { source?: Buffer; from: number; to: number } = { from: 0, to: 0 };
  #tokensReported = at.MAX_FIELDS;
  #heapReported = 0;
  /** How often the tokens have been forgotten. */
  #generation = 0;
  /** Whether the last batch was the caller's, and so may have ids in places that no layout has. */
  #hasIdsOfCaller = false;

  constructor(fields: Fields, onToken: OnToken) {
    this.#exports = new WebAssembly.Instance(KERNEL_MODULE).exports as Exports;
    this.memory = this.#exports.memory.buffer;
    this.#bytes = Buffer.from(this.memory);
    this.#words = new Int32Array(this.memory);
    this.#timePlace = fields.countedTime;
    this.#onToken = onToken;
    this.#isUsable = writeRecordKeys(this.#bytes, fields.recordKeys);

    this.numbers = new Float64Array(this.memory, at.NUMBERS, at.MAX_ROWS);
    this.wanted = new Int32Array(this.memory, at.WANTED, at.MAX_ROWS);
    this.ids = indices(at.MAX_FIELDS).map((place) =>
      new Int32Array(this.memory, at.IDS + 4 * place * at.MAX_ROWS, at.MAX_ROWS).fill(place),
    );
  }

  /**
   * Adds a layout, unless it is known or there is no room for it.
   * `isMarked` says that it is a record inside envelopes too.
   */
  learn({ steps, closing }: Layout, isMarked: boolean): void {
    if (!this.#isUsable || this.#layouts.size === at.MAX_LAYOUTS) return;
    const program = steps.flatMap(({ literal, places: [first = at.SKIP_VALUE, ...others] }) => [
      { literal, action: first },
      ...others.map((place) => ({ literal: "", action: at.SAME_VALUE + place })),
    ]);
    program.push({ literal: closing, action: at.END_RECORD });
    const text = program.map((step) => step.literal).join("");
    const textOffset = at.LAYOUT_HEADER + program.length * STEP_BYTES;
    if (textOffset + text.length > at.LAYOUT_BYTES || this.#layouts.has(text)) return;

    const base = at.LAYOUTS + this.#layouts.size * at.LAYOUT_BYTES;
    const newlines = text.split("\n").length - 1;
    const words = [newlines, Number(isMarked)];
    let literalAddress = base + textOffset;
    for (const { literal, action } of program) {
      words.push(literalAddress, literal.length, action);
      literalAddress += literal.length;
      this.#placesInUse = Math.max(this.#placesInUse, (action % at.SAME_VALUE) + 1);
    }
    this.#words.set(words, base / 4);
    this.#bytes.write(text, base + textOffset, "latin1");
    this.#layouts.add(text);
  }

  /** Reads records from `from` on, for as long as they fit a known layout. */
  read(source: Buffer, from: number, start: BatchStart): KernelBatch | undefined {
    if (this.#layouts.size === 0) return undefined;
    if (source !== this.#loaded.source || from >= this.#loaded.to) this.#load(source, from);
    const batch = this.#readLoaded(from, start);

    const mayBeCut = this.#loaded.to < source.length && from >= this.#loaded.from + REFILL_BYTES;
    if (batch || !mayBeCut) return batch;
    this.#load(source, from);
    return this.#readLoaded(from, start);
  }

  /**
   * One field's values for the first `count` wanted records, as 32-bit words. The result is valid until the next call.
   */
  column(place: number, count: number, bytesPerValue: number): Int32Array {
    this.#exports.fillColumn(place, count, bytesPerValue);
    return this.#words.subarray(at.COLUMN / 4, (at.COLUMN + count * bytesPerValue) / 4);
  }

  textOf(record: number): string {
    const span = at.SPANS / 4 + record * SPAN_WORDS;
    return this.#bytes.toString("latin1", this.#words[span], this.#words[span + 1]);
  }

  /** A record's bytes, which are valid until the kernel is called again. */
  bytesOf(record: number): Uint8Array {
    const span = at.SPANS / 4 + record * SPAN_WORDS;
    return new Uint8Array(this.memory, this.#words[span], this.#words[span + 1]! - this.#words[span]!);
  }

  newlinesBefore(record: number): number {
    return this.#words[at.SPANS / 4 + record * SPAN_WORDS + 2]!;
  }

  forgetTokens(): void {
    this.#exports.forgetTokens();
    this.#generation++;
    this.#tokensReported = at.MAX_FIELDS;
    this.#heapReported = 0;
  }

  /**
   * For a caller that fills `ids` and `numbers` itself, in up to so many places.
   * Its tokens hold for as long as the result stays the same.
   */
  beginBatchOfCaller(places: number): number {
    this.#makeRoomForTokens(places);
    this.#clearIds();
    this.#hasIdsOfCaller = true;
    return this.#generation;
  }

  newTokenId(): number {
    this.#exports.tokenCount.value++;
    return this.#tokensReported++;
  }

  #clearIds(): void {
    for (const [place, ids] of this.ids.entries()) ids.fill(place);
    this.#hasIdsOfCaller = false;
  }

  #load(source: Buffer, from: number): void {
    const length = Math.min(source.length - from, at.INPUT_BYTES);
    this.#bytes.set(length === source.length ? source : source.subarray(from, from + length), at.INPUT);
    // Zeros end the input, since no layout has one.
    for (let i = 0; i < 8; i++) this.#bytes[at.INPUT + length + i] = 0;
    this.#loaded = { source, from, to: from + length };
  }

  /** The kernel checks no bounds, so there must be room for a batch in which every value is a new token. */
  #makeRoomForTokens(places: number): void {
    const maxNewTokens = at.MAX_ROWS * places;
    const maxNewBytes = at.INPUT_BYTES + maxNewTokens * at.tokenBytes(1);
    const hasRoom =
      this.#tokensReported + maxNewTokens <= at.MAX_TOKENS && this.#heapReported + maxNewBytes <= at.HEAP_BYTES;
    if (!hasRoom) this.forgetTokens();
  }

  #readLoaded(from: number, { indent, prefixes }: BatchStart): KernelBatch | undefined {
    this.#makeRoomForTokens(this.#placesInUse);
    if (this.#hasIdsOfCaller) this.#clearIds();
    const kernel = this.#exports;
    const toAddress = at.INPUT - this.#loaded.from;
    const records = kernel.readRecords(
      from + toAddress,
      indent,
      this.#layouts.size,
      this.#placesInUse,
      this.#timePlace,
      Number(prefixes),
    );
    this.#reportNewTokens();
    if (records === 0) return undefined;
    return { records, end: kernel.end.value - toAddress, newlines: kernel.newlines.value, indent: kernel.indent.value };
  }

  /** New tokens lie end to end on the kernel's heap, in the order of their ids. */
  #reportNewTokens(): void {
    const tokenCount = this.#exports.tokenCount.value;
    if (tokenCount <= this.#tokensReported) return;

    const heapUsed = this.#exports.heapUsed.value;
    const firstAddress = at.HEAP + this.#heapReported;
    const heap = this.#bytes.toString("latin1", firstAddress, at.HEAP + heapUsed);
    let offset = 0;
    for (let id = this.#tokensReported; id < tokenCount; id++) {
      const tag = this.#words[(firstAddress + offset) / 4 + 1]!;
      const length = at.lengthInTag(tag);
      const textStart = offset + at.TOKEN_HEADER;
      this.#onToken(id, at.placeInTag(tag), heap.slice(textStart, textStart + length));
      offset += at.tokenBytes(length);
    }
    this.#tokensReported = tokenCount;
    this.#heapReported = heapUsed;
  }
}
