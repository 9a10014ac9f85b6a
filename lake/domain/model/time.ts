import { pickShape } from "../../core/columns/frame.ts";
import type { Frame } from "../../core/columns/frame.ts";
import { only } from "../../core/columns/masks.ts";
import { isAscending } from "../../core/columns/order.ts";
import { DAY, weekdayOf } from "./days.ts";
import { playMask } from "./events.ts";
import { HOUR } from "./periods.ts";
import { EVENTS } from "./records.ts";
import { TABLES } from "./schema.ts";

export const WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/** The columns of an event from which `time` is built. */
export const FOR_TIME = pickShape(EVENTS, ["ts", "page"]);

/** The distinct times of the plays among some events, in order. */
export function timesOfPlays(events: Frame<typeof FOR_TIME>): Float64Array {
  const ts = only(events.columns.ts, playMask(events.columns.page));
  const sorted = isAscending(ts, { strictly: false }) ? ts : ts.sort();
  let length = 0;
  for (let i = 0; i < sorted.length; i++)
    if (i === 0 || sorted[i] !== sorted[length - 1]) sorted[length++] = sorted[i]!;
  return sorted.subarray(0, length);
}

/** The rows of `time` for distinct times within one day. */
export function timeRows(day: number, times: Float64Array): Frame<typeof TABLES.time.columns> {
  // An ISO week belongs to the year of its Thursday.
  const weekday = weekdayOf(day);
  const thursday = new Date((day - weekday + 3) * DAY);
  const week = Math.floor((thursday.getTime() - Date.UTC(thursday.getUTCFullYear(), 0)) / (7 * DAY)) + 1;
  const all = (value: number) => new Float64Array(times.length).fill(value);
  const hour = all(0);
  for (let i = 0; i < times.length; i++) hour[i] = Math.floor((times[i]! - day * DAY) / HOUR);
  const columns = {
    start_time: times,
    hour,
    day: all(new Date(day * DAY).getUTCDate()),
    week: all(week),
    weekday: { codes: new Int32Array(times.length), values: [WEEKDAYS[weekday]!] },
  };
  return { shape: TABLES.time.columns, rows: times.length, columns };
}
