// What each kind of source is. Listing, reading, masks, the retention, erasures and repairs ask this table, and never
// for a kind by its name. Only the builder of a table names the kind that it is made from.

import type { Shape } from "../../core/columns/frame.ts";
import { EVENTS, FALLBACK_FIELDS, ORIGIN, rowsOfTable, SONG_RECORDS, tableHeldIn } from "./records.ts";
import type { PartKind } from "./records.ts";
import type { TableName } from "./schema.ts";
import { isBuiltInKind, SOURCE_KINDS } from "./source-kinds.ts";
import type { BuiltInKind, SourceKind } from "./source-kinds.ts";

export interface KindOfSource {
  /** What messages call one of its files, and one of the records that its tables are made from. */
  noun: string;
  rowNoun: string;
  /** The name of the folder or archive under `--input` that holds it. */
  folder: RegExp | undefined;
  /** Whether a lake must have an input of it. */
  isRequired: boolean;
  /** The table that has rows whenever the lake has any of its records. */
  table: TableName;
  /** Whether the work of reading it goes by the number of its files, or by their bytes. */
  measure: "file" | "byte";

  /** The columns of its records, and the fields that stand in for missing ones. */
  records: Shape;
  fallbacks: Shape;
  /** The kinds of kept file that hold its records. New ones go into the first. */
  holds: [PartKind, ...PartKind[]];
  /** The fields that every record has. One of these and any other field mark an object as a record. */
  key: string[];
  /** The built-in field by which the retention goes, and the one by which `erase` does. */
  time: string | undefined;
  user: string | undefined;
  /** The field that is a length in seconds. */
  length: string | undefined;
  /** Whether each record has a page, and only some are plays. */
  hasPages: boolean;
  /** Whether `keepFields` keeps its other fields, in `extra`. */
  hasExtra: boolean;
  /** The fields without which a table or the matching is of no use, and what is lost. */
  needed: Record<string, string>;
  /** Known keys that no table needs, as `plainKey` gives them. */
  unused: string[];
}

export const KINDS: Record<BuiltInKind, KindOfSource> = {
  songs: {
    noun: "song",
    rowNoun: "song",
    folder: /^songs?[-_ ]?data$/i,
    isRequired: false,
    table: "songs",
    measure: "file",
    records: SONG_RECORDS,
    fallbacks: {},
    holds: ["songs"],
    key: ["song_id"],
    time: undefined,
    user: undefined,
    length: "duration",
    hasPages: false,
    hasExtra: false,
    needed: {
      title: "no play can be matched",
      artist_name: "no play can be matched",
      duration: "no play can be matched by length",
      artist_id: "artists stays empty",
    },
    unused: ["numsongs"],
  },
  logs: {
    noun: "log",
    rowNoun: "play",
    folder: /^logs?[-_ ]?data$/i,
    isRequired: true,
    table: "time",
    measure: "byte",
    records: EVENTS,
    fallbacks: FALLBACK_FIELDS,
    holds: ["events", "plays"],
    key: ["page", "ts"],
    time: "ts",
    user: "userId",
    length: "length",
    hasPages: true,
    hasExtra: true,
    needed: {
      userId: "they count for no user",
      sessionId: "there are no sessions",
      song: "none can be matched",
      artist: "none can be matched",
      length: "none can be matched by length, and listening time is unknown",
      level: "free and paid cannot be told apart",
    },
    unused: [],
  },
};

/**
 * All the fields of a table from files are declared columns, and those say which are its key, its time and its user.
 */
function kindOfTable(table: TableName): KindOfSource {
  return {
    noun: table,
    rowNoun: "row",
    folder: undefined,
    isRequired: false,
    table,
    measure: "byte",
    records: ORIGIN,
    fallbacks: {},
    holds: [rowsOfTable(table)],
    key: [],
    time: undefined,
    user: undefined,
    length: undefined,
    hasPages: false,
    hasExtra: false,
    needed: {},
    unused: [],
  };
}

export const kindOf = (kind: SourceKind) => (isBuiltInKind(kind) ? KINDS[kind] : kindOfTable(kind));

/** These take a source or an input. */
type OfKind = { kind: SourceKind };
export const hasUsers = ({ kind }: OfKind) => kindOf(kind).user !== undefined;
export const hasExtra = ({ kind }: OfKind) => kindOf(kind).hasExtra;

/** The kind of source whose records a kept file holds, if it holds records. */
export function kindHeldIn(holds: PartKind): SourceKind | undefined {
  return tableHeldIn(holds) ?? SOURCE_KINDS.find((kind) => KINDS[kind].holds.includes(holds));
}

export const holdsRecords = (holds: PartKind) => kindHeldIn(holds) !== undefined;
