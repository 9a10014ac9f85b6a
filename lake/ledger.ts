import type { Row } from "./columns/frame.ts";

// The Arrow files that a lake keeps under _lake/. Changing a shape here changes the lake's format.

export type SourceKind = "songs" | "logs";

/** Every source file whose rows the lake holds. `batch` names the extract that read it. */
export const SOURCES = {
  kind: "text",
  url: "text",
  size: "double",
  version: "text",
  batch: "text",
  records: "double",
  notPlays: "double",
  rejected: "double",
} as const;
export type Source = Row<typeof SOURCES>;

/** `position` counts a file's records, so it orders those that share a line. */
const ORIGIN = { file: "text", position: "double" } as const;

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

/** Extracted plays. Each file is sorted by `ts`. */
export const PLAYS = {
  ...LATEST_PLAYS,
  artist: "text?",
  length: "double?",
  location: "text?",
  userAgent: "text?",
} as const;

export const REJECTS = { file: "text", line: "double", reason: "text", text: "text" } as const;

/**
 * The index of extracted files: `holds` is songs, plays, latest or rejects. A file of plays has one row for each span,
 * a stretch of rows within one day, from time `first` to time `last`.
 */
export const PARTS = {
  batch: "text",
  holds: "text",
  file: "text",
  rows: "double",
  first: "double",
  last: "double",
} as const;
export type Part = Row<typeof PARTS>;

/** The winning song records, as far as matching and checking need them. */
export const CATALOG = {
  song_id: "text",
  title: "text?",
  duration: "double?",
  year: "int32?",
  artist_id: "text?",
  artist_name: "text?",
} as const;

/** The published files. `content` is a fingerprint of the rows, `checksum` the SHA-256 of the bytes. */
export const FILES = { path: "text", rows: "double", content: "text", bytes: "double", checksum: "text" } as const;
export type TableFile = Row<typeof FILES>;

/** How many plays find a song under each way of matching. */
const MATCH_COUNTS = {
  exact: "double",
  titleArtist: "double",
  exactRepaired: "double",
  titleArtistRepaired: "double",
} as const;
export type MatchCounts = Row<typeof MATCH_COUNTS>;

/** One row for each day with plays. `plays` counts them after duplicates are gone. */
export const DAYS = { day: "int32", plays: "double", duplicates: "double", ...MATCH_COUNTS } as const;
export type Day = Row<typeof DAYS>;

/** The table files that an unfinished run may have touched. */
export const JOURNAL = { path: "text" } as const;
export const JOURNAL_KEY = "_lake/journal.arrow";
export const FLAT_SONGS_KEY = "_lake/songs.parquet";
export const KEPT = "_lake/kept";
export const ATHENA_RESULTS = "_lake/athena";
