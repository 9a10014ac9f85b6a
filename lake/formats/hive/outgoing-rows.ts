import { columnNamed, isText, pickShape, valueAt } from "../../columns/frame.ts";
import type { Frame, Value } from "../../columns/frame.ts";
import { fromParquet } from "../../columns/from-parquet.ts";
import { take } from "../../columns/reshape.ts";
import { indices } from "../../lists.ts";
import { lowerBound } from "../../model/order.ts";
import { tableNamed } from "../../model/schema.ts";
import type { TableName } from "../../model/schema.ts";

/** A day of `time` can have more keys than a Set holds, but they are sorted. */
async function keyLookup(frames: AsyncIterable<Frame>, key: string): Promise<(value: Value) => boolean> {
  const texts = new Set<Value>();
  const sorted: Float64Array[] = [];
  for await (const frame of frames) {
    const column = columnNamed(frame, key);
    if (isText(column)) for (let row = 0; row < frame.rows; row++) texts.add(valueAt(column, row));
    else sorted.push(column as Float64Array);
  }
  return (value) => {
    if (typeof value !== "number") return texts.has(value);
    const times = sorted.find((chunk) => chunk.at(-1)! >= value);
    return times !== undefined && times[lowerBound(times, value)] === value;
  };
}

/**
 * The rows of a published dimension file that its next version lacks, or undefined if there are none. They stay until
 * the facts that may refer to them have been rewritten.
 */
export async function outgoingRows(table: TableName, published: Uint8Array, next: AsyncIterable<Frame>) {
  const { columns, key } = tableNamed(table);
  const stays = await keyLookup(next, key);
  const leaving = (frame: Frame) => indices(frame.rows).filter((row) => !stays(valueAt(columnNamed(frame, key), row)));
  async function* rows() {
    for await (const frame of fromParquet(columns, published)) yield take(frame, leaving(frame));
  }
  try {
    let isLosing = false;
    for await (const keys of fromParquet(pickShape(columns, [key]), published)) isLosing ||= leaving(keys).length > 0;
    // Read to the end once, so that damage shows here and not in the middle of a write.
    if (isLosing) for await (const _ of rows());
    return isLosing ? rows : undefined;
  } catch {
    // A damaged file serves no reader, so there is nothing in it to keep.
    return undefined;
  }
}
