import ms from "ms";
import type { StringValue } from "ms";

/** Milliseconds from `90s`, `2h`, `1h30m` or `2 days`. A bare number other than 0 has no unit, so it is no duration. */
export function parseDuration(value: unknown): number | undefined {
  if (value === 0 || value === "0") return 0;
  if (typeof value !== "string" || !/^(\s*\d+(\.\d+)? ?[a-z]+)+$/i.test(value) || value.length > 50) return undefined;
  const terms = value.match(/[\d.]+ ?[a-z]+/gi)!.map((term) => ms(term as StringValue) as number | undefined);
  return terms.reduce((total, term) => (total === undefined || term === undefined ? undefined : total + term), 0);
}
