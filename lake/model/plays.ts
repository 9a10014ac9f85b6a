import { textAt } from "../columns/frame.ts";
import type { Frame } from "../columns/frame.ts";
import { toInt64s } from "../columns/int64.ts";
import { indices } from "../lists.ts";
import { compareIntegers, compareText, isAscending } from "./order.ts";
import type { LatestPlay, PLAY_ORDER } from "./records.ts";

export type OrderedPlays = Pick<Frame<typeof PLAY_ORDER>, "rows" | "columns">;

/** Orders a frame's rows as `songplay_id` does. Zero means that they are the same play. */
function playOrder({ columns }: OrderedPlays): (a: number, b: number) => number {
  const { ts, userId, sessionId, itemInSession, song } = columns;
  // The null of an int64 column is its lowest value, so nulls come first here too.
  return (a, b) =>
    ts[a]! - ts[b]! ||
    compareText(textAt(userId, a), textAt(userId, b)) ||
    compareIntegers(sessionId[a]!, sessionId[b]!) ||
    compareIntegers(itemInSession[a]!, itemInSession[b]!) ||
    compareText(textAt(song, a), textAt(song, b));
}

/** As `playOrder`, with the last source of one play after its other copies. */
export function copyOrder(plays: OrderedPlays): (a: number, b: number) => number {
  const byPlay = playOrder(plays);
  const { file, position } = plays.columns;
  return (a, b) => byPlay(a, b) || compareText(textAt(file, a), textAt(file, b)) || position[a]! - position[b]!;
}

/** The same order, for two plays of one user that are rows and not in a frame. */
export function compareLatest(a: LatestPlay, b: LatestPlay): number {
  return (
    a.ts - b.ts ||
    compareIntegers(a.sessionId, b.sessionId) ||
    compareIntegers(a.itemInSession, b.itemInSession) ||
    compareText(a.song, b.song) ||
    compareText(a.file, b.file) ||
    a.position - b.position
  );
}

/** The rows that stand for the distinct plays, in order. Undefined means all of them, as they are. */
export function distinctPlays(plays: OrderedPlays): number[] | undefined {
  if (isAscending(plays.columns.ts, { strictly: true })) return undefined;
  const byPlay = playOrder(plays);
  // Extracts are sorted by time already, and this sort merges sorted runs in linear time.
  const sorted = indices(plays.rows).sort(copyOrder(plays));
  return sorted.filter((row, i) => i === sorted.length - 1 || byPlay(row, sorted[i + 1]!) !== 0);
}

/** From the times of distinct plays in order: the time in milliseconds x 1,000,000, plus the rank within it. */
export function songplayIds(ts: Float64Array): BigInt64Array {
  const wide = toInt64s(ts);
  const ids = new BigInt64Array(ts.length);
  for (let i = 0; i < ts.length; i++) {
    ids[i] = BigInt.asIntN(64, i > 0 && ts[i] === ts[i - 1] ? ids[i - 1]! + 1n : wide[i]! * 1_000_000n);
  }
  return ids;
}
