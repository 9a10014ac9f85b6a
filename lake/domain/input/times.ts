import { clockOf } from "../model/clocks.ts";
import type { FieldRule, TimeUnit } from "../model/fields.ts";
import { formatReader, fromMonthName } from "../model/time-formats.ts";
import { hasValue } from "./pages.ts";
import { BadValue, DECIMAL, toText } from "./values.ts";
import type { Token } from "./values.ts";

// Reads a time, as a number since 1970, in ISO 8601, with a month's name or by a format, to milliseconds.

const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?)?)?$/i;
const EARLIEST = Date.UTC(1980, 0);
/**
 * For an own column, such as a date of birth.
 * Only ISO 8601 reaches back to here, since a small number is likelier in another unit.
 */
const EARLIEST_WRITTEN = Date.UTC(1700, 0);
/** From 2262 on, `songplay_id` would not fit in 64 bits. */
const TOO_LATE = Date.UTC(2262, 0);

export const isUsableTime = (ts: number) => ts >= EARLIEST && ts < TOO_LATE;

export const UNIT_NAMES: Record<TimeUnit, string> = {
  s: "seconds",
  ms: "milliseconds",
  us: "microseconds",
  ns: "nanoseconds",
};
const NANOSECONDS_IN: Record<TimeUnit, number> = { s: 1e9, ms: 1e6, us: 1e3, ns: 1 };

/** The millisecond in which a time falls that is a whole number of some unit, and that a double holds exactly. */
export function millisecondOf(value: number, unit: TimeUnit): number {
  return unit === "s" ? value * 1000 : Math.floor(value / (NANOSECONDS_IN.ms / NANOSECONDS_IN[unit]));
}

/** The decimal point is moved in the text, since a double would round nanoseconds and the fractions of a second. */
function fromNumeral(text: string, unit: TimeUnit): number {
  const [, whole, fraction = "", exponent = 0] = /^\+?(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,2}))?$/i.exec(text) ?? [];
  if (whole === undefined) return NaN;
  const point = Math.max(0, whole.length + Number(exponent) + Math.log10(NANOSECONDS_IN[unit]) - 6);
  return Number((whole + fraction).padEnd(point, "0").slice(0, point));
}

function fromText(text: string, clock: ((shown: number) => number) | undefined): number {
  const match = ISO_8601.exec(text) ?? ISO_8601.exec(fromMonthName(text) ?? "");
  if (!match) return NaN;
  const [
    ,
    date,
    hour = "00",
    minute = "00",
    second = "00",
    fraction = "",
    zone,
    zoneHours = "+00",
    zoneMinutes = "00",
  ] = match;
  // Date.parse would take 30 February for 2 March.
  if (new Date(date!).getUTCDate() !== Number(date!.slice(8))) return NaN;

  const millis = fraction.padEnd(3, "0").slice(0, 3);
  const time = Date.parse(`${date}T${hour}:${minute}:${second}.${millis}${zoneHours}:${zoneMinutes}`);
  if (zone || Number.isNaN(time)) return time;
  return clock ? clock(time) : NaN;
}

/** Returns the function that converts one field's times. In an own column, an empty value is null and not a fault. */
export function timeReader({ unit, zone, format }: FieldRule, { isOwn }: { isOwn: boolean }): (token: Token) => number {
  const clock = zone === undefined ? undefined : clockOf(zone);
  const asNumber = unit ? UNIT_NAMES[unit] : "whole milliseconds";
  const byFormat = format === undefined ? undefined : formatReader(format);
  const form = byFormat
    ? `a time of the format ${format}`
    : `${asNumber} since 1970, or ISO 8601${zone ? "" : " with a zone"}`;
  const expected = `${form}, in the years ${isOwn ? "up" : "1980"} to 2261`;

  return (token) => {
    const text = token?.[0] === '"' ? toText(token)!.trim() : token;
    if (isOwn && (text === "" || !hasValue(token))) return NaN;

    if (!byFormat && text !== undefined && DECIMAL.test(text)) {
      const time = unit ? fromNumeral(text, unit) : Number(text);
      if (isUsableTime(time) && Number.isInteger(time)) return time;
      throw new BadValue(!unit && isUsableTime(time * 1000) ? `${expected} (this looks like seconds)` : expected);
    }
    const time = fromText((byFormat ? byFormat(text ?? "") : text) ?? "", clock);
    if (time >= (isOwn ? EARLIEST_WRITTEN : EARLIEST) && time < TOO_LATE) return time;
    throw new BadValue(expected);
  };
}
