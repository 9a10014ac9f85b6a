import type { Input } from "../../../lake/domain/definition/inputs.ts";
import type { Listed } from "../../../lake/domain/input/discover.ts";
import { EVENT_IDENTITY, PLAY_PAGE } from "../../../lake/domain/model/records.ts";
import type { EventRecord } from "../../../lake/domain/model/records.ts";
import type { BuiltInKind } from "../../../lake/domain/model/source-kinds.ts";
import { sum } from "../../../lake/lists.ts";
import { readSample } from "../../../lake/readers/query/expressions/read-sample.ts";
import type { FileSample } from "../../../lake/readers/query/expressions/read-sample.ts";

// Reads a sample as a run would, to see what a mapping makes of it.

export type Reject = FileSample["rejects"][number];

export interface Trial {
  /** Without duplicates, as a lake has them. */
  plays: EventRecord[];
  /** The records that give a row, those that count against `maxRejects`, and those that `where` leaves out. */
  good: number;
  bad: number;
  filtered: number;
  /** The bad records of the files in which some count against `maxRejects`. */
  rejects: Reject[];
  /** Whether each file was read to its end. */
  isWhole: boolean;
}

/** Of all files together. That is some years of one listener's plays. */
const MAX_RECORDS_TRIED = 50_000;

const identityOf = (play: EventRecord) => [play.ts, ...EVENT_IDENTITY.map((name) => play[name])].join("\0");
const badIn = ({ rejected, excused }: FileSample) => rejected - excused;

export async function tryReading(input: Input<BuiltInKind>, files: Listed[], holdsBothKinds: boolean): Promise<Trial> {
  const samples = await readSample(input, files, { holdsBothKinds, most: MAX_RECORDS_TRIED / files.length });
  const plays = samples.flatMap(({ rows }) => rows.filter(({ page }) => page === PLAY_PAGE)) as EventRecord[];
  return {
    plays: [...new Map(plays.map((play) => [identityOf(play), play])).values()],
    good: sum(samples, ({ rows }) => rows.length),
    bad: sum(samples, badIn),
    filtered: sum(samples, ({ filtered }) => filtered),
    rejects: samples.flatMap((sample) => (badIn(sample) > 0 ? sample.rejects : [])),
    isWhole: samples.every(({ isWhole }) => isWhole),
  };
}
