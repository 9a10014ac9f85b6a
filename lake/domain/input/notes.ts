import { wordOf } from "../../core/columns/frame.ts";
import type { Row } from "../../core/columns/frame.ts";

export type NoteTopic =
  /** A key that was ignored, and a page that is no play. */
  | "field"
  | "page"
  /** These are about a whole file. */
  | "litter"
  | "windows1252"
  | "unclosed"
  | "repeated"
  | "zeros"
  | "backslashes"
  /** Whether any play or song of a file has a value for a field. */
  | "has"
  | "lacks"
  /** As `lacks`, for an own column in a file of too few rows to tell that it has vanished. */
  | "lacks in few"
  /** Whether a record has the path that `--field` gives a field. */
  | "found"
  | "missed"
  /**
   * A field with a text that Redshift cannot hold, with a number that a spreadsheet has rounded, or with
   * a value that became null.
   */
  | "long"
  | "rounded"
  | "nulled"
  /** A field of a file whose lengths seem to be in a smaller, or a larger, unit than seconds. */
  | "too long"
  | "too short"
  /** A page that is no play, although its events have a song and a length. */
  | "page with songs"
  /** A user's id such as `undefined`. */
  | "placeholder";

/** Hears of whatever a user may want to know, and in which file. */
export type Noter = (about: NoteTopic, text: string, file: string) => void;
/** The same, for the file that is being read. */
export type ValueNoter = (about: NoteTopic, text: string) => void;

/** What an extract noticed, how often, and where first. */
export const NOTES = { about: wordOf<NoteTopic>(), text: "text", count: "double", file: "text?" } as const;
export type Note = Row<typeof NOTES>;

/** The text of any other note is the name of a field. */
const TOPICS_WITH_VALUES: NoteTopic[] = ["page", "page with songs", "placeholder"];

export function withoutValue(note: Note): Note {
  return TOPICS_WITH_VALUES.includes(note.about) ? { ...note, text: "…" } : note;
}

const MAX_PER_TOPIC = 100;

export function noteBook(): { note: Noter; notes(): Note[] } {
  const topics = new Map<NoteTopic, Map<string, Note>>();
  return {
    note(about, text, file) {
      const ofTopic = topics.get(about) ?? new Map<string, Note>();
      topics.set(about, ofTopic);
      // A note without a text is about its file, except that litter is only counted.
      const key = text || (about === "litter" ? "" : file);
      const known = ofTopic.get(key);
      if (known) known.count++;
      else if (ofTopic.size < MAX_PER_TOPIC) ofTopic.set(key, { about, text, count: 1, file });
    },
    notes: () => [...topics.values()].flatMap((ofTopic) => [...ofTopic.values()]),
  };
}
