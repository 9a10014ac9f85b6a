import { fromParquet } from "../../../core/codecs/parquet/frames.ts";
import { columnNamed, isText, pickShape, textAt, valueAt } from "../../../core/columns/frame.ts";
import type { Frame, Value } from "../../../core/columns/frame.ts";
import { compareText, lowerBound, textLowerBound } from "../../../core/columns/order.ts";
import { take } from "../../../core/columns/reshape.ts";
import { indices } from "../../../lists.ts";
import { TABLES } from "../../model/schema.ts";
import type { BuiltInName, Table } from "../../model/schema.ts";

/**
 * Returns a test for whether the frames have a key.
 * There may be more keys than a Set holds, so it searches them in their order.
 */
async function keyLookup(frames: AsyncIterable<Frame>, key: string): Promise<(value: Value) => boolean> {
  const texts: string[][] = [];
  const times: Float64Array[] = [];
  for await (const frame of frames) {
    const column = columnNamed(frame, key);
    if (isText(column)) texts.push(indices(frame.rows).map((row) => textAt(column, row)!));
    else times.push(column as Float64Array);
  }
  return (value) => {
    if (typeof value === "string") {
      const ids = texts.find((chunk) => compareText(chunk.at(-1)!, value) >= 0);
      return ids?.[textLowerBound(ids, value)] === value;
    }
    const chunk = times.find((each) => each.at(-1)! >= (value as number));
    return chunk?.[lowerBound(chunk, value as number)] === value;
  };
}

/**
 * The rows of a published dimension file that its next version lacks, or undefined if there are none. They stay until
 * the facts that may refer to them have been rewritten.
 */
export async function outgoingRows(table: Table, published: Uint8Array, next: AsyncIterable<Frame>) {
  const { columns } = table;
  const { key } = TABLES[table.name as BuiltInName];
  const stays = await keyLookup(next, key);
  const leaving = (frame: Frame) => indices(frame.rows).filter((row) => !stays(valueAt(columnNamed(frame, key), row)));
  async function* rows() {
    for await (const frame of fromParquet(
      columns,
      published,
      table.own.map(({ name }) => name),
    ))
      yield take(frame, leaving(frame));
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
