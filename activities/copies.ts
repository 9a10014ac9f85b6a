import { pickShape, rowAt, textAt, valueAt } from "../lake/core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../lake/core/columns/frame.ts";
import type { Store } from "../lake/core/store/store.ts";
import { sourceOf } from "../lake/domain/input/names.ts";
import { FOR_SONGPLAYS } from "../lake/domain/model/day-tables.ts";
import { columnKeptAs } from "../lake/domain/model/own-columns.ts";
import { CATALOG_RECORDS, EVENT_ORDER } from "../lake/domain/model/records.ts";
import { redactionsOf } from "../lake/domain/run/redactions.ts";
import { adviceFor } from "../lake/domain/run/spelling.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import { loadFrame } from "../lake/domain/state/arrow-files.ts";
import { findPaths, savePaths } from "../lake/domain/state/journal.ts";
import type { Source } from "../lake/domain/state/kept.ts";
import { sum } from "../lake/lists.ts";
import { clip, count, digits, some } from "../lake/wording.ts";
import type { Run } from "./run.ts";
import { loadResults } from "./staging.ts";

// Counts the records that a run has read and dropped as copies. Of each set of equal records one stays.
// If the lake had one already, all that the run has read are copies, whichever of them wins.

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
  const urls = new Set(await findPaths(lake, readSourcesKey(run)));
  return (file) => sourceOf(file, urls) !== undefined;
}

const copiesAmong = (read: number, all: number) => Math.min(read, all - 1);

/**
 * What a join adds to each period's counts, for this run alone.
 * `firstConflict` says where one is, and `itsPlays` quotes it.
 */
export const COPIES = {
  copiesRead: "double?",
  conflicts: "double?",
  firstConflict: "text?",
  itsPlays: "text?",
} as const;
export type Copies = { copiesRead: number; conflicts: number; firstConflict: string | null; itsPlays: string | null };

/** Returns a function that names the columns in which two copies of an event differ, where they may be two events. */
function differenceFinder(events: Frame): (a: number, b: number) => string[] {
  const { file } = events.columns as { file: TextColumn };
  const compared = Object.entries(events.columns).filter(([name]) => name in events.shape && !(name in EVENT_ORDER));
  return (a, b) =>
    compared.flatMap(([name, column]) => {
      const [one, other] = [valueAt(column, a), valueAt(column, b)];
      const ownColumn = columnKeptAs(name);
      // A later file may well correct a built-in field, or lack an own one.
      const isTelling = file.codes[a] === file.codes[b] || (ownColumn && one !== null && other !== null);
      return one !== other && isTelling ? (ownColumn?.name ?? name) : [];
    });
}

function describePlays(earlier: Row<typeof FOR_SONGPLAYS>, later: Row<typeof FOR_SONGPLAYS>): string {
  const describe = ({ artist, length }: typeof later) =>
    `${clip(artist ?? "no artist", 60)}${length === null ? "" : ` (${length} s)`}`;
  return `${later.file} has ${clip(later.song ?? "a song", 60)} at ${new Date(later.ts).toISOString()}, by ${describe(earlier)} and by ${describe(later)}`;
}

/** The first two of an event's copies that differ. */
function conflictAmong(
  events: Frame<typeof FOR_SONGPLAYS>,
  rows: number[],
  differences: (a: number, b: number) => string[],
) {
  const { file, position } = events.columns;
  const placeOf = (row: number) => `record ${digits(position[row]! + 1)} of ${textAt(file, row)}`;
  for (let index = 1; index < rows.length; index++) {
    const [earlier, later] = [rows[index - 1]!, rows[index]!];
    const names = differences(earlier, later);
    if (names.length === 0) continue;
    const isOtherPlay = names.includes("artist") || names.includes("length");
    return {
      firstConflict: `${placeOf(earlier)} and ${placeOf(later)} differ in ${some(names)}`,
      itsPlays: isOtherPlay ? describePlays(rowAt(events, earlier), rowAt(events, later)) : null,
    };
  }
  return undefined;
}

/**
 * Returns a function that adds some events' copies to a count.
 * `sets` are the rows of each event that is there more than once.
 */
export function copyCounter(lake: Store, run: Run) {
  let loading: ReturnType<typeof readFileTest> | undefined;
  return async (total: Copies, events: Frame<typeof FOR_SONGPLAYS>, sets: number[][]): Promise<void> => {
    if (sets.length === 0) return;
    loading ??= readFileTest(lake, run);
    const { codes, values } = events.columns.file;
    const isRead = values.map(await loading);
    const differences = differenceFinder(events);
    for (const rows of sets) {
      const read = rows.filter((row) => isRead[codes[row]!]);
      total.copiesRead += copiesAmong(read.length, rows.length);

      const conflict = conflictAmong(events, read, differences);
      if (conflict) total.conflicts++;
      if (conflict && total.firstConflict === null) Object.assign(total, conflict);
    }
  };
}

/**
 * Returns a function that counts the copies in one shard of the catalogue, where the records of a song stand together.
 */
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
export async function copiesOfRun(
  lake: Store,
  run: Run,
  built: { days: Tasks; catalog: { duplicates?: number }; readReport: { filesRead: number } },
) {
  const periods = built.readReport.filesRead > 0 ? await loadResults(lake, built.days, COPIES, "counts") : [];
  const conflicts = sum(periods, (period) => period.conflicts ?? 0);
  const first = periods.find((period) => period.firstConflict);
  const warningWith = (example: string) =>
    `In ${count(conflicts, "case")}, records that differ were taken for one event, and only the last was kept. They have the same time, page, user, session, itemInSession and song. ` +
    `For example, ${example}. If a field tells such events apart, give ${adviceFor(run).field("itemInSession")}.`;
  const warnings = first ? [warningWith([first.firstConflict, first.itsPlays ?? []].flat().join(": "))] : [];
  return {
    duplicates: sum(periods, (period) => period.copiesRead ?? 0) + (built.catalog.duplicates ?? 0),
    warnings,
    redactions: redactionsOf(warnings, first ? [warningWith(first.firstConflict!)] : []),
  };
}
