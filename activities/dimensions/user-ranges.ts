import { textAt } from "../../lake/core/columns/frame.ts";
import { compareText, textLowerBound } from "../../lake/core/columns/order.ts";
import { take } from "../../lake/core/columns/reshape.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { LATEST_PLAYS } from "../../lake/domain/model/records.ts";
import { loadFrame, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { groupBy, indices, rowsIn } from "../../lake/lists.ts";
import type { Run } from "../run.ts";
import type { Step } from "../step.ts";

/** What a user's latest play takes while its range is merged, its copies and garbage included. */
const BYTES_PER_USER = 2000;
const SAMPLE_EVERY = 100;

/** A file of latest plays, and whether it is the last run's answer. */
export interface UserFile {
  file: string;
  rows: number;
  isKept: boolean;
}

/** Ids that cut the files' rows into ranges of about `rows`. */
async function cutsOf(lake: Store, files: UserFile[], rows: number): Promise<string[]> {
  const sample: string[] = [];
  for (const [start, { file }] of files.entries()) {
    const { values } = (await loadFrame(lake, file, { userId: "text?" })).columns.userId;
    // A copy, since a slice would keep all the file's ids in memory.
    for (let i = start % SAMPLE_EVERY; i < values.length; i += SAMPLE_EVERY)
      sample.push(Buffer.from(values[i]!).toString());
  }
  const step = Math.ceil(rows / SAMPLE_EVERY);
  return [...new Set(sample.sort(compareText).filter((_, i) => i > 0 && i % step === 0))];
}

/** Divides files of latest plays among ranges of user ids, in order, each of which fits this thread's memory. */
export async function inUserRanges({ lake, memory, report }: Step, run: Run, files: UserFile[]): Promise<UserFile[][]> {
  const most = memory / BYTES_PER_USER;
  if (rowsIn(files) <= most) return [files];
  const cuts = await cutsOf(lake, files, most);
  const ranges = indices(cuts.length + 1).map((): UserFile[] => []);
  for (const [done, { file, isKept }] of files.entries()) {
    report(`${done} of ${files.length} files of users divided`);
    const frame = await loadFrame(lake, file, LATEST_PLAYS);
    const byRange = groupBy(indices(frame.rows), (row) => textLowerBound(cuts, textAt(frame.columns.userId, row)!));
    await inFlight(lake, byRange, async ([range, rows]) => {
      ranges[range]!.push({
        file: await saveNamed(lake, `${run.folder}/latest`, take(frame, rows)),
        rows: rows.length,
        isKept,
      });
    });
  }
  return ranges;
}
