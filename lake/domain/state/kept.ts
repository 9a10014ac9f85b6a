import { wordOf } from "../../core/columns/frame.ts";
import type { Row } from "../../core/columns/frame.ts";
import { groupBy, indices, rowsIn } from "../../lists.ts";
import { periodOfPath, tableOfPath } from "../layout/paths.ts";
import { DAY, dayOf } from "../model/days.ts";
import { hourOf, rangeOf } from "../model/periods.ts";
import type { TimeRange } from "../model/periods.ts";
import { MATCH_COUNTS, PLAY_PAGE } from "../model/records.ts";
import type { MatchCounts, PartKind } from "../model/records.ts";
import type { SourceKind } from "../model/source-kinds.ts";

// The Arrow files that a lake keeps under _lake/. Changing a shape here changes the lake's format.

/**
 * An `outdated` source has become unreadable, and keeps the rows of an earlier version. The rows of a `recovered` one
 * came back from the tables, so it is read again if it ever returns.
 */
export type SourceState = "loaded" | "outdated" | "forgotten" | "recovered";

/** Every source file that the lake has read. `batch` names the extract that holds its rows. */
export const SOURCES = {
  kind: wordOf<SourceKind>(),
  url: "text",
  size: "double",
  version: "text",
  batch: "text",
  records: "double",
  plays: "double?",
  /** Log records that are no plays and were not kept, as by format 1. */
  notPlays: "double",
  /** Records that its input's `where` has left out. */
  filtered: "double",
  rejected: "double",
  /** Those of the rejected that do not count against the limit. */
  excused: "double",
  /** Records that were erased, have expired, or were lost beyond repair. */
  removed: "double",
  state: wordOf<SourceState>(),
  /** The CRC-32 of its bytes. */
  checksum: "double?",
  /** The options that it was read under, as lake/domain/input/read-as.ts writes them. */
  readAs: "text",
  /**
   * For an `outdated` source, whose `readAs` is that of its rows: the options under which the
   * file was found unreadable.
   */
  triedAs: "text?",
  /** Why some or all of it could not be read, and how many bytes that is. */
  problem: "text?",
  unreadBytes: "double",
  /** The times of its first and last event. */
  earliest: "timestamp?",
  latest: "timestamp?",
  /** Set if the retention has taken records of it, all of which were before this time. */
  expiredBefore: "timestamp?",
  /**
   * The columns that all its plays or songs have a value for, with commas between.
   * A later file that lacks one is warned of.
   */
  fullColumns: "text?",
  /**
   * The ids of the inputs that it has belonged to, as a JSON list with its present one last.
   * Null where that is not known.
   */
  inputs: "text?",
  /** When its bytes were first read. It is kept only for a source with records that have no time of their own. */
  readAt: "timestamp?",
} as const;
export type Source = Row<typeof SOURCES>;

/** A source as an extract step gives it. */
export const READ_SOURCES = {
  ...SOURCES,
  /**
   * Under `changedFiles: keep`, the CRC-32 of as many of its first bytes as its earlier version
   * had, or -1 if it has fewer.
   */
  prefixChecksum: "double?",
} as const;
export type ReadSource = Source & { prefixChecksum?: number | null };

/** The records of a source that the lake never meant to keep. */
export const passedOver = (source: Source) => source.notPlays + source.filtered;

/** How many rows the kept extracts hold of a source. */
export const keptRows = (source: Source) => source.records - passedOver(source) - source.rejected - source.removed;

/** Keeps a source's account right after `rows` of its records were taken out of the kept files. */
export function countRemoved(source: Source, holds: PartKind, rows: number): void {
  source.removed += rows;
  if (holds !== "rejects") return;
  source.rejected -= rows;
  source.excused = Math.min(source.excused, source.rejected);
}

/** Whether some of a source could not be read, or none of its records was good, as with an error page in JSON. */
export function isUnreadable({ problem, records, rejected }: Source): boolean {
  return problem !== null || (records > 0 && records === rejected);
}

/** A local file's version ends in its change time, which a `chmod` alters. */
const withoutChangeTime = (version: string) => version.replace(/^(\d+-[\d.]+)-[\d.]+$/, "$1");

