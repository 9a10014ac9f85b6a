import { textAt } from "../../core/columns/frame.ts";
import type { Frame, TextColumn } from "../../core/columns/frame.ts";
import { withCode } from "../../core/columns/masks.ts";
import { toInt64s } from "../../core/columns/numbers.ts";
import { compareText, isAscending } from "../../core/columns/order.ts";
import { indices } from "../../lists.ts";
import { copyOrder, playOrder } from "./plays.ts";
import { EVENT_ORDER, PLAY_PAGE } from "./records.ts";

type OrderedEvents = Pick<Frame<typeof EVENT_ORDER>, "rows" | "columns">;

/** The code that plays have in a `page` column. No row has it if there are none. */
export function playCode(page: TextColumn): number {
  const code = page.values.indexOf(PLAY_PAGE);
  return code < 0 ? page.values.length : code;
}

export const playMask = (page: TextColumn) => withCode(page.codes, playCode(page));

export function playRows(page: TextColumn): Int32Array {
  const code = playCode(page);
  const { codes } = page;
  const rows = new Int32Array(codes.length);
  let plays = 0;
  for (let i = 0; i < codes.length; i++) if (codes[i] === code) rows[plays++] = i;
  return rows.subarray(0, plays);
}

/**
 * `distinct` are the rows that stand for the distinct events, in the order of their ids.
 * Undefined means all of them, as they are. `copies` has the rows of each event that is there more than once.
 */
export function distinctEvents(events: OrderedEvents): { distinct: number[] | undefined; copies: number[][] } {
  const { ts, page } = events.columns;
  if (isAscending(ts, { strictly: true })) return { distinct: undefined, copies: [] };
  const byPlay = playOrder(events);
  const byEvent = (a: number, b: number) => byPlay(a, b) || compareText(textAt(page, a), textAt(page, b));
  // Extracts are sorted by time already, and this sort merges sorted runs in linear time.
  const sorted = indices(events.rows).sort(copyOrder(events, byEvent));

  const distinct: number[] = [];
  const copies: number[][] = [];
  for (let first = 0, last = 0; last < sorted.length; last++) {
    if (last + 1 < sorted.length && byEvent(sorted[last]!, sorted[last + 1]!) === 0) continue;
    distinct.push(sorted[last]!);
    if (last > first) copies.push(sorted.slice(first, last + 1));
    first = last + 1;
  }
  return { distinct, copies };
}

/** The id of an event or a play is its time in milliseconds times this, plus its rank within that millisecond. */
export const IDS_PER_MILLISECOND = 1_000_000n;

/** The ids of distinct events or plays, from their times in order. */
export function idsOf(ts: Float64Array): BigInt64Array {
  const wide = toInt64s(ts);
  const ids = new BigInt64Array(ts.length);
  for (let i = 0; i < ts.length; i++) {
    ids[i] = BigInt.asIntN(64, i > 0 && ts[i] === ts[i - 1] ? ids[i - 1]! + 1n : wide[i]! * IDS_PER_MILLISECOND);
  }
  return ids;
}
