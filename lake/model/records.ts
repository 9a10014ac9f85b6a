import type { Row } from "../columns/frame.ts";

// Records as they are read from the sources. The lake keeps them, so changing a shape changes its format.

export type SourceKind = "songs" | "logs";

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

/** The winning song records, as far as matching and checking need them. */
export const CATALOG = {
  song_id: "text",
  title: "text?",
  duration: "double?",
  year: "int32?",
  artist_id: "text?",
  artist_name: "text?",
} as const;

/** How many plays find a song under each way of matching. */
export const MATCH_COUNTS = {
  exact: "double",
  titleArtist: "double",
  exactRepaired: "double",
  titleArtistRepaired: "double",
} as const;
export type MatchCounts = Row<typeof MATCH_COUNTS>;
