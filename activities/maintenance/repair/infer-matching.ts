import { pickShape } from "../../../lake/core/columns/frame.ts";
import { presence } from "../../../lake/core/columns/masks.ts";
import { periodPath, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { catalogOf, distinctRows, FOR_SONGPLAYS, songplaysOf } from "../../../lake/domain/model/day-tables.ts";
import { countedAs } from "../../../lake/domain/model/match.ts";
import type { Matching } from "../../../lake/domain/model/match.ts";
import { dayOfPeriod, isHour } from "../../../lake/domain/model/periods.ts";
import { tableNamed, TABLES } from "../../../lake/domain/model/schema.ts";
import { holdsEvents, spansByDay, spansByPeriod } from "../../../lake/domain/state/kept.ts";
import type { Part } from "../../../lake/domain/state/kept.ts";
import { periodSlicer } from "../../../lake/domain/state/period-slices.ts";
import { loadFormat } from "../../../lake/domain/tables/load.ts";
import { readBack } from "../../../lake/domain/tables/read-back.ts";
import { rowsIn, sum } from "../../../lake/lists.ts";
import { winningRecords } from "../../kept-songs.ts";
import { periodsWithFiles } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

// When the manifest is lost or out of date, the matching options are worked out from `songplays`.
// The recovered plays are matched in each way, and the counts are compared with the table's.

const WAYS: Omit<Matching, "matchedOnly">[] = [
  { match: "exact", repairText: false },
  { match: "title-artist", repairText: false },
  { match: "exact", repairText: true },
  { match: "title-artist", repairText: true },
  { match: "loose", repairText: false },
  { match: "loose", repairText: true },
];

const SONGPLAY_COLUMNS = pickShape(TABLES.songplays.columns, ["songplay_id", "song_id"]);

/** What the extracts give for some periods. */
interface PlayCounts {
  plays: number;
  /** For each of `WAYS`, how many of them find a song. */
  matches: number[];
}

export interface MatchingEvidence {
  /** The rows of `songplays`, and those of them that have a song. */
  tableRows: number;
  tableMatches: number;
  /** The periods that `songplays` has a file for, and those that it has none for. */
  withFile: PlayCounts;
  withoutFile: PlayCounts;
  /** For each of `WAYS`, whether `--matched-only` would drop a play that the table has. */
  dropsPlays: boolean[];
}

/**
 * `known` are the options of a manifest that is older than the tables.
 * They stay, if they cost no play its song or its row.
 */
export function chooseMatching(evidence: MatchingEvidence, known?: Matching): Matching {
  const { tableRows, tableMatches, withFile, withoutFile, dropsPlays } = evidence;
  const errors = withFile.matches.map((matches) => Math.abs(matches - tableMatches));
  const closest = errors.indexOf(Math.min(...errors));

  if (known) {
    const knownWay = WAYS.findIndex((way) => countedAs(way) === countedAs(known));
    const losesNoSong = (way: number) => withFile.matches[way]! >= tableMatches;
    const chosen = [knownWay, closest, ...WAYS.keys()].find(losesNoSong) ?? knownWay;
    return { ...WAYS[chosen]!, matchedOnly: known.matchedOnly && !dropsPlays[chosen] };
  }

  // A period without a file may have lost it. It speaks for --matched-only only if that option would leave it none.
  const leftOut = tableRows > 0 && withoutFile.matches[closest] === 0 ? withoutFile.plays : 0;
  const hasPlaysBeyondTable = withFile.plays + leftOut > tableRows;
  return { ...WAYS[closest]!, matchedOnly: tableMatches === tableRows && hasPlaysBeyondTable };
}

/** Whether `songplays` is a table without rows, and not one whose files are lost. */
async function isEmptyTable({ run, files }: Recovery): Promise<boolean> {
  const format = await loadFormat(run);
  const emptyFile = format.emptyPath?.(tableNamed("songplays", run.definition));
  if (emptyFile) return files.has(emptyFile);
  return ![...files.keys()].some((path) => tableOfPath(path) === "songplays");
}

/** Each period with its spans. The table files say which days were cut into hours. */
function periodsAsInTables(recovery: Recovery): [number, Part[]][] {
  const hourlyDays = new Set(periodsWithFiles(recovery).filter(isHour).map(dayOfPeriod));
  return [...spansByDay(recovery.parts)].flatMap(([day, spans]) => [
    ...spansByPeriod(spans, hourlyDays.has(day) ? 0 : Infinity),
  ]);
}

/** What one period's file of `songplays` holds, or undefined if there is none. */
async function readTableFile({ tableFiles }: Recovery, period: number, { withIds }: { withIds: boolean }) {
  const frames = await readBack(tableFiles, periodPath("songplays", period), SONGPLAY_COLUMNS);
  if (!frames) return undefined;

  const file = { rows: 0, matches: 0, ids: new Set<bigint>() };
  for await (const { rows, columns } of frames()) {
    file.rows += rows;
    file.matches += presence(columns.song_id).rows;
    if (withIds) for (const id of columns.songplay_id) file.ids.add(id);
  }
  return file;
}

async function gatherEvidence(recovery: Recovery, { withIds }: { withIds: boolean }): Promise<MatchingEvidence> {
  const { step, parts, run } = recovery;
  const catalog = catalogOf(await winningRecords(step.lake, parts));
  const slicesOf = periodSlicer(step, FOR_SONGPLAYS);
  const isEmpty = await isEmptyTable(recovery);
  const noPlays = () => ({ plays: 0, matches: WAYS.map(() => 0) });
  const evidence = {
    tableRows: 0,
    tableMatches: 0,
    withFile: noPlays(),
    withoutFile: noPlays(),
    dropsPlays: WAYS.map(() => false),
  };

  for (const [period, spans] of periodsAsInTables(recovery)) {
    const file = await readTableFile(recovery, period, { withIds });
    evidence.tableRows += file?.rows ?? 0;
    evidence.tableMatches += file?.matches ?? 0;

    const counts = file || isEmpty ? evidence.withFile : evidence.withoutFile;
    const ids = file?.ids ?? new Set();
    const idsMatched = WAYS.map(() => 0);
    // A row of `time` without a play stands for a play that the table has left out.
    counts.plays += rowsIn(spans.filter((span) => span.holds === "times"));
    for await (const extracted of slicesOf(period, spans.filter(holdsEvents))) {
      const distinct = distinctRows(extracted);
      const { matched } = songplaysOf(distinct, catalog, run);
      counts.plays += distinct.counts.plays;
      for (const [index, way] of WAYS.entries()) {
        counts.matches[index]! += matched[countedAs(way)];
        if (ids.size === 0) continue;
        const { songplays } = songplaysOf(distinct, catalog, { ...way, matchedOnly: true });
        idsMatched[index]! += sum(songplays.columns.songplay_id, (id) => Number(ids.has(id)));
      }
    }
    for (const [index, matches] of idsMatched.entries()) evidence.dropsPlays[index] ||= matches < ids.size;
  }
  return evidence;
}

/** The options under which the recovered extracts give `songplays` as it stands. */
export async function inferMatching(recovery: Recovery, known?: Matching): Promise<Matching> {
  return chooseMatching(await gatherEvidence(recovery, { withIds: known?.matchedOnly ?? false }), known);
}
