import { decodeBytes } from "../../core/codecs/encoding.ts";
import { baseType, dictionary, makeFrame } from "../../core/columns/frame.ts";
import type { BaseType, Column, Frame, Row, Shape, Value } from "../../core/columns/frame.ts";
import { clip } from "../../wording.ts";
import type { Fields } from "../model/fields.ts";
import { ORIGIN } from "../model/records.ts";
import { columnOfField, converterOf } from "./converters.ts";
import type { Converter } from "./converters.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import { MEANINGS } from "./kernel/memory.ts";
import type { ValueNoter } from "./notes.ts";
import { BadValue } from "./values.ts";
import type { Token } from "./values.ts";

type Origin = Row<typeof ORIGIN>;
/** If a batch's records do not follow each other in their file, `offsets` says how far past the position each is. */
type BatchOrigin = Origin & { offsets?: Int32Array };

const FIRST_CAPACITY = 4096;
/** Room that is never written to takes no memory, while each move to a larger buffer costs a copy. */
const GROWTH_FACTOR = 10;
const BYTES_PER_VALUE: Record<BaseType, number> = { text: 4, int32: 8, int64: 8, double: 8, boolean: 8, timestamp: 8 };

/** The same memory as each kind of array. A value is written through the view of its column's type. */
function viewsOf(buffer: ArrayBuffer, offset = 0) {
  return {
    codes: new Int32Array(buffer, offset),
    numbers: new Float64Array(buffer, offset),
    integers: new BigInt64Array(buffer, offset),
  };
}
type Views = ReturnType<typeof viewsOf>;

/** One column under construction. A text column holds codes into its dictionary. */
interface GrowingColumn {
  name: string;
  type: BaseType;
  views: Views;
  dictionary: ReturnType<typeof dictionary>;
}

interface FieldColumn extends GrowingColumn {
  /** The field's name, for messages. */
  label: string;
  convert: Converter;
}

/** Converts the values of good records to their columns' types, and collects them into a frame. */
export class ColumnBuilder<S extends Shape> {
  readonly #shape: S;
  readonly #kernel: JsonKernel;

  /** The columns of the source's fields, by place. */
  readonly #fields: FieldColumn[];
  readonly #file: GrowingColumn;
  readonly #position: GrowingColumn;
  readonly #extra: GrowingColumn | undefined;
  readonly #all: GrowingColumn[];
  /** The converted value of each of the kernel's tokens, in eight bytes of the kernel's own memory. */
  readonly #tokenValues: Views;

  readonly #bytesPerRow: number;

  #rows = 0;
  #capacity = FIRST_CAPACITY;
  #textBytes = 0;

