export const DAY = 86_400_000;

/** Days count from 1970-01-01, in UTC. */
export function dayOf(ts: number): number {
  return Math.floor(ts / DAY);
}

export function dateOf(day: number): string {
  return new Date(day * DAY).toISOString().slice(0, 10);
}

/** From 0 for Monday. Day 0 was a Thursday. */
export const weekdayOf = (day: number) => (day + 3) % 7;
