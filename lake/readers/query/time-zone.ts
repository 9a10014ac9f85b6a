/** No zone's offset changes within a quarter of an hour, since 1980. */
export const QUARTER = 900_000;

/** Returns a function that writes a time as ISO 8601 in a zone, or gives undefined for one out of range. */
export function isoFormatter(timeZone: string): (ms: number) => string | undefined {
  if (timeZone === "UTC") return (ms) => new Date(ms).toJSON() ?? undefined;
  const format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  const offsets = new Map<number, string>();
  return (ms) => {
    if (Number.isNaN(new Date(ms).getTime())) return undefined;
    const quarter = Math.floor(ms / QUARTER);
    if (!offsets.has(quarter)) offsets.set(quarter, /GMT([+-]\d\d:\d\d)/.exec(format.format(ms))?.[1] ?? "+00:00");
    const offset = offsets.get(quarter)!;
    const shift = -Date.parse(`1970-01-01T00:00${offset}`);
    return new Date(ms + shift).toJSON()?.replace("Z", offset);
  };
}
