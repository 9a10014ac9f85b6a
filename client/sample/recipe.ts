export interface Recipe {
  songs: number;
  events: number;
  days: number;
  /** The first day, as YYYY-MM-DD. */
  start: string;
  users: number;
  matchShare: number;
  seed: number;
}

export const SAMPLE: Recipe = {
  songs: 500,
  events: 20_000,
  days: 30,
  start: "2018-11-01",
  users: 100,
  matchShare: 0.4,
  seed: 1,
};

/** The mean over the generated logs. */
export const BYTES_PER_EVENT = 476;
