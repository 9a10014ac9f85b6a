import { pickShape } from "../../core/columns/frame.ts";
import type { Row } from "../../core/columns/frame.ts";
import { TABLES } from "./schema.ts";

// Records as they are read from the sources. The lake keeps them, so changing a shape changes its format.

/** What an extracted file holds. */
export type PartKind =
  | "songs"
  | "events"
  /** The events of lake format 1, which kept only plays. */
  | "plays"
  /** Each user's latest play. */
  | "latest"
  | "rejects"
  /** These three are rows that a repair found in `users`, `time` or `artists` alone. */
  | "users"
  | "times"
  | "artists"
  /** These two describe an extract, and last only until it is gathered. */
  | "sources"
  | "notes"
  | RowsOfTable;

/** The records of a table from files. */
export type RowsOfTable = `rows-${string}`;
export const rowsOfTable = (table: string): RowsOfTable => `rows-${table}`;
export const isRowsOfTable = (holds: string): holds is RowsOfTable => holds.startsWith("rows-");
export const tableHeldIn = (holds: PartKind) => (isRowsOfTable(holds) ? holds.slice("rows-".length) : undefined);

/** `position` counts a file's records, so it orders those that share a line. */
export const ORIGIN = { file: "text", position: "double" } as const;

/**
 * The position of a record that a repair took from the tables. It is after any record that the source really has, so
 * the table's version of a row wins.
 */
export const RECOVERED_POSITION = Number.MAX_SAFE_INTEGER;

export const SONG_RECORDS = {
  song_id: "text",
  title: "text?",
  duration: "double?",
  year: "int32?",
  artist_id: "text?",
  artist_name: "text?",
  artist_location: "text?",
  artist_latitude: "double?",
  artist_longitude: "double?",
  ...ORIGIN,
} as const;
export type SongRecord = Row<typeof SONG_RECORDS>;

/** What tells plays apart and orders them. */
export const PLAY_ORDER = {
  ts: "timestamp",
  userId: "text?",
  sessionId: "int64?",
  itemInSession: "int64?",
  song: "text?",
  ...ORIGIN,
} as const;

/** A user's latest play. */
export const LATEST_PLAYS = {
  ...PLAY_ORDER,
  firstName: "text?",
  lastName: "text?",
  gender: "text?",
  level: "text?",
} as const;
export type LatestPlay = Row<typeof LATEST_PLAYS>;

export const PLAY_PAGE = "NextSong";

/** Two events are one if they have the same time and these. */
export const EVENT_IDENTITY = ["page", "userId", "sessionId", "itemInSession", "song"] as const;

/** What tells events apart and orders them. */
export const EVENT_ORDER = { ...PLAY_ORDER, page: "text?" } as const;

/** Extracted events, plays or not. Each file is sorted by `ts`. */
export const EVENTS = {
  ...LATEST_PLAYS,
  artist: "text?",
  length: "double?",
  location: "text?",
  userAgent: "text?",
  page: "text?",
  auth: "text?",
  method: "text?",
  status: "int32?",
  registration: "timestamp?",
  extra: "text?",
} as const;
export type EventRecord = Row<typeof EVENTS>;

/** Fields of a log that stand for `length` and `location` where those are missing. */
export const FALLBACK_FIELDS = { duration: "double?", city: "text?", state: "text?" } as const;
/** The field that each of them stands for. */
export const STANDS_FOR: Record<keyof typeof FALLBACK_FIELDS, string> = {
  duration: "length",
  city: "location",
  state: "location",
};

export const REJECTS = { file: "text", line: "double", reason: "text", text: "text" } as const;

/** As the lake keeps them. A bad record has a `ts` if that field was good, and the retention then goes by it. */
export const KEPT_REJECTS = { ...REJECTS, ts: "timestamp?" } as const;

/** The winning song records, as far as matching and checking need them. */
export const CATALOG = {
  song_id: "text",
  title: "text?",
  duration: "double?",
  year: "int32?",
  artist_id: "text?",
  artist_name: "text?",
} as const;

/** What a shard of the catalogue holds: every record of its songs, in order of id, and each song's winner last. */
export const CATALOG_RECORDS = {
  ...SONG_RECORDS,
  /** The hash by which a join finds it. */
  nameHash: "int32?",
  /** Set on a record that a later one of its song replaces. It wins again if that one's source goes. */
  isReplaced: "boolean?",
} as const;

/** What a song's winning record says of its artist. `artists` is worked out from these. */
export const CREDITS = {
  ...pickShape(SONG_RECORDS, [
    "song_id",
    "artist_id",
    "artist_name",
    "artist_location",
    "artist_latitude",
    "artist_longitude",
  ]),
  /** Set if a repair took the song from the tables. */
  isRecovered: "boolean",
} as const;

/** How many plays find a song under each way of matching. */
export const MATCH_COUNTS = {
  exact: "double",
  titleArtist: "double",
  exactRepaired: "double",
  titleArtistRepaired: "double",
  loose: "double",
  looseRepaired: "double",
} as const;
export type MatchCounts = Row<typeof MATCH_COUNTS>;

// Rows that a repair found in a dimension, with no record left to derive them from.
export const LOOSE_TIMES = { ts: "timestamp", file: "text" } as const;
export const LOOSE_ARTISTS = { ...TABLES.artists.columns, file: "text" } as const;

/** An event of which nothing is known, to be filled in. */
export const BLANK_EVENT = Object.fromEntries(
  Object.keys(EVENTS).map((name) => [name, null]),
) as unknown as EventRecord;
