import { pickShape, toFrame } from "../../../lake/columns/frame.ts";
import { presence } from "../../../lake/columns/masks.ts";
import { loadFormat } from "../../../lake/formats/load.ts";
import { periodPath, tableOfPath } from "../../../lake/formats/paths.ts";
import { readBack } from "../../../lake/formats/read-back.ts";
import { rowsIn, sum } from "../../../lake/lists.ts";
import { catalogOf, distinctRows, FOR_SONGPLAYS, songplaysOf } from "../../../lake/model/day-tables.ts";
import { countedAs } from "../../../lake/model/match.ts";
import type { Matching } from "../../../lake/model/match.ts";
import { dayOfPeriod, isHour } from "../../../lake/model/periods.ts";
import { CATALOG } from "../../../lake/model/records.ts";
import { TABLES } from "../../../lake/model/schema.ts";
import { filesHolding, holdsEvents, spansByDay, spansByPeriod } from "../../../lake/state/kept.ts";
import { winningRecords } from "../../kept-songs.ts";
import { periodSlicer } from "../../period-slices.ts";
import { periodsWithFiles } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

const WAYS: Omit<Matching, "matchedOnly">[] = [
  { match: "exact", repairText: false },
  { match: "title-artist", repairText: false },
  { match: "exact", repairText: true },
  { match: "title-artist", repairText: true },
];

/**
 * The options under which the recovered extracts give `songplays` as it stands. `known` are those of a manifest that is
 * older than the tables. They stay, as far as they cost no play its song or its row.
 */
export async function inferMatching(recovery: Recovery, known?: Matching): Promise<Matching> {
  const { step, parts, files } = recovery;
  const { lake } = step;
  const catalog = catalogOf(toFrame(CATALOG, await winningRecords(lake, filesHolding(parts, "songs"))));
  const slicesOf = periodSlicer(step, FOR_SONGPLAYS);
  const shape = pickShape(TABLES.songplays.columns, ["songplay_id", "song_id"]);
  const newCounts = () => ({ plays: 0, wouldMatch: WAYS.map(() => 0) });
  const [withFile, withoutFile] = [newCounts(), newCounts()];
  const markOfEmpty = (await loadFormat(recovery.run)).emptyPath?.("songplays");
  const isEmpty = markOfEmpty
    ? files.has(markOfEmpty)
    : ![...files.keys()].some((path) => tableOfPath(path) === "songplays");
  let [published, matched] = [0, 0];
  /** For each way, whether `--matched-only` would drop a play that the table has. */
  const dropsPlays = WAYS.map(() => false);
  // The files say which days were cut into hours.
  const hourly = new Set(periodsWithFiles(recovery).filter(isHour).map(dayOfPeriod));
  const periods = [...spansByDay(parts)].flatMap(([day, all]) => [
    ...spansByPeriod(all, hourly.has(day) ? 0 : Infinity),
  ]);
  for (const [period, spans] of periods) {
    const frames = await readBack(recovery.tableFiles, periodPath("songplays", period), shape);
    const own = frames || isEmpty ? withFile : withoutFile;
    const ids = new Set<bigint>();
    const idsKept = WAYS.map(() => 0);
    for await (const { rows, columns } of frames?.() ?? []) {
      if (known?.matchedOnly) for (const id of columns.songplay_id) ids.add(id);
      published += rows;
      matched += presence(columns.song_id).rows;
    }
    own.plays += rowsIn(spans.filter((span) => span.holds === "times"));
    for await (const extracted of slicesOf(period, spans.filter(holdsEvents))) {
      const distinct = distinctRows(extracted);
      const counts = songplaysOf(distinct, catalog, recovery.run).matched;
      own.plays += distinct.counts.plays;
      for (const [i, way] of WAYS.entries()) own.wouldMatch[i]! += counts[countedAs(way)];
      for (const [i, way] of ids.size > 0 ? WAYS.entries() : []) {
        const { songplays } = songplaysOf(distinct, catalog, { ...way, matchedOnly: true });
        idsKept[i]! += sum(songplays.columns.songplay_id, (id) => Number(ids.has(id)));
      }
    }
    for (const [i, kept] of idsKept.entries()) dropsPlays[i] ||= kept < ids.size;
  }
  const errors = withFile.wouldMatch.map((each) => Math.abs(each - matched));
  const way = errors.indexOf(Math.min(...errors));
  if (known) {
    const knownWay = WAYS.findIndex((each) => countedAs(each) === countedAs(known));
    const losesNoSong = (i: number) => withFile.wouldMatch[i]! >= matched;
    const chosen = [knownWay, way, ...WAYS.keys()].find(losesNoSong) ?? knownWay;
    return { ...WAYS[chosen]!, matchedOnly: known.matchedOnly && !dropsPlays[chosen] };
  }
  // A period without a file may have lost it. It speaks for --matched-only only if that option would leave it none.
  const leftOut = published > 0 && withoutFile.wouldMatch[way] === 0 ? withoutFile.plays : 0;
  return { ...WAYS[way]!, matchedOnly: matched === published && withFile.plays + leftOut > published };
}
