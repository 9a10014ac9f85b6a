import type { Source } from "../state/kept.ts";

/** The counts of one source's records. */
export interface Tally extends Pick<Source, "records" | "filtered" | "rejected" | "excused"> {
  plays: number;
  /** Records that are well-formed JSON objects, whatever they hold. */
  objects: number;
  /** Rejected records of a log that have none of the fields by which an event is known, such as heartbeats. */
  nonEvents: number;
}

export const newTally = (): Tally => ({
  records: 0,
  plays: 0,
  filtered: 0,
  rejected: 0,
  excused: 0,
  objects: 0,
  nonEvents: 0,
});