/** Whether a file has the bytes that the lake read. Format 1 kept no checksums, so there the version must tell. */
export function hasSameBytes(read: Pick<Source, "size" | "version" | "checksum">, earlier: Source): boolean {
  if (earlier.size !== read.size) return false;
  if (earlier.checksum === null) return withoutChangeTime(earlier.version) === withoutChangeTime(read.version);
  return earlier.version === read.version || earlier.checksum === read.checksum;
}

export const sourceKey = ({ kind, url }: Pick<Source, "kind" | "url">) => `${kind} ${url}`;

export const inputsOfSource = ({ inputs }: Pick<Source, "inputs">) => (inputs ? (JSON.parse(inputs) as string[]) : []);

/** A source's `inputs` once it belongs to the input `id`. */
export function withInput(source: Pick<Source, "inputs"> | undefined, id: string): string {
  const earlier = source ? inputsOfSource(source) : [];
  return JSON.stringify([...earlier.filter((each) => each !== id), id]);
}

export function emptySource(kind: SourceKind, url: string, more: Partial<Source>): Source {
  return {
    kind,
    url,
    size: 0,
    version: "",
    batch: "",
    records: 0,
    plays: null,
    notPlays: 0,
    filtered: 0,
    rejected: 0,
    excused: 0,
    removed: 0,
    state: "loaded",
    checksum: null,
    readAs: "",
    triedAs: null,
    problem: null,
    unreadBytes: 0,
    earliest: null,
    latest: null,
    expiredBefore: null,
    fullColumns: null,
    inputs: null,
    readAt: null,
    ...more,
  };
}

/**
 * The index of extracted files. The files that one extract step wrote share a `batch`. A file of events has one entry
 * for each span, which is a stretch of `rows` rows within one day, from the time `first` to the time `last`.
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

/** A lake's sources and the index of their extracts. */
export interface Extracts {
  sources: Source[];
  parts: Part[];
}

export const holdsEvents = ({ holds }: Part) => holds === "events" || holds === "plays";

/** The files of some kinds, each once. */
export function filesHolding(parts: Part[], ...kinds: PartKind[]): string[] {
  return [...new Set(parts.filter((part) => kinds.includes(part.holds)).map((part) => part.file))];
}

/** Those of `parts` whose file is not among `others`. */
export function partsNotIn(parts: Part[], others: Part[]): Part[] {
  const files = new Set(others.map((part) => part.file));
  return parts.filter((part) => !files.has(part.file));
}

/** The parts whose file is on one side only. Files are named for their content, so the others hold what they did. */
export function differingParts(before: Part[], after: Part[]): Part[] {
  return [...partsNotIn(before, after), ...partsNotIn(after, before)];
}

/** The spans that each day's tables are made from. */
export function spansByDay(parts: Part[]): Map<number, Part[]> {
  return groupBy(
    parts.filter((part) => holdsEvents(part) || part.holds === "times"),
    (part) => dayOf(part.first),
  );
}

export const overlaps = ({ first, last }: Part, { from, to }: TimeRange) => first < to && last >= from;

/** As `spansByDay`, with the days of more than `hourlyFrom` events cut into hours. A span may reach into several. */
export function spansByPeriod(parts: Part[], hourlyFrom: number): Map<number, Part[]> {
  const periods = [...spansByDay(parts)].flatMap(([day, spans]): [number, Part[]][] => {
    if (rowsIn(spans) <= hourlyFrom) return [[day, spans]];
    const hours = indices(24).map((hour) => hourOf(day * DAY) + hour);
    return hours.map((hour) => [hour, spans.filter((span) => overlaps(span, rangeOf(hour)))]);
  });
  return new Map(periods.filter(([, spans]) => spans.length));
}

/** The table files of a commit. */
export const FILES = {
  /** Its path in Hive's layout, which says what rows it is for. */
  path: "text",
  rows: "double",
  /** A fingerprint of its rows. */
  content: "text",
  bytes: "double",
  /** The SHA-256 of its bytes. */
  checksum: "text",
  /** In Iceberg and Delta: where it really is, and the bounds of some columns as JSON. */
  key: "text?",
  stats: "text?",
  /**
   * The sum of each numeric column as JSON, so that a diff need not read the file to total its table.
   * Formats 1 to 3 have none.
   */
  sums: "text?",
} as const;
export type TableFile = Row<typeof FILES>;
export const keyOf = ({ key, path }: { path: string; key?: string | null }) => key ?? path;

