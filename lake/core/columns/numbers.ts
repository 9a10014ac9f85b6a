import { blockDoubles, blockIntegers, eachBlock, kernel, takeBlock } from "./kernel/kernel.ts";
import type { SmallIntegers, Values } from "./kernel/kernel.ts";

// Between the numbers of a frame and those of a file. A null becomes 0.

function converted<T extends Values>(values: Values, convert: (rows: number) => void, into: T): T {
  eachBlock(values, (rows, start) => {
    convert(rows);
    takeBlock(into, start, rows);
  });
  return into;
}

export function toInt64s(values: Float64Array | SmallIntegers): BigInt64Array {
  const convert = values instanceof Float64Array ? kernel.doublesToInt64s : kernel.int32sToInt64s;
  return converted(values, convert, new BigInt64Array(values.length));
}

export function toDoubles(values: BigInt64Array): Float64Array {
  return converted(values, kernel.int64sToDoubles, new Float64Array(values.length));
}

/** The values must fit in `into`. */
export function toSmallIntegers<T extends SmallIntegers>(values: Float64Array | BigInt64Array, into: T): T {
  return converted(values, values instanceof Float64Array ? kernel.doublesToInt32s : kernel.int64sToInt32s, into);
}

/** The least and the greatest value, or undefined where there are only nulls. */
export function extremesOf<T extends Float64Array | BigInt64Array>(values: T): [T[number], T[number]] | undefined {
  const [bound, block] =
    values instanceof Float64Array ? [kernel.boundDoubles, blockDoubles] : [kernel.boundInt64s, blockIntegers];
  let found: [T[number], T[number]] | undefined;
  eachBlock(values, (rows) => {
    bound(rows);
    const least = block[0]!;
    const most = block[1]!;
    if (least > most) return;
    found ??= [least, most];
    if (least < found[0]) found[0] = least;
    if (most > found[1]) found[1] = most;
  });
  return found;
}
