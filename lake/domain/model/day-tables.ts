import { columnNamed, dictionary, makeFrame, NULL_INT64, pickShape, withColumns } from "../../core/columns/frame.ts";
import type { Frame, TextColumn } from "../../core/columns/frame.ts";
import { only, withoutCode } from "../../core/columns/masks.ts";
import { filter, take } from "../../core/columns/reshape.ts";
import { distinctEvents, idsOf, playMask, playRows } from "./events.ts";
import { countedAs, matcher, NO_MATCH, repairedColumn } from "./match.ts";
import type { Matching } from "./match.ts";
import { ownColumnsForTables, ownColumnsIn, withKeptColumns } from "./own-columns.ts";
import { CATALOG, EVENTS } from "./records.ts";
import type { MatchCounts } from "./records.ts";
import { TABLES } from "./schema.ts";

// From a stretch of one day's extracted events to the rows of `events` and `songplays`.

const { firstName: _firstName, lastName: _lastName, gender: _gender, ...WITHOUT_NAMES } = EVENTS;
const {
  auth: _auth,
  method: _method,
  status: _status,
  registration: _registration,
  extra: _extra,
  ...FOR_PLAYS
} = WITHOUT_NAMES;
export const FOR_EVENTS = WITHOUT_NAMES;
export const FOR_SONGPLAYS = FOR_PLAYS;
const CARRIED = pickShape(EVENTS, [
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

export interface Catalog {
  songs: Frame<typeof CATALOG>;
  match: ReturnType<typeof matcher>;
}

export const catalogOf = (songs: Frame<typeof CATALOG>): Catalog => ({ songs, match: matcher(songs) });

/** The distinct events in order, the plays among them, and how many copies of each were dropped. */
export function distinctRows<S extends typeof FOR_SONGPLAYS>(extracted: Frame<S>) {
  const given = extracted as Frame<typeof FOR_SONGPLAYS>;
  const { distinct, copies } = distinctEvents(given);
  const events = distinct ? take(given, distinct) : given;
  const mask = playMask(events.columns.page);
  const carried = withKeptColumns(CARRIED, ownColumnsIn(Object.keys(events.shape)));
  const plays = makeFrame(carried, mask.rows, (name) => only(columnNamed(events, name), mask));
  const duplicates = distinct ? playMask(given.columns.page).rows - plays.rows : 0;
  const counts = {
    plays: plays.rows,
    duplicates,
    others: events.rows - plays.rows,
    otherDuplicates: given.rows - events.rows - duplicates,
  };
  return { events: events as Frame<S>, plays, playIds: idsOf(plays.columns.ts), counts, copies };
}
type Distinct<S extends typeof FOR_SONGPLAYS> = ReturnType<typeof distinctRows<S>>;

function lookUp(column: TextColumn, rows: Int32Array): TextColumn {
  const codes = rows.slice();
  for (let i = 0; i < codes.length; i++) if (rows[i] !== NO_MATCH) codes[i] = column.codes[rows[i]!]!;
  return { codes, values: column.values };
}

/** The rows of `songplays`, and how many plays each way of matching would give a song. */
export function songplaysOf(
  { plays, playIds }: Pick<Distinct<typeof FOR_SONGPLAYS>, "plays" | "playIds">,
  { songs, match }: Catalog,
  options: Matching,
) {
  const matches = match(plays.columns);
  const songRows = matches[countedAs(options)];
  const { ts, userId, level, sessionId, location, userAgent } = plays.columns;
  const builtIn: Frame<typeof TABLES.songplays.columns> = {
    shape: TABLES.songplays.columns,
    rows: plays.rows,
    columns: {
      songplay_id: playIds,
      start_time: ts,
      user_id: userId,
      level,
      song_id: lookUp(songs.columns.song_id, songRows),
      artist_id: lookUp(songs.columns.artist_id, songRows),
      session_id: sessionId,
      location,
      user_agent: userAgent,
    },
  };
  const all = withColumns(builtIn, ownColumnsForTables(plays));
  return {
    songplays: options.matchedOnly ? filter(all, (row) => songRows[row] !== NO_MATCH) : all,
    matched: Object.fromEntries(
      Object.entries(matches).map(([way, rows]) => [way, withoutCode(rows, NO_MATCH).rows]),
    ) as MatchCounts,
  };
}

/** Two spellings may repair to one text, and no value may stand twice in a dictionary. */
function repaired(column: TextColumn): TextColumn {
  const texts = repairedColumn(column).values;
  if (texts === column.values) return column;
  const { values, codeOf } = dictionary();
  const codes = texts.map(codeOf);
  return { codes: column.codes.map((code) => codes[code] ?? -1), values };
}

export function eventsOf(
  { events, playIds }: Distinct<typeof FOR_EVENTS>,
  options: Matching,
): Frame<typeof TABLES.events.columns> {
  const { ts, userId, sessionId, itemInSession, userAgent, song, artist, ...same } = events.columns;
  const songplayIds = new BigInt64Array(events.rows).fill(NULL_INT64);
  const rowsOfPlays = playRows(same.page);
  for (let i = 0; i < playIds.length; i++) songplayIds[rowsOfPlays[i]!] = playIds[i]!;
  const columns = {
    ...same,
    event_id: idsOf(ts),
    songplay_id: songplayIds,
    start_time: ts,
    user_id: userId,
    session_id: sessionId,
    item_in_session: itemInSession,
    song: options.repairText ? repaired(song) : song,
    artist: options.repairText ? repaired(artist) : artist,
    user_agent: userAgent,
  };
  return withColumns({ shape: TABLES.events.columns, rows: events.rows, columns }, ownColumnsForTables(events));
}