/**
 * The order of a commit's list of files. What a run usually changes comes last: the newest days, and then the users.
 */
export function inListOrder<T extends { path: string }>(files: T[]): T[] {
  function rankOf(path: string): number {
    const period = periodOfPath(path);
    if (period !== undefined) return rangeOf(period).from;
    return ["songs", "artists"].includes(tableOfPath(path)) ? -1 : Number.MAX_SAFE_INTEGER;
  }
  const ranked = files.map((file) => ({ file, rank: rankOf(file.path) }));
  ranked.sort((a, b) => a.rank - b.rank || (a.file.path < b.file.path ? -1 : 1));
  return ranked.map(({ file }) => file);
}

/** One row for each period that has events. The manifest calls this list `days`. */
export const PERIODS = {
  /** The period's number. It is stored under this name even where the period is an hour. */
  day: "int32",
  /** Its distinct plays, and the duplicates of those that were dropped. */
  plays: "double",
  duplicates: "double",
  /** The same for its other events. */
  others: "double",
  otherDuplicates: "double",
  ...MATCH_COUNTS,
  /** A period that was last joined under lake format 1 or 2 lacks these two. */
  loose: "double?",
  looseRepaired: "double?",
  /** The key of the file that lists the titles and artists of its plays, as `PLAYED_NAMES`. */
  heard: "text?",
} as const;
export type Period = Row<typeof PERIODS>;

/** A hash of each title and artist that a period's plays have, in order. A new song finds its plays by them. */
export const PLAYED_NAMES = { hash: "int32" } as const;

/** Where a list is cut into several files, its key is that of an index, which names them in order. */
export const INDEX = { file: "text" } as const;

/** How many of a period's plays match in one way. Where that is not known, it gives the least that do. */
export function matchedIn(period: Period, way: keyof MatchCounts): number {
  return period[way] ?? (way === "loose" ? period.titleArtist : period.titleArtistRepaired);
}

export const recordsOn = (day: Period) => day.plays + day.duplicates + day.others + day.otherDuplicates;

/**
 * Each day of an own table that is up to date, and each day of a check that found nothing.
 * A query that is not by day has a null day.
 */
export const RESULTS = {
  kind: wordOf<"table" | "check">(),
  name: "text",
  day: "int32?",
  /** A fingerprint of the SQL and of all that it read. */
  inputs: "text",
} as const;
export type QueryResult = Row<typeof RESULTS>;

/**
 * For each kept file of a table from files, the `file` that has a hash of each row's key.
 * `form` says how those were made.
 */
export const KEY_INDEX = { extract: "text", form: "text", file: "text" } as const;
export type KeyIndexEntry = Row<typeof KEY_INDEX>;
export const KEY_HASHES = { hash: "double" } as const;

/** The rows that the last run's checks found, whether or not it committed. */
export const CHECK_FAILURES = { check_name: "text", row_json: "text" } as const;
export const CHECK_FAILURES_KEY = "_lake/check-failures.arrow";

export const FLAT_SONGS_KEY = "_lake/songs.parquet";
/**
 * Hashes of the rows of the files that a run replaces in Hive's layout.
 * If it crashes, the next run counts its changes by them.
 */
export const OUTGOING = "_lake/outgoing";
/** Where a dry run leaves its diff for the command that asked for it, which deletes it. */
export const DIFFS = "_lake/diffs";
export const KEPT = "_lake/kept";
export const ATHENA_RESULTS = "_lake/athena";
/** The index of the records that made the last run fail. The next commit deletes it. */
export const FAILED_KEY = "_lake/failed.arrow";
/** Table files that a repair could not read, and that may have been the only copy of their rows. */
export const DAMAGED = "_lake/damaged";

/**
 * What a column means in a file of an earlier format that lacks it, where that is not null. The last
 * four are for the files of a run that was waiting during the upgrade.
 */
export const ADDED_COLUMNS = {
  page: PLAY_PAGE,
  filtered: 0,
  excused: 0,
  removed: 0,
  state: "loaded",
  readAs: "",
  unreadBytes: 0,
  others: 0,
  otherDuplicates: 0,
  isOther: 0,
  action: "drop",
  withEvents: 0,
  recheck: 1,
};
