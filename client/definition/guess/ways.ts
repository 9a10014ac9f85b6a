import type { FieldDefinition } from "../../../lake/domain/definition/definition.ts";
import { strictConverter } from "../../../lake/domain/input/converters.ts";
import { MAX_USUAL_SECONDS } from "../../../lake/domain/input/profiler.ts";
import { UNIT_NAMES } from "../../../lake/domain/input/times.ts";
import { BadValue } from "../../../lake/domain/input/values.ts";
import { LENGTH_FIELDS, TIME_UNITS } from "../../../lake/domain/model/fields.ts";
import type { Field, FieldRule } from "../../../lake/domain/model/fields.ts";
import { wordsOfPath } from "./names.ts";
import type { Scalar } from "./records.ts";

// Works out from a field's values how they are read: in what unit, zone or format.

/** A way to read a field's values, and what to say of it. */
export interface Way {
  rule: Pick<FieldDefinition, "unit" | "zone" | "hash" | "format">;
  /** For a length in a unit that `unit` does not have: the arithmetic that gives seconds. */
  toSeconds?: string;
  how: string;
}

/** A way, with the values that a run would refuse under it. */
export interface Fit extends Way {
  odd: Scalar[];
  /** The formats of a date that fit equally well, since it does not show whether its day or its month comes first. */
  eitherFormat?: string[];
}

const AS_WRITTEN: Way = { rule: {}, how: "" };
const IN_UTC = "It names no zone. If it is local time, put the zone here, such as Europe/Oslo.";

/** The years that a lake takes span less than a factor of 1,000, so at most one unit fits. */
const USUAL_WAYS_OF_TIME: Way[] = [
  AS_WRITTEN,
  ...TIME_UNITS.map((unit) => ({ rule: { unit }, how: `It counts ${UNIT_NAMES[unit]} since 1970.` })),
  { rule: { zone: "UTC" }, how: IN_UTC },
];

const NUMERIC_DATE =
  /^(?<first>\d{4}|\d\d?)(?<mark>[./-])\d\d?\k<mark>(?<last>\d{4}|\d\d?)(?:(?<gap>,? |T)\d\d?:\d\d(?<seconds>:\d\d)?(?<fraction>\.\d+)?(?<half>\s?[ap]m)?)?$/i;

/** The formats that a date such as `24/03/2024 10:00` may have. Nobody writes the month first with dots. */
function formatsOf(value: Scalar): string[] {
  const { first, mark, last, gap, seconds, fraction, half } = NUMERIC_DATE.exec(String(value).trim())?.groups ?? {};
  if (!first || !mark || !last) return [];
  const year = last.length === 4 ? "%Y" : "%y";
  const yearLast = [["%d", "%m", year], ...(mark === "." ? [] : [["%m", "%d", year]])];
  const dates = first.length === 4 ? [["%Y", "%m", "%d"]] : yearLast;
  const clock = [
    half ? "%I" : "%H",
    ":%M",
    seconds && ":%S",
    fraction && ".%f",
    half?.replace(/\w+/, "%p").replace(/\s/, " "),
  ];
  return dates.map((date) => date.join(mark) + (gap ? gap + clock.join("") : ""));
}

function waysOfTime(values: Scalar[]): Way[] {
  const formats = [...new Set(values.flatMap(formatsOf))];
  const byFormat = (format: string) => ({ rule: { format, zone: "UTC" }, how: `Its dates fit this format. ${IN_UTC}` });
  return [...USUAL_WAYS_OF_TIME, ...formats.map(byFormat)];
}

/** In the order in which they are tried for a length whose name has no unit. */
const UNITS_OF_LENGTH: { name: RegExp; seconds: number; way: Way }[] = [
  { name: /\b(secs|seconds)\b/, seconds: 1, way: AS_WRITTEN },
  {
    name: /\b(ms|msec|millis|milliseconds)\b/,
    seconds: 1e-3,
    way: { rule: { unit: "ms" }, how: "It is in milliseconds." },
  },
  {
    name: /\b(us|usec|micros|microseconds)\b/,
    seconds: 1e-6,
    way: { rule: {}, toSeconds: "/ 1e6", how: "It is in microseconds." },
  },
  {
    name: /\b(ns|nanos|nanoseconds)\b/,
    seconds: 1e-9,
    way: { rule: {}, toSeconds: "/ 1e9", how: "It is in nanoseconds." },
  },
  { name: /\b(min|mins|minutes)\b/, seconds: 60, way: { rule: {}, toSeconds: "* 60", how: "It is in minutes." } },
];
/** Even a history of nothing but skips has a longer usual play than this. */
const MIN_USUAL_SECONDS = 0.01;

/** Of the units in which the usual value can be a play, the one that the name says, or else the first. */
function wayOfLength(path: string, values: Scalar[]): Way {
  const numbers = values
    .map(Number)
    .filter((value) => value > 0)
    .sort((a, b) => a - b);
  const usual = numbers[numbers.length >> 1];
  // A length such as 3:21 has no unit, whatever its name says.
  if (usual === undefined && values.some((value) => String(value).includes(":"))) return AS_WRITTEN;
  const possible = UNITS_OF_LENGTH.filter(
    ({ seconds }) =>
      usual === undefined || (usual * seconds >= MIN_USUAL_SECONDS && usual * seconds <= MAX_USUAL_SECONDS),
  );
  return (possible.find(({ name }) => name.test(wordsOfPath(path))) ?? possible[0])?.way ?? AS_WRITTEN;
}

function waysOf({ name, type }: Field, path: string, values: Scalar[]): Way[] {
  if (type === "timestamp") return waysOfTime(values);
  if (LENGTH_FIELDS.includes(name)) return [wayOfLength(path, values)];
  if (name === "sessionId")
    return [AS_WRITTEN, { rule: { hash: true }, how: "It is text, so each id becomes a number." }];
  return [AS_WRITTEN];
}

function oddValues(field: Field, rule: FieldRule, values: Scalar[]): Scalar[] {
  const convert = strictConverter({ ...field, rule, place: 0, path: undefined }, [], () => {});
  return values.filter((value) => {
    // A run would take its spelling, but no built-in field is a switch.
    if (typeof value === "boolean") return true;
    try {
      convert(Buffer.from(JSON.stringify(value)).toString("latin1"));
      return false;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      return true;
    }
  });
}

/** The way under which a run takes the most of these values, and the plainest of such ways. */
export function bestFit(field: Field, path: string, values: Scalar[]): Fit {
  const fits = waysOf(field, path, values).map((way) => ({ ...way, odd: oddValues(field, way.rule, values) }));
  const fewest = Math.min(...fits.map(({ odd }) => odd.length));
  const best = fits.filter(({ odd }) => odd.length === fewest);
  const formats = best.flatMap(({ rule }) => rule.format ?? []);
  const isAmbiguous = formats.length > 1 && formats.length === best.length;
  return isAmbiguous ? { ...fits[0]!, eitherFormat: formats } : best[0]!;
}
