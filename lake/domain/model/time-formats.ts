// Takes apart a time that is written in another way than ISO 8601: by a format in the manner of `strptime`, or with an
// English month name. The result is ISO 8601, so that one piece of code judges dates and applies zones.

/** Gives undefined for a text of another form. The result has no offset if the text has none. */
export type ToIso = (text: string) => string | undefined;

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MONTH = `(?<monthName>${MONTHS.join("|")}|sept|${MONTHS.map((name) => name.slice(0, 3)).join("|")})\\.?`;
const WEEKDAY = String.raw`(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|wed|thu(?:rs?)?|fri|sat|sun)\.?`;
const HALF_OF_DAY = String.raw`(?<half>[ap])\.?m\.?`;

/** The zones that RFC 2822 names, in hours from UTC. Most other short names stand for several zones. */
const ZONES: Record<string, number> = { est: -5, edt: -4, cst: -6, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7 };
const OFFSET = String.raw`(?:(?:utc|gmt)?(?<sign>[+-])(?<zoneHours>\d\d?)(?::?(?<zoneMinutes>\d\d))?|(?<zoneName>z|utc?|gmt|${Object.keys(ZONES).join("|")}))`;

/** The part of a time that each directive gives, and its pattern. */
const DIRECTIVES: Record<string, [part: string, pattern: string]> = {
  Y: ["year", String.raw`(?<year>\d{4})`],
  y: ["year", String.raw`(?<year>\d\d)`],
  m: ["month", String.raw`(?<month>1[0-2]|0?[1-9])`],
  b: ["month", MONTH],
  B: ["month", MONTH],
  d: ["day", String.raw`(?<day>3[01]|[12]\d|0?[1-9])`],
  e: ["day", String.raw`\s?(?<day>3[01]|[12]\d|0?[1-9])`],
  a: ["weekday", WEEKDAY],
  A: ["weekday", WEEKDAY],
  H: ["hour", String.raw`(?<hour>2[0-3]|[01]?\d)`],
  I: ["hour", String.raw`(?<hour>1[0-2]|0?[1-9])`],
  p: ["half of the day", HALF_OF_DAY],
  M: ["minute", String.raw`(?<minute>[0-5]?\d)`],
  S: ["second", String.raw`(?<second>[0-5]?\d)`],
  f: ["fraction", String.raw`(?<fraction>\d{1,9})`],
  g: ["fraction", String.raw`(?<fraction>\d{3})`],
  z: ["zone", OFFSET],
  Z: ["zone", OFFSET],
};
const SHORTHANDS: Record<string, string> = { F: "%Y-%m-%d", T: "%H:%M:%S", R: "%H:%M", D: "%m/%d/%y" };

const twoDigits = (value: string | number) => String(value).padStart(2, "0");

function offsetOf({ sign, zoneHours, zoneMinutes = "00", zoneName }: Partial<Record<string, string>>): string {
  if (sign) return `${sign}${twoDigits(zoneHours!)}:${zoneMinutes}`;
  if (!zoneName) return "";
  const hours = ZONES[zoneName.toLowerCase()];
  return hours ? `-${twoDigits(-hours)}:00` : "Z";
}

function isoOf(parts: Partial<Record<string, string>> | undefined): string | undefined {
  if (!parts) return undefined;
  const { year, month, monthName, day, hour = 0, half, minute = 0, second = 0, fraction = 0 } = parts;
  if (half && Number(hour) > 12) return undefined;

  // As POSIX has it, the years 69 to 99 are those of the last century.
  const century = Number(year) < 69 ? "20" : "19";
  const monthNumber = month ?? MONTHS.findIndex((name) => name.startsWith(monthName!.toLowerCase())) + 1;
  const hourOfDay = half ? (Number(hour) % 12) + (half.toLowerCase() === "p" ? 12 : 0) : hour;
  const date = `${year!.padStart(4, century)}-${twoDigits(monthNumber)}-${twoDigits(day!)}`;
  return `${date}T${twoDigits(hourOfDay)}:${twoDigits(minute)}:${twoDigits(second)}.${fraction}${offsetOf(parts)}`;
}

