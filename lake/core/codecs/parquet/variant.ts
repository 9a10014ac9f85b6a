import type { SchemaElement, SchemaTree } from "hyparquet";
import { indices } from "../../../lists.ts";
import type { Cell } from "../rows.ts";
import { cellReader } from "./cells.ts";

// Decodes VARIANT columns, by VariantEncoding.md and VariantShredding.md of apache/parquet-format.
// The library's decoder would round decimals, take local times for UTC and fail on a null.
//
// A variant is first assembled as the struct that it is stored as, and `withVariantsDecoded` then
// puts its value in its place.

type Count = (bytes: number) => void;

const DAMAGED = "a VARIANT value is damaged";
/** Far more than a record may have, and far less than the stack holds. */
const MAX_DEPTH = 500;

const BASIC_TYPE = { primitive: 0, shortString: 1, object: 2, array: 3 };
const CONSTANTS = [null, true, false];
const DECIMAL_BYTES: Record<number, number> = { 8: 4, 9: 8, 10: 16 };
const [BINARY, STRING] = [15, 16];

/** Throws unless all the bytes are there. */
function bytesAt(bytes: Buffer, at: number, length: number): Buffer {
  if (length < 0 || at + length > bytes.length) throw new Error(DAMAGED);
  return bytes.subarray(at, at + length);
}

/** Reads a list of unsigned little-endian numbers. */
function numbersAt(bytes: Buffer, at: number, size: number, count: number): number[] {
  const list = bytesAt(bytes, at, size * count);
  return indices(count).map((index) => list.readUIntLE(index * size, size));
}

/** A primitive of a fixed size, which gives the cell that a column of the equivalent Parquet type does. */
function fixed(size: number, read: (bytes: Buffer) => unknown, equivalent: Omit<SchemaElement, "name"> = {}) {
  const toCell = cellReader({ name: "", ...equivalent }) ?? ((value: Cell) => value);
  return (bytes: Buffer, at: number) => toCell(read(bytesAt(bytes, at, size)) as never);
}

const int64 = (logical_type?: SchemaElement["logical_type"]) =>
  fixed(8, (bytes) => bytes.readBigInt64LE(), { type: "INT64", logical_type });

const FIXED_PRIMITIVES: Record<number, ReturnType<typeof fixed>> = {
  3: fixed(1, (bytes) => bytes.readInt8()),
  4: fixed(2, (bytes) => bytes.readInt16LE()),
  5: fixed(4, (bytes) => bytes.readInt32LE()),
  6: int64(),
  7: fixed(8, (bytes) => bytes.readDoubleLE()),
  11: fixed(4, (bytes) => bytes.readInt32LE(), { logical_type: { type: "DATE" } }),
  12: int64({ type: "TIMESTAMP", unit: "MICROS", isAdjustedToUTC: true }),
  13: int64({ type: "TIMESTAMP", unit: "MICROS", isAdjustedToUTC: false }),
  14: fixed(4, (bytes) => bytes.readFloatLE(), { type: "FLOAT" }),
  17: int64({ type: "TIME", unit: "MICROS", isAdjustedToUTC: false }),
  18: int64({ type: "TIMESTAMP", unit: "NANOS", isAdjustedToUTC: true }),
  19: int64({ type: "TIMESTAMP", unit: "NANOS", isAdjustedToUTC: false }),
  20: fixed(16, (bytes) => bytes, { logical_type: { type: "UUID" } }),
};

/** A variant's `metadata`: the keys of its objects, in bytes. */
class Dictionary {
  readonly keys: string[];

  constructor({ buffer, byteOffset, byteLength }: Uint8Array) {
    const bytes = Buffer.from(buffer, byteOffset, byteLength);
    const header = bytesAt(bytes, 0, 1)[0]!;
    if ((header & 0x0f) !== 1) throw new Error(`version ${header & 0x0f} of VARIANT is not supported`);
    const offsetSize = (header >> 6) + 1;
    const size = numbersAt(bytes, 1, offsetSize, 1)[0]!;
    const offsets = numbersAt(bytes, 1 + offsetSize, offsetSize, size + 1);
    const start = 1 + offsetSize * (size + 2);
    this.keys = indices(size).map((id) =>
      bytesAt(bytes, start + offsets[id]!, offsets[id + 1]! - offsets[id]!).toString("latin1"),
    );
  }
}

/** Reads one binary `value`. */
class ValueReader {
  readonly #bytes: Buffer;
  readonly #keys: string[];
  readonly #count: Count;
  /**
   * Each value and each byte of text has a byte of its own. Offsets that overlap could otherwise stand for any amount.
   */
  #bytesLeft: number;

  constructor(value: string, { keys }: Dictionary, count: Count) {
    this.#bytes = Buffer.from(value, "latin1");
    this.#keys = keys;
    this.#count = count;
    this.#bytesLeft = value.length;
  }

