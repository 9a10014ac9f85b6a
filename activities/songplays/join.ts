import { pickShape } from "../../lake/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/columns/frame.ts";
import { take } from "../../lake/columns/reshape.ts";
import { dayPath } from "../../lake/formats/hive/paths.ts";
import { indices } from "../../lake/lists.ts";
import { countedAs, matcher, NO_MATCH } from "../../lake/model/match.ts";
import { distinctPlays, songplayIds } from "../../lake/model/plays.ts";
import { CATALOG, PLAYS } from "../../lake/model/records.ts";
import type { MatchCounts } from "../../lake/model/records.ts";
import { TABLES } from "../../lake/model/schema.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { loadFrame, saveRows } from "../../lake/state/arrow-files.ts";
import { DAYS } from "../../lake/state/kept.ts";
import type { Day, Part } from "../../lake/state/kept.ts";
import type { Store } from "../../lake/store/store.ts";
import { daySlicer, eachDay } from "../day-slices.ts";
import { STAGED, stageFile } from "../staging.ts";
import { leased } from "../step.ts";
import type { Run, Task } from "../step.ts";

const { firstName: _firstName, lastName: _lastName, gender: _gender, ...JOINED } = PLAYS;
const CARRIED = pickShape(JOINED, [
  "ts",
  "userId",
  "level",
  "sessionId",
  "location",
  "userAgent",
  "artist",
  "song",
  "length",
]);

interface Songs {
  key: string;
  catalog: Frame<typeof CATALOG>;
  match: ReturnType<typeof matcher>;
}

// Every join of a run reads the same catalogue, and a key names its content.
let lastSongs: WeakRef<Songs> | undefined;

async function loadSongs(lake: Store, key: string): Promise<Songs> {
  let songs = lastSongs?.deref();
  if (songs?.key !== key) {
    const catalog = await loadFrame(lake, key, CATALOG);
    lastSongs = new WeakRef((songs = { key, catalog, match: matcher(catalog) }));
  }
  return songs;
}

function lookUp(column: TextColumn, rows: Int32Array): TextColumn {
  const codes = rows.slice();
  for (let i = 0; i < codes.length; i++) if (rows[i] !== NO_MATCH) codes[i] = column.codes[rows[i]!]!;
  return { codes, values: column.values };
}

function countMatched(rows: Int32Array): number {
  let matched = 0;
  for (let i = 0; i < rows.length; i++) if (rows[i] !== NO_MATCH) matched++;
  return matched;
}

function songplaysOf(extracted: Frame<typeof JOINED>, { catalog, match }: Songs, run: Run, tally: Day) {
  const distinct = distinctPlays(extracted);
  const plays = distinct ? take({ ...extracted, shape: CARRIED }, distinct) : extracted;
  const matches = match(plays.columns);
  tally.plays += plays.rows;
  tally.duplicates += extracted.rows - plays.rows;
  for (const [way, rows] of Object.entries(matches)) tally[way as keyof MatchCounts] += countMatched(rows);

  const songRows = matches[countedAs(run)];
  const { ts, userId, level, sessionId, location, userAgent } = plays.columns;
  const songplays: Frame<typeof TABLES.songplays.columns> = {
    shape: TABLES.songplays.columns,
    rows: plays.rows,
    columns: {
      songplay_id: songplayIds(ts),
      start_time: ts,
      user_id: userId,
      level,
      song_id: lookUp(catalog.columns.song_id, songRows),
      artist_id: lookUp(catalog.columns.artist_id, songRows),
      session_id: sessionId,
      location,
      user_agent: userAgent,
    },
  };
  return run.matchedOnly
    ? take(
        songplays,
        indices(plays.rows).filter((row) => songRows[row] !== NO_MATCH),
      )
    : songplays;
}

/** Builds `songplays` for a group of days: drops duplicates, numbers the plays and matches them to songs. */
export const joinSongplays = leased(async (step, { run, key, catalog }: Task & { catalog: string }) => {
  const { lake } = step;
  const songs = await loadSongs(lake, catalog);
  const slicesOf = daySlicer(step, JOINED);
  async function* rowsOf(tally: Day, spans: Part[]) {
    for await (const plays of slicesOf(tally.day, spans)) yield songplaysOf(plays, songs, run, tally);
  }
  const days = await eachDay(step, key, async (day, spans) => {
    const tally = { day, plays: 0, duplicates: 0, exact: 0, titleArtist: 0, exactRepaired: 0, titleArtistRepaired: 0 };
    return { tally, staged: await stageFile(lake, run, dayPath("songplays", day), rowsOf(tally, spans)) };
  });
  await Promise.all([
    saveRows(
      lake,
      resultKey(key, "counts"),
      DAYS,
      days.map(({ tally }) => tally),
    ),
    saveRows(
      lake,
      resultKey(key, "songplays"),
      STAGED,
      days.flatMap(({ staged }) => staged),
    ),
  ]);
  return resultKey(key, "songplays");
});
