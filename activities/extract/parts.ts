import type { Frame, Shape, TextColumn } from "../../lake/core/columns/frame.ts";
import { isAscending, lowerBound } from "../../lake/core/columns/order.ts";
import { filter, take, withoutUnusedValues } from "../../lake/core/columns/reshape.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { NOTES } from "../../lake/domain/input/notes.ts";
import { DAY, dayOf } from "../../lake/domain/model/days.ts";
import { ownColumnsIn, timesOf, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import {
  EVENTS,
  isRowsOfTable,
  KEPT_REJECTS,
  LATEST_PLAYS,
  LOOSE_ARTISTS,
  LOOSE_TIMES,
  ORIGIN,
  SONG_RECORDS,
} from "../../lake/domain/model/records.ts";
import type { PartKind, RowsOfTable } from "../../lake/domain/model/records.ts";
import { LatestPlays } from "../../lake/domain/model/users.ts";
import { loadFrame, saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { KEPT, READ_SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { indices } from "../../lake/lists.ts";

/** Spans are how a day too large for memory is cut up without reading it first. */
const SPAN_ROWS = 16_384;
/**
 * Events that came out of order cover a long time, so they go into small files: a join then reads
 * few that it does not need.
 */
const UNSORTED_FILE_ROWS = 2 * SPAN_ROWS;

const MAX_USERS_HELD = 100_000;

type Span = Pick<Part, "rows" | "first" | "last">;

function spansOf(ts: Float64Array): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < ts.length;) {
    const end = Math.min(start + SPAN_ROWS, lowerBound(ts, (dayOf(ts[start]!) + 1) * DAY));
    spans.push({ rows: end - start, first: ts[start]!, last: ts[end - 1]! });
    start = end;
  }
  return spans;
}

/** Its times are 0 if none of the bad records has one. */
function spanOfRejects({ rows, columns }: Frame<typeof KEPT_REJECTS>): Span {
  const times = columns.ts.filter((ts) => !Number.isNaN(ts)).sort();
  return { rows, first: times[0] ?? 0, last: times.at(-1) ?? 0 };
}

/** The built-in columns of each kind of kept file. */
const PART_SHAPES = {
  songs: SONG_RECORDS,
  events: EVENTS,
  plays: EVENTS,
  latest: LATEST_PLAYS,
  rejects: KEPT_REJECTS,
  users: LATEST_PLAYS,
  times: LOOSE_TIMES,
  artists: LOOSE_ARTISTS,
  sources: READ_SOURCES,
  notes: NOTES,
} as const satisfies Record<Exclude<PartKind, RowsOfTable>, Shape>;

/** What a kept file holds, by its name. */
export const holdsByName = (key: string) => /([\w-]+)-[0-9a-f]{24}\.arrow$/.exec(key)?.[1];

/** The column of a kept file that says in which rows another column's value is a mask's hash. */
export const hashMarkOf = (column: string) => `${column}#hashed`;
/**
 * The one that says in which rows a mask has dropped the value, which is now borrowed from another copy of the record.
 */
export const loanMarkOf = (column: string) => `${column}#borrowed`;
export const isMark = (column: string) => /#(hashed|borrowed)$/.test(column);

/**
 * The shape of a kept file that has these columns: with whatever own columns and marks, which may be
 * those of a past definition.
 */
export function shapeOfPart(holds: PartKind, names: string[]): Shape {
  const marks = names.filter(isMark).map((name) => [name, "boolean?"]);
  const builtIn = isRowsOfTable(holds) ? ORIGIN : PART_SHAPES[holds];
  return { ...withKeptColumns(builtIn, ownColumnsIn(names)), ...Object.fromEntries(marks) };
}

/** Loads a kept file whole. */
export function loadPart(lake: Store, key: string, holds: PartKind): Promise<Frame> {
  return loadFrame(lake, key, (names) => shapeOfPart(holds, names));
}

/**
 * Saves rows as kept files, and gives their entries in the index. Records that have a time are put in order
 * first. A dictionary may have the values of a bad record, which nothing could erase or let expire there, so only
 * those of the rows are saved.
 */
export async function saveParts(lake: Store, batch: string, kind: PartKind, frame: Frame): Promise<Part[]> {
  const holds = kind === "plays" ? "events" : kind;
  async function save(rows: Frame, spans: Span[]): Promise<Part[]> {
    const file = await saveNamed(lake, `${KEPT}/${holds}`, withoutUnusedValues(rows));
    return spans.map((span) => ({ batch, holds, file, ...span }));
  }
  if (frame.rows === 0) return [];
  if (holds === "rejects") return save(frame, [spanOfRejects(frame as Frame<typeof KEPT_REJECTS>)]);
  const ts = holds === "events" || holds === "times" || isRowsOfTable(holds) ? timesOf(frame) : undefined;
  // A mask may have dropped what was a table's time, and no run builds that table by day from such rows.
  if (!ts || ts.some(Number.isNaN)) return save(frame, [{ rows: frame.rows, first: 0, last: 0 }]);

  // Each source of a table may cover years in order, so those go into small files too.
  if (!isRowsOfTable(holds) && isAscending(ts, { strictly: false })) return save(frame, spansOf(ts));

  const order = indices(frame.rows).sort((a, b) => ts[a]! - ts[b]!);
  const all = spansOf(ts.toSorted());
  const parts: Part[] = [];
  let spans: Span[] = [];
  let start = 0;
  let rows = 0;
  for (const [i, span] of all.entries()) {
    spans.push(span);
    rows += span.rows;
    if (rows < UNSORTED_FILE_ROWS && i < all.length - 1) continue;
    parts.push(...(await save(take(frame, order.slice(start, start + rows)), spans)));
    spans = [];
    start += rows;
    rows = 0;
  }
  return parts;
}

/** Writes one batch's rows to the kept files, with each user's latest play among them. */
export function partWriter(lake: Store, batch: string) {
  const parts: Part[] = [];
  let latest = new LatestPlays();

  /** For a file of the batch that stays as it is. */
  async function notePlays(holds: PartKind, frame: Frame): Promise<void> {
    if (holds === "events" || holds === "plays") latest.add(frame as Frame<typeof EVENTS>);
    if (latest.rows > MAX_USERS_HELD) await finish();
  }

  async function save(holds: PartKind, frame: Frame): Promise<void> {
    parts.push(...(await saveParts(lake, batch, holds, frame)));
    await notePlays(holds, frame);
  }

  async function finish(): Promise<Part[]> {
    const frame = latest.frame();
    latest = new LatestPlays();
    parts.push(...(await saveParts(lake, batch, "latest", frame)));
    return parts;
  }

  return { save, notePlays, finish };
}

/** Gives the rows of a kept file that are to stay. */
export type Edit = (frame: Frame, holds: PartKind) => Frame | Promise<Frame>;

/** Writes a batch's files again through an edit, so that kept files hold live rows only. */
export async function rewriteBatch(lake: Store, batch: string, parts: Part[], edit: Edit): Promise<Part[]> {
  const writer = partWriter(lake, batch);
  for (const [file, holds] of new Map(parts.map((part) => [part.file, part.holds]))) {
    if (holds === "latest" || holds === "sources" || holds === "notes") continue;
    await writer.save(holds, await edit(await loadPart(lake, file, holds), holds));
  }
  return writer.finish();
}

/** The rows whose origin `stays` picks. */
export function fromFiles(frame: Frame, stays: (file: string) => boolean): Frame {
  const { codes, values } = frame.columns.file as TextColumn;
  const staying = values.map(stays);
  return filter(frame, (row) => staying[codes[row]!]!);
}

/** How many rows come from each file. */
export function rowsByFile({ rows, columns }: Frame, counts = (_row: number) => true): Map<string, number> {
  const { codes, values } = columns.file as TextColumn;
  const totals = values.map(() => 0);
  for (let row = 0; row < rows; row++) if (counts(row)) totals[codes[row]!]!++;
  return new Map(values.flatMap((file, code) => (totals[code] ? [[file, totals[code]] as const] : [])));
}