/**
 * A format as its directives, such as `%d`, and its other characters.
 * `%-d` is `%d`, since a leading zero is never required.
 */
function piecesOf(format: string): string[] {
  const spelt = format.replace(/%-?([^])/g, (_, letter: string) => SHORTHANDS[letter] ?? `%${letter}`);
  return spelt.match(/%[^]?|\s+|[^]/g) ?? [];
}

const isDirective = (piece: string) => piece.startsWith("%") && piece !== "%%";

/** Why a format cannot give one instant, if it cannot. */
export function problemOfFormat(format: string, { hasZone }: { hasZone: boolean }): string | undefined {
  const directives = piecesOf(format).filter(isDirective);
  const unknown = directives.find((directive) => !Object.hasOwn(DIRECTIVES, directive.slice(1)));
  const known = Object.keys({ ...DIRECTIVES, ...SHORTHANDS }).map((letter) => `%${letter}`);
  if (unknown) return `A format has no ${unknown}. It may have ${known.join(" ")}, and %% for a percent sign.`;

  const parts = directives.map((directive) => DIRECTIVES[directive.slice(1)]![0]);
  const repeated = parts.find((part, index) => parts.indexOf(part) < index);
  if (repeated) return `The format has the ${repeated} twice. The month is %m, and the minute is %M.`;
  const lacking = ["year", "month", "day"].find((part) => !parts.includes(part));
  if (lacking) return `The format lacks the ${lacking}. It needs a whole date, as in %d.%m.%Y %H:%M.`;
  if (directives.includes("%I") !== directives.includes("%p"))
    return "%I and %p go together in a format. The hour of a clock with 24 hours is %H.";
  if (!hasZone && !parts.includes("zone"))
    return "The format has no %z, so say which zone its times are in, such as zone: UTC or zone: Europe/Oslo.";
  return undefined;
}

/** For a format in which `problemOfFormat` finds none. */
export function formatReader(format: string): ToIso {
  function patternOf(piece: string): string {
    if (isDirective(piece)) return DIRECTIVES[piece.slice(1)]![1];
    return piece.trim() === "" ? String.raw`\s+` : piece.at(-1)!.replace(/[\\^$.*+?()[\]{}|]/, "\\$&");
  }
  const pattern = new RegExp(`^${piecesOf(format.trim()).map(patternOf).join("")}$`, "i");
  return (text) => isoOf(pattern.exec(text)?.groups);
}

const GAP = String.raw`[\s,/-]+`;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?`;
/** A year of two digits could be taken for the day. */
const YEAR = String.raw`(?<year>\d{4})`;
const CLOCK = String.raw`(?<hour>\d\d?)(?::(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?|(?=\s*[ap]\.?m))(?:\s*${HALF_OF_DAY})?`;
/** JavaScript adds the zone's name in brackets, after its offset. */
const ZONE = String.raw`(?:\s*${OFFSET}(?:\s+\([^()]*\))?)?`;
const TIME = String.raw`(?:(?:${GAP}(?:at\s+)?|:)${CLOCK}${ZONE})?`;

const WITH_MONTH_NAME = [
  `${DAY}${GAP}(?:of\\s+)?${MONTH}${GAP}${YEAR}${TIME}`,
  `${MONTH}${GAP}${DAY}${GAP}${YEAR}${TIME}`,
  `${YEAR}${GAP}${MONTH}${GAP}${DAY}${TIME}`,
  // As `date` and C's `asctime` write it.
  `${MONTH}${GAP}${DAY}${GAP}${CLOCK}${ZONE}${GAP}${YEAR}`,
].map((form) => new RegExp(`^(?:${WEEKDAY}${GAP})?${form}$`, "i"));

/** A date with a month's name can be read in only one way, whatever the order of its parts. */
export const fromMonthName: ToIso = (text) =>
  isoOf(WITH_MONTH_NAME.map((form) => form.exec(text)).find(Boolean)?.groups);
