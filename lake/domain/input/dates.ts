import { DAY, dayOf } from "../model/days.ts";
import type { FieldRule } from "../model/fields.ts";
import { isUsableTime, timeReader } from "./times.ts";
import { BadValue, toText } from "./values.ts";
import type { Token } from "./values.ts";

/** A time of midnight may follow, as spreadsheets and pandas write it. */
const ISO_DATE = /^(\d{4})([-/.]?)(\d\d)\2(\d\d)(?:[T ]00:00(?::00(?:\.0+)?)? ?(?:Z|UTC|\+00(?::?00)?)?)?$/i;

function dayOfIso(text: string): number {
  const [, year, , month, day] = ISO_DATE.exec(text) ?? [];
  const time = Date.parse(`${year}-${month}-${day}`);
  // Date.parse would take 30 February for 2 March.
  return Number(year) > 0 && new Date(time).getUTCDate() === Number(day) ? dayOf(time) : NaN;
}

/**
 * Returns the function that reads a date to its days since 1970. It may be written in any way that a time may, but has
 * no time of day to lose. One that is its table's time must lie in the years of an event.
 */
export function dateReader(rule: FieldRule, { isTime }: { isTime: boolean }): (token: Token) => number {
  const asTime = timeReader({ ...rule, zone: "UTC" }, { isOwn: true });
  const expected = `a date such as 2024-03-01, or in its field's format, without a time of day${isTime ? ", in the years 1980 to 2261" : ""}`;

  function dayOfTime(token: Token): number {
    try {
      return asTime(token) / DAY;
    } catch (error) {
      throw error instanceof BadValue ? new BadValue(expected) : error;
    }
  }

  return (token) => {
    const text = toText(token)?.trim();
    if (!text) return NaN;
    const isPlain = Object.keys(rule).length === 0 && ISO_DATE.test(text);
    const day = isPlain ? dayOfIso(text) : dayOfTime(token);
    if (!Number.isInteger(day) || (isTime && !isUsableTime(day * DAY))) throw new BadValue(expected);
    return day;
  };
}
