import wasm from "./columns.wasm";
import { BITS, BLOCK_ROWS, PACKED, VALUES } from "./memory.ts";

type Conversion = "doublesToInt64s" | "int64sToDoubles" | "doublesToInt32s" | "int64sToInt32s" | "int32sToInt64s";

interface Exports extends Record<Conversion | "boundDoubles" | "boundInt64s", (rows: number) => void> {
  memory: { buffer: ArrayBuffer };
  markCodes(rows: number, code: number, isWanted: boolean): number;
  markNumbers(rows: number, areIntegers: boolean): number;
  keepMarked(rows: number, width: number): number;
  fillCodes(rows: number, code: number): void;
  fillDoubles(rows: number, value: number): void;
  fillIntegers(rows: number, value: bigint): void;
  packCodes(rows: number, width: number): number;
}

export const kernel = new WebAssembly.Instance(new WebAssembly.Module(wasm)).exports as Exports;
const { buffer } = kernel.memory;
export const blockBits = new Uint8Array(buffer, BITS, BLOCK_ROWS / 8);
export const blockPacked = new Uint8Array(buffer, PACKED);

/** The kernel sees the narrow ones as 32-bit integers. */
export type SmallIntegers = Int8Array | Int16Array | Int32Array;
export type Values = SmallIntegers | Float64Array | BigInt64Array;

export const blockBytes = new Uint8Array(buffer, VALUES, 8 * BLOCK_ROWS);
const blockCodes = new Int32Array(buffer, VALUES, BLOCK_ROWS);
export const blockDoubles = new Float64Array(buffer, VALUES, BLOCK_ROWS);
export const blockIntegers = new BigInt64Array(buffer, VALUES, BLOCK_ROWS);

function blockFor(values: Values) {
  if (values instanceof Float64Array) return blockDoubles;
  return values instanceof BigInt64Array ? blockIntegers : blockCodes;
}

/** Hands the kernel each block of `values` in turn, with its share of `bits` if there are any. */
export function eachBlock(values: Values, visit: (rows: number, start: number) => void, bits?: Uint8Array): void {
  const block = blockFor(values);
  for (let start = 0; start < values.length; start += BLOCK_ROWS) {
    const blockValues = values.length > BLOCK_ROWS ? values.subarray(start, start + BLOCK_ROWS) : values;
    block.set(blockValues as never);
    if (bits) blockBits.set(bits.subarray(start / 8, (start + BLOCK_ROWS) / 8));
    visit(blockValues.length, start);
  }
}

/** Copies the block's first `rows` values to `into`, as its kind of number. */
export function takeBlock(into: Values, at: number, rows: number): void {
  into.set(blockFor(into).subarray(0, rows) as never, at);
}
