import { DAYS_OF_WEEK, MONTHS } from "@temporalio/client";
import type { CalendarSpecDescription } from "@temporalio/client";

interface Range {
  start: number | string;
  end: number | string;
  step: number;
}

function field(ranges: Range[], least: number, most: number, names: readonly string[] = []): string {
  const numberOf = (value: number | string) => (typeof value === "number" ? value : names.indexOf(value) + least);
  const terms = ranges.map(({ step, ...ends }) => {
    const start = numberOf(ends.start);
    const end = numberOf(ends.end);
    if (end <= start) return `${start}`;
    return `${start === least && end >= most ? "*" : `${start}-${end}`}${step > 1 ? `/${step}` : ""}`;
  });
  return terms.join(",") || "*";
}

/** The server turns an expression into ranges. Ours keep their text as a comment, and one from the web UI does not. */
export function cronOf({
  comment,
  second,
  minute,
  hour,
  dayOfMonth,
  month,
  dayOfWeek,
  year,
}: CalendarSpecDescription): string {
  if (comment && /^(@|[\d*][^ ]* \S+ \S+ \S+ )/.test(comment)) return comment;
  const five = [
    field(minute, 0, 59),
    field(hour, 0, 23),
    field(dayOfMonth, 1, 31),
    field(month, 1, 12, MONTHS),
    field(dayOfWeek, 0, 6, DAYS_OF_WEEK),
  ];
  const seconds = field(second, 0, 59);
  const years = field(year, 0, Infinity);
  if (seconds !== "0") return [seconds, ...five, years].join(" ");
  return (years === "*" ? five : [...five, years]).join(" ");
}
