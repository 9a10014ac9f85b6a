import { DAY, dayOf } from "./days.ts";

// A period is what one file of `songplays`, `time` or `events` covers: a day, or an hour of a large day. A day has its
// own number, and hours are counted from a number that no day reaches.

export const HOUR = 3_600_000;
const FIRST_HOUR = 1_000_000;

/** A stretch of time in milliseconds, from `from` up to but not including `to`. */
export interface TimeRange {
  from: number;
  to: number;
}

export const isHour = (period: number) => period >= FIRST_HOUR;
export const hourOf = (ts: number) => FIRST_HOUR + Math.floor(ts / HOUR);

export function rangeOf(period: number): TimeRange {
  const [from, length] = isHour(period) ? [(period - FIRST_HOUR) * HOUR, HOUR] : [period * DAY, DAY];
  return { from, to: from + length };
}

export const dayOfPeriod = (period: number) => dayOf(rangeOf(period).from);
export const periodAt = (ts: number, like: number) => (isHour(like) ? hourOf(ts) : dayOf(ts));

/** `2018-11-01`, or for an hour `2018-11-01T05`. */
export function nameOfPeriod(period: number): string {
  return new Date(rangeOf(period).from).toISOString().slice(0, isHour(period) ? 13 : 10);
}

export const PERIOD_NAME = String.raw`\d{4}-\d\d-\d\d(?:T\d\d)?`;

/** NaN for a date that there is not. */
export function periodNamed(name: string): number {
  return name.length > 10 ? hourOf(Date.parse(`${name}:00Z`)) : dayOf(Date.parse(name));
}

/** The time that some periods cover, with neighbours as one range. */
export function joinedRanges(periods: Iterable<number>): TimeRange[] {
  const ranges: TimeRange[] = [];
  for (const range of [...periods].map(rangeOf).sort((a, b) => a.from - b.from)) {
    if (ranges.at(-1)?.to === range.from) ranges.at(-1)!.to = range.to;
    else ranges.push(range);
  }
  return ranges;
}
