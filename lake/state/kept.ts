import { wordOf } from "../columns/frame.ts";
import type { Row } from "../columns/frame.ts";
import { MATCH_COUNTS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";

// The Arrow files that a lake keeps under _lake/. Changing a shape here changes the lake's format.

/** Every source file whose rows the lake holds. `batch` names the extract that read it. */
export const SOURCES = {
  kind: wordOf<SourceKind>(),
  url: "text",
  size: "double",
  version: "text",
  batch: "text",
  records: "double",
  notPlays: "double",
  rejected: "double",
} as const;
export type Source = Row<typeof SOURCES>;

/** `latest` is each user's latest play. `sources` and `notes` describe an extract, and last only until it is gathered. */
export type PartKind = "songs" | "plays" | "latest" | "rejects" | "sources" | "notes";

/**
 * The index of extracted files. A file of plays has one row for each span,
 * a stretch of rows within one day, from time `first` to time `last`.
 */
export const PARTS = {
  batch: "text",
  holds: wordOf<PartKind>(),
  file: "text",
  rows: "double",
  first: "double",
  last: "double",
} as const;
export type Part = Row<typeof PARTS>;

/** The published files. `content` is a fingerprint of the rows, `checksum` the SHA-256 of the bytes. */
export const FILES = { path: "text", rows: "double", content: "text", bytes: "double", checksum: "text" } as const;
export type TableFile = Row<typeof FILES>;

/** One row for each day with plays. `plays` counts them after duplicates are gone. */
export const DAYS = { day: "int32", plays: "double", duplicates: "double", ...MATCH_COUNTS } as const;
export type Day = Row<typeof DAYS>;

export const FLAT_SONGS_KEY = "_lake/songs.parquet";
export const KEPT = "_lake/kept";
export const ATHENA_RESULTS = "_lake/athena";
