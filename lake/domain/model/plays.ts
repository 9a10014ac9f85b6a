import { textAt } from "../../core/columns/frame.ts";
import type { Frame } from "../../core/columns/frame.ts";
import { compareIntegers, compareText } from "../../core/columns/order.ts";
import type { PLAY_ORDER } from "./records.ts";
import { compareOrigins } from "./source-names.ts";

export type OrderedPlays = Pick<Frame<typeof PLAY_ORDER>, "rows" | "columns">;

/** Orders a frame's rows as `songplay_id` does. Zero means that they are the same play. */
export function playOrder({ columns }: OrderedPlays): (a: number, b: number) => number {
  const { ts, userId, sessionId, itemInSession, song } = columns;
  // The null of an int64 column is its lowest value, so nulls come first here too.
  return (a, b) =>
    ts[a]! - ts[b]! ||
    compareText(textAt(userId, a), textAt(userId, b)) ||
    compareIntegers(sessionId[a]!, sessionId[b]!) ||
    compareIntegers(itemInSession[a]!, itemInSession[b]!) ||
    compareText(textAt(song, a), textAt(song, b));
}

/** As `order`, with the last source of one event after its other copies. */
export function copyOrder({ columns }: OrderedPlays, order: (a: number, b: number) => number) {
  const { file, position } = columns;
  return (a: number, b: number) =>
    order(a, b) || compareOrigins(textAt(file, a)!, textAt(file, b)!) || position[a]! - position[b]!;
}