  /** The shape has a column for each of `fields`, the columns `file` and `position`, and perhaps `extra`. */
  constructor(shape: S, fields: Fields, kernel: JsonKernel, note: ValueNoter) {
    function newColumn(name: string): GrowingColumn {
      const type = baseType(shape[name]!);
      const views = viewsOf(new ArrayBuffer(FIRST_CAPACITY * BYTES_PER_VALUE[type]));
      return { name, type, views, dictionary: dictionary() };
    }
    this.#shape = shape;
    this.#kernel = kernel;
    this.#fields = fields.all.map((field) => ({
      ...newColumn(columnOfField(field)),
      label: field.name,
      convert: converterOf(field, fields.playPages, note),
    }));
    this.#file = newColumn("file");
    this.#position = newColumn("position");
    this.#extra = "extra" in shape ? newColumn("extra") : undefined;
    this.#all = [...this.#fields, this.#file, this.#position, ...(this.#extra ? [this.#extra] : [])];
    this.#bytesPerRow = 130 + 8 * fields.all.filter(({ role }) => role === "own").length;
    this.#tokenValues = viewsOf(kernel.memory, MEANINGS);
  }

  /**
   * Converts one of the kernel's tokens, once for all the records that have it. Says whether its column can hold it.
   */
  defineToken(id: number, place: number, token: Token): boolean {
    const column = this.#fields[place]!;
    // Each token has eight bytes, which is room for two codes.
    const index = column.type === "text" ? 2 * id : id;
    return this.#convert(column, token, this.#tokenValues, index) === undefined;
  }

  /** Adds the first `count` of the kernel's wanted records. All their tokens must be good. */
  addBatch(count: number, origin: BatchOrigin, extraOf?: (record: number) => string | null): void {
    this.#reserve(count);
    const first = this.#rows;
    const records = this.#kernel.wanted;

    for (const [place, { type, views }] of this.#fields.entries()) {
      const width = BYTES_PER_VALUE[type];
      views.codes.set(this.#kernel.column(place, count, width), (first * width) / 4);
    }

    if (extraOf) {
      for (let i = 0; i < count; i++) this.#setExtra(first + i, extraOf(records[i]!));
    } else {
      this.#extra?.views.codes.fill(-1, first, first + count);
    }

    this.#file.views.codes.fill(this.#file.dictionary.codeOf(origin.file), first, first + count);
    const positions = this.#position.views.numbers;
    const { position, offsets } = origin;
    for (let i = 0; i < count; i++) positions[first + i] = position + (offsets ? offsets[records[i]!]! : records[i]!);
    this.#rows += count;
  }

  /** Adds a record that the scanner has read. If a value is bad, it adds nothing and returns the reason. */
  addRecord(tokens: Token[], extra: string | null, origin: Origin): string | undefined {
    this.#reserve(1);
    const row = this.#rows;
    for (let place = 0; place < this.#fields.length; place++) {
      const column = this.#fields[place]!;
      const reason = this.#convert(column, tokens[place], column.views, row);
      if (reason) return reason;
    }
    this.#setExtra(row, extra);
    this.#file.views.codes[row] = this.#file.dictionary.codeOf(origin.file);
    this.#position.views.numbers[row] = origin.position;
    this.#rows++;
    return undefined;
  }

  /** One value of a bad record, or null if that value is bad too. */
  valueIfGood(place: number, token: Token): Value {
    try {
      return this.#fields[place]!.convert(token);
    } catch (error) {
      if (error instanceof BadValue) return null;
      throw error;
    }
  }

  /** Roughly the memory that the collected rows take. */
  bytesHeld(): number {
    return this.#rows * this.#bytesPerRow + this.#textBytes * 3;
  }

  /**
   * Hands over the collected rows, which stay valid until the next record is added.
   * All tokens must then be defined again.
   */
  drain(): Frame<S> {
    const rows = this.#rows;
    const frame = makeFrame(this.#shape, rows, (name): Column => {
      const column = this.#all.find((each) => each.name === name)!;
      const { codes, integers, numbers } = column.views;
      if (column.type === "text") return { codes: codes.subarray(0, rows), values: column.dictionary.values };
      return (column.type === "int64" ? integers : numbers).subarray(0, rows);
    });

    for (const column of this.#all) column.dictionary = dictionary();
    this.#rows = 0;
    this.#textBytes = 0;
    return frame;
  }

  #reserve(moreRows: number): void {
    if (this.#rows + moreRows <= this.#capacity) return;
    this.#capacity = GROWTH_FACTOR * (this.#rows + moreRows);
    for (const column of this.#all) {
      const larger = viewsOf(new ArrayBuffer(this.#capacity * BYTES_PER_VALUE[column.type]));
      larger.codes.set(column.views.codes);
      column.views = larger;
    }
  }

  #setExtra(row: number, extra: string | null): void {
    if (this.#extra) this.#extra.views.codes[row] = this.#codeOf(this.#extra, extra);
  }

  /** The text's code in the column's dictionary. A new text adds to the memory held. */
  #codeOf({ dictionary: { values, codeOf } }: GrowingColumn, text: string | null): number {
    const sizeBefore = values.length;
    const code = codeOf(text);
    if (values.length > sizeBefore) this.#textBytes += text!.length + 16;
    return code;
  }

  /** Writes a token's value to `target` at `index`. If the column cannot hold it, returns the reason. */
  #convert(column: FieldColumn, token: Token, target: Views, index: number): string | undefined {
    try {
      const value = column.convert(token);
      if (column.type === "text") target.codes[index] = this.#codeOf(column, value as string | null);
      else if (column.type === "int64") target.integers[index] = value as bigint;
      else target.numbers[index] = value as number;
      return undefined;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return reasonFor(column.label, token, error);
    }
  }
}

function reasonFor(field: string, token: Token, { expected }: BadValue): string {
  if (token === undefined) return `${field} is missing`;
  return `${field} is ${clip(decodeBytes(token.slice(0, 400)), 60)}, but must be ${expected}`;
}
