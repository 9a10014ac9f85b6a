import { columnNamed, textAt, valueAt, wordOf } from "../../core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../../core/columns/frame.ts";
import { presence } from "../../core/columns/masks.ts";
import { indices } from "../../lists.ts";
import { playRows } from "../model/events.ts";
import { columnKeptAs, keptName, ownColumnsIn } from "../model/own-columns.ts";
import type { SourceKind } from "../model/records.ts";
import { REDSHIFT_TEXT_BYTES } from "../model/schema.ts";

/**
 * `has` and `lacks` say of a needed field or an own column whether any record of a stretch had it. `found` and `missed` say whether a
 * record had the path that `--field` gives a field. `long` names a field with a text that Redshift cannot hold.
 */
export type NoteTopic =
  "field" | "page" | "litter" | "windows1252" | "unclosed" | "repeated" | "has" | "lacks" | "found" | "missed" | "long";

/** Hears of whatever a user may want to know, and in which file. */
export type Noter = (about: NoteTopic, text: string, file: string) => void;

/** The fields of songs and of plays without which a table or the matching is of no use, and what is lost. */
export const NEEDED_FIELDS: Record<SourceKind, Record<string, string>> = {
  songs: {
    title: "no play can be matched",
    artist_name: "no play can be matched",
    duration: "no play can be matched by length",
    artist_id: "artists stays empty",
  },
  logs: {
    userId: "users stays empty",
    sessionId: "there are no sessions",
    song: "none can be matched",
    artist: "none can be matched",
    length: "none can be matched by length, and listening time is unknown",
    level: "free and paid cannot be told apart",
  },
};

export function noteNeededFields(kind: SourceKind, frame: Frame, note: Noter): void {
  const rows = kind === "logs" ? playRows(frame.columns.page as TextColumn) : indices(frame.rows);
  if (rows.length === 0) return;
  const file = textAt(frame.columns.file as TextColumn, rows[0]!)!;
  for (const name of Object.keys(NEEDED_FIELDS[kind])) {
    const column = columnNamed(frame, name);
    note(rows.some((row) => valueAt(column, row) !== null) ? "has" : "lacks", name, file);
  }
}

export function noteOwnColumns(frame: Frame, note: Noter): void {
  if (frame.rows === 0) return;
  const file = textAt(frame.columns.file as TextColumn, 0)!;
  for (const name of ownColumnsIn(Object.keys(frame.shape)).map(keptName))
    note(presence(columnNamed(frame, name)).rows > 0 ? "has" : "lacks", name, file);
}

export function noteLongTexts(frame: Frame, note: Noter): void {
  // No UTF-16 unit takes more than three bytes.
  const isLong = (text: string) =>
    3 * text.length > REDSHIFT_TEXT_BYTES && Buffer.byteLength(text) > REDSHIFT_TEXT_BYTES;
  for (const [name, column] of Object.entries(frame.columns)) {
    if (!("codes" in column)) continue;
    const code = column.values.findIndex(isLong);
    const row = code < 0 ? -1 : column.codes.indexOf(code);
    if (row >= 0) note("long", columnKeptAs(name)?.name ?? name, textAt(frame.columns.file as TextColumn, row)!);
  }
}

/** What an extract noticed, how often, and where first. */
export const NOTES = { about: wordOf<NoteTopic>(), text: "text", count: "double", file: "text?" } as const;
export type Note = Row<typeof NOTES>;

const MAX_PER_TOPIC = 50;

export function noteBook(): { note: Noter; notes(): Note[] } {
  const topics = new Map<NoteTopic, Map<string, Note>>();
  return {
    note(about, text, file) {
      const own = topics.get(about) ?? topics.set(about, new Map()).get(about)!;
      // A note without a text is about its file, except that litter is only counted.
      const key = text || (about === "litter" ? "" : file);
      const known = own.get(key);
      if (known) known.count++;
      else if (own.size < MAX_PER_TOPIC) own.set(key, { about, text, count: 1, file });
    },
    notes: () => [...topics.values()].flatMap((own) => [...own.values()]),
  };
}
