// How a query divides time. It runs once for each partition, which is a day or a month of its zone, and sees
// that stretch of each table that is divided by time, together with its window. A partition goes by the
// number of its first day.

import { count } from "../../wording.ts";
import { DAY, dayOf } from "./days.ts";
import type { TimeRange } from "./periods.ts";

interface Unit {
  /** The first day of the unit that is this many after the one with `day` in it. */
  start(day: number, later: number): number;
  /** The most days that one has. */
  days: number;
}

function startOfMonth(day: number, later: number): number {
  const date = new Date(day * DAY);
  return dayOf(Date.UTC(date.getUTCFullYear(), date.getUTCMonth() + later));
}

/** By the word that `by` takes. */
const UNITS = {
  day: { start: (day, later) => day + later, days: 1 },
  month: { start: startOfMonth, days: 31 },
} satisfies Record<string, Unit>;

export type GrainName = keyof typeof UNITS;
export const GRAIN_NAMES = Object.keys(UNITS) as [GrainName, ...GrainName[]];

/** What a definition says of a query's time. One without `by` has no partitions. */
export interface Timing {
  by?: GrainName;
  timeZone?: string;
  window?: { before?: number; after?: number };
}

/**
 * A stretch of the calendar: its days from `first` up to but not including `end`, and the time
 * that they cover in the zone.
 */
export interface Stretch extends TimeRange {
  first: number;
  end: number;
}

/** Gives the time at which a day begins in a zone. */
export type StartOfDay = (day: number) => number;

export class Grain {
  readonly by: GrainName;
  readonly #unit: Unit;
  readonly #before: number;
  readonly #after: number;
  readonly #startOf: StartOfDay;

  constructor({ by, window }: Timing & { by: GrainName }, startOf: StartOfDay = (day) => day * DAY) {
    this.by = by;
    this.#unit = UNITS[by];
    this.#before = window?.before ?? 0;
    this.#after = window?.after ?? 0;
    this.#startOf = startOf;
  }

  /**
   * The days whose starts it takes to place the times of one UTC day, and to bound the partitions that those fall in.
   */
  daysAround(day: number): number[] {
    const near = [day - 1, day, day + 1];
    const steps = [-this.#before, 0, 1, this.#after + 1];
    return [...near, ...near.flatMap((each) => steps.map((later) => this.#unit.start(each, later)))];
  }

  partitionOfDate(day: number): number {
    return this.#unit.start(day, 0);
  }

  partitionOfTime(time: number): number {
    // No zone is a whole day ahead of UTC.
    let day = dayOf(time) + 1;
    while (this.#startOf(day) > time) day--;
    return this.partitionOfDate(day);
  }

  /** Those from one partition to another, with `before` and `after` more on each side. */
  #partitions(first: number, last: number, before = 0, after = 0): number[] {
    const all: number[] = [];
    const end = this.#unit.start(last, after);
    for (let each = this.#unit.start(first, -before); each <= end; each = this.#unit.start(each, 1)) all.push(each);
    return all;
  }

  partitionsDuring({ from, to }: TimeRange): number[] {
    return this.#partitions(this.partitionOfTime(from), this.partitionOfTime(to - 1));
  }

  /** The partitions that have any of these, which follow each other, as their own or in their window. */
  partitionsThatSee(partitions: number[]): number[] {
    return this.#partitions(partitions[0]!, partitions.at(-1)!, this.#after, this.#before);
  }

  #stretch(partition: number, before: number, after: number): Stretch {
    const [first, end] = [this.#unit.start(partition, -before), this.#unit.start(partition, after + 1)];
    return { first, end, from: this.#startOf(first), to: this.#startOf(end) };
  }

  ownStretch(partition: number): Stretch {
    return this.#stretch(partition, 0, 0);
  }

  seenStretch(partition: number): Stretch {
    return this.#stretch(partition, this.#before, this.#after);
  }
}

/** The most days that one partition and its window before it cover. */
export const daysBackOf = ({ by, window }: Timing) => (by ? UNITS[by].days * (1 + (window?.before ?? 0)) : 0);

/** Such as "by day, with 27 days before, in Europe/Oslo". It is empty for a query that says nothing of time. */
export function describeTiming({ by, timeZone, window = {} }: Timing): string {
  const sides = Object.entries(window).map(([side, units]) => `${count(units, by!)} ${side}`);
  return [by && `by ${by}`, sides.length > 0 && `with ${sides.join(" and ")}`, timeZone && `in ${timeZone}`]
    .filter(Boolean)
    .join(", ");
}
