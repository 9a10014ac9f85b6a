import { pickShape, rowAt } from "../lake/core/columns/frame.ts";
import type { Frame } from "../lake/core/columns/frame.ts";
import type { Store } from "../lake/core/store/store.ts";
import { sourceOf } from "../lake/domain/input/names.ts";
import { FOR_SONGPLAYS } from "../lake/domain/model/day-tables.ts";
import { CATALOG_RECORDS, PLAY_PAGE } from "../lake/domain/model/records.ts";
import { adviceFor } from "../lake/domain/run/spelling.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { loadFrame } from "../lake/domain/state/arrow-files.ts";
import { loadPaths, savePaths } from "../lake/domain/state/journal.ts";
import type { Source } from "../lake/domain/state/kept.ts";
import { sum } from "../lake/lists.ts";
import { clip, count } from "../lake/wording.ts";
import { loadResults } from "./staging.ts";
import type { Run } from "./step.ts";

// Counts the records that a run has read and dropped as copies. Of each set of equal records one stays. If the lake had one
// already, all that the run has read are copies, whichever of them wins.

const readSourcesKey = (run: Run) => `${run.folder}/read-sources.arrow`;

export function saveReadSources(lake: Store, run: Run, sources: Source[]): Promise<void> {
  return savePaths(
    lake,
    readSourcesKey(run),
    sources.map(({ url }) => url),
  );
}

/** Returns a test for whether a record's file is one that this run has read. */
async function readFileTest(lake: Store, run: Run): Promise<(file: string) => boolean> {
  const urls = new Set(run.hasReadSources ? await loadPaths(lake, readSourcesKey(run)) : []);
  return (file) => sourceOf(file, urls) !== undefined;
}

const copiesAmong = (read: number, all: number) => Math.min(read, all - 1);

/** What a join adds to each period's counts, for this run alone. */
export const COPIES = { copiesRead: "double?", conflicts: "double?", firstConflict: "text?" } as const;
export type Copies = { copiesRead: number; conflicts: number; firstConflict: string | null };

/** Two plays of one file that are equal by their key, and differ in what was played, may be two plays. */
function conflictAmong(events: Frame<typeof FOR_SONGPLAYS>, rows: number[]): string | undefined {
  const plays = rows.map((row) => rowAt(events, row));
  for (const [index, later] of plays.entries()) {
    const earlier = plays[index - 1];
    if (later.page !== PLAY_PAGE || earlier?.file !== later.file) continue;
    if (earlier.artist === later.artist && earlier.length === later.length) continue;
    const describe = ({ artist, length }: typeof later) =>
      `${clip(artist ?? "no artist", 60)}${length === null ? "" : ` (${length} s)`}`;
    return `${later.file} has ${clip(later.song ?? "a song", 60)} at ${new Date(later.ts).toISOString()}, by ${describe(earlier)} and by ${describe(later)}`;
  }
  return undefined;
}

/** Returns a function that adds some events' copies to a count. `sets` are the rows of each event that is there more than once. */
export function copyCounter(lake: Store, run: Run) {
  let loading: ReturnType<typeof readFileTest> | undefined;
  return async (total: Copies, events: Frame<typeof FOR_SONGPLAYS>, sets: number[][]): Promise<void> => {
    if (sets.length === 0) return;
    loading ??= readFileTest(lake, run);
    const { codes, values } = events.columns.file;
    const isRead = values.map(await loading);
    const { artist, length } = events.columns;
    for (const rows of sets) {
      const read = rows.filter((row) => isRead[codes[row]!]);
      total.copiesRead += copiesAmong(read.length, rows.length);

      const differs = (row: number) =>
        artist.codes[row] !== artist.codes[read[0]!] || !Object.is(length[row], length[read[0]!]);
      const conflict = read.some(differs) ? conflictAmong(events, read) : undefined;
      if (conflict) total.conflicts++;
      total.firstConflict ??= conflict ?? null;
    }
  };
}

/** Returns a function that counts the copies in one shard of the catalogue, where the records of a song stand together. */
export function songCopyCounter(lake: Store, run: Run) {
  let loading: ReturnType<typeof readFileTest> | undefined;
  return async (shardFile: string): Promise<number> => {
    loading ??= readFileTest(lake, run);
    const { rows, columns } = await loadFrame(lake, shardFile, pickShape(CATALOG_RECORDS, ["file", "isReplaced"]));
    const isRead = columns.file.values.map(await loading);
    let copies = 0;
    let song = { read: 0, all: 0 };
    for (let row = 0; row < rows; row++) {
      song.read += Number(isRead[columns.file.codes[row]!]);
      song.all++;
      if (columns.isReplaced[row] === 1) continue;
      copies += copiesAmong(song.read, song.all);
      song = { read: 0, all: 0 };
    }
    return copies;
  };
}

/** The summary's `duplicates`, and the warning about copies that differ. */
export async function copiesOfRun(lake: Store, run: Run, built: { days: Tasks; catalog: { duplicates?: number } }) {
  const periods = run.hasReadSources ? await loadResults(lake, built.days, COPIES, "counts") : [];
  const conflicts = sum(periods, (period) => period.conflicts ?? 0);
  const warning =
    `In ${count(conflicts, "case")}, plays of one file were taken for one play, although they differ in artist or length. They have the same time, user, session, itemInSession and song. ` +
    `For example, ${periods.find((period) => period.firstConflict)?.firstConflict}. If a field tells such plays apart, give ${adviceFor(run).field("itemInSession")}.`;
  return {
    duplicates: sum(periods, (period) => period.copiesRead ?? 0) + (built.catalog.duplicates ?? 0),
    warnings: conflicts > 0 ? [warning] : [],
  };
}