  valueAt(at: number, depth = 0): Cell {
    if (depth > MAX_DEPTH) throw new Error(`a VARIANT value has more than ${MAX_DEPTH} levels`);
    const first = this.#take(at, 1)[0]!;
    const header = first >> 2;
    switch (first & 3) {
      case BASIC_TYPE.primitive:
        return this.#primitiveAt(at + 1, header);
      case BASIC_TYPE.shortString:
        return this.#take(at + 1, header).toString("latin1");
      case BASIC_TYPE.object:
        return this.#objectAt(at + 1, header, depth);
      default:
        return this.#arrayAt(at + 1, header, depth);
    }
  }

  #take(at: number, length: number): Buffer {
    this.#bytesLeft -= length;
    if (this.#bytesLeft < 0) throw new Error(DAMAGED);
    return bytesAt(this.#bytes, at, length);
  }

  #primitiveAt(at: number, typeId: number): Cell {
    const bytes = this.#bytes;
    if (typeId in CONSTANTS) return CONSTANTS[typeId]!;
    if (typeId in FIXED_PRIMITIVES) return FIXED_PRIMITIVES[typeId]!(bytes, at);
    if (typeId === BINARY || typeId === STRING)
      return this.#take(at + 4, numbersAt(bytes, at, 4, 1)[0]!).toString("latin1");
    if (!(typeId in DECIMAL_BYTES)) throw new Error(`the type ${typeId} of VARIANT is not supported`);

    const bigEndian = Uint8Array.from(bytesAt(bytes, at + 1, DECIMAL_BYTES[typeId]!)).reverse();
    return cellReader({ name: "", converted_type: "DECIMAL", scale: bytes[at]! })!(bigEndian as never);
  }

  #objectAt(at: number, header: number, depth: number): Cell {
    const countSize = header & 0b10000 ? 4 : 1;
    const idSize = ((header >> 2) & 3) + 1;
    const count = numbersAt(this.#bytes, at, countSize, 1)[0]!;
    const ids = numbersAt(this.#bytes, at + countSize, idSize, count);
    const values = this.#elementsAt(at + countSize + count * idSize, (header & 3) + 1, count, depth);
    return Object.fromEntries(ids.map((id, index) => [this.#keyOf(id), values[index]!]));
  }

  #arrayAt(at: number, header: number, depth: number): Cell {
    const countSize = header & 0b100 ? 4 : 1;
    return this.#elementsAt(at + countSize, (header & 3) + 1, numbersAt(this.#bytes, at, countSize, 1)[0]!, depth);
  }

  /** The values follow their offsets, of which there is one more for the end. */
  #elementsAt(at: number, offsetSize: number, count: number, depth: number): Cell[] {
    const start = at + (count + 1) * offsetSize;
    return numbersAt(this.#bytes, at, offsetSize, count).map((offset) => this.valueAt(start + offset, depth + 1));
  }

  #keyOf(id: number): string {
    const key = this.#keys[id];
    if (key === undefined) throw new Error(DAMAGED);
    this.#count(key.length);
    return key;
  }
}

/** A value as it is stored: in binary, in columns of its own, or for an object partly in each. */
interface Shredded {
  value?: string | null;
  typed_value?: unknown;
}

/** Undefined for a field that the object lacks. */
function unshredded(stored: Shredded | undefined, dictionary: Dictionary, count: Count): Cell | undefined {
  const { value, typed_value: typed } = stored ?? {};
  const binary = typeof value === "string" ? new ValueReader(value, dictionary, count).valueAt(0) : undefined;
  if (typed === undefined || typed === null) return binary;
  if (typeof typed !== "object" || typed instanceof Date) return typed as Cell;
  if (Array.isArray(typed)) return typed.map((element: Shredded) => unshredded(element, dictionary, count) ?? null);

  const fields = Object.entries(typed).map(([key, field]) => [key, unshredded(field as Shredded, dictionary, count)]);
  return { ...(binary as object), ...Object.fromEntries(fields.filter(([, cell]) => cell !== undefined)) };
}

/** Whether a group has the columns of a variant, and no others. */
export function isShapedAsVariant({ children }: SchemaTree): boolean {
  const isBinary = (name: string) =>
    children.some(({ element }) => element.name === name && element.type === "BYTE_ARRAY" && !element.converted_type);
  const others = children.filter(({ element }) => element.name !== "typed_value");
  return others.length === 2 && isBinary("metadata") && isBinary("value");
}

/** The reader of a variant's `metadata` column. What it gives marks the assembled struct as a variant. */
export const readMetadata = (bytes: Uint8Array) => new Dictionary(bytes) as unknown as Cell;

/** A cell with the value of each variant in it. The cell is changed in place. */
export function withVariantsDecoded(cell: Cell, count: Count): Cell {
  if (typeof cell !== "object" || cell === null) return cell;
  const members = cell as Record<string, Cell>;
  if (members.metadata instanceof Dictionary) return unshredded(members, members.metadata, count) ?? null;
  for (const [key, inner] of Object.entries(members)) members[key] = withVariantsDecoded(inner, count);
  return cell;
}
