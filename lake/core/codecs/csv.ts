import Papa from "papaparse";
import { count } from "../../wording.ts";
import { QuotingJudge, withBackslashes, withoutBackslashes } from "./csv-quotes.ts";
import type { Delimiters, Quoting } from "./csv-quotes.ts";
import { peek } from "./pieces.ts";
import type { Pieces } from "./pieces.ts";
import type { BadRow, Hole, RowBatch } from "./rows.ts";
import { hasLineOfJson, LACKS_COLUMNS } from "./sniff.ts";
import { ExpandsTooFar, Unreadable } from "./unreadable.ts";

// Reads CSV as RFC 4180 has it, and as spreadsheets and Spark write it. Papa Parse cuts rows into cells.
// This file finds the header and the separator, keeps count of lines, and sees to it that a stray quote costs one line.

/** How a file is written, and where its rows begin. */
export interface CsvLayout extends Delimiters {
  /** Whether a space after a separator belongs to it, although not every separator has one. */
  hasSpaces: boolean;
  /** The header's cells, in bytes. */
  names: string[];
  /** The lines above the header. */
  linesAbove: string[];
  /** The bytes before the first row, and the line that it is on. */
  headerBytes: number;
  firstLine: number;
}

const MAX_LINES_ABOVE_HEADER = 30;
const LINES_IN_HEAD = MAX_LINES_ABOVE_HEADER + 2;
/** Each with spaces comes before the same without. */
const SEPARATORS = [", ", ",", "; ", ";", "\t", " | ", "|"];
/** After a bad quote the rest of a slice is parsed again, so slices are kept short. */
const SLICE_BYTES = 64 * 1024;
/** A file's quoting is judged on blocks of this size, each before any of its rows is read. */
const BLOCK_BYTES = 4 * 2 ** 20;

type Step = (result: Papa.ParseResult<string[]>) => void;

function parserOf({ separator, newline }: Delimiters, quoting: Quoting, step?: Step): Papa.Parser {
  const escapeChar = quoting === "spark" ? "\\" : '"';
  return new Papa.Parser({ delimiter: separator, newline, escapeChar, fastMode: false, step: step as never });
}

function parse(text: string, delimiters: Delimiters, quoting: Quoting = "rfc"): Papa.ParseResult<string[]> {
  return parserOf(delimiters, quoting).parse(
    quoting === "spark" ? withoutBackslashes(text, delimiters) : text,
    0,
    false,
  );
}

const cellsOf = (line: string, delimiters: Delimiters) => parse(line.replace(/\r$/, ""), delimiters).data[0] ?? [];
/** Old programs end a file with Ctrl-Z. */
// oxlint-disable-next-line no-control-regex
const isBlank = (cell: string) => /^[ \t\r\x1a]*$/.test(cell);

/** The start of a file, up to a row after the last line that may be the header, or up to `maxBytes`. */
export async function peekAtHeader(source: Pieces, maxBytes: number): ReturnType<typeof peek> {
  for (let bytes = SLICE_BYTES, pieces = source; ; bytes = Math.min(4 * bytes, maxBytes)) {
    const peeked = await peek(pieces, bytes);
    const head = peeked.head.subarray(0, bytes);
    pieces = peeked.pieces;
    const lines = head.toString("latin1").split(/\r+\n?|\n/, LINES_IN_HEAD + 1);
    if (lines.length > LINES_IN_HEAD || head.length < bytes || bytes === maxBytes)
      return { head, pieces: peeked.pieces };
  }
}

const newlineOf = (text: string) =>
  /\r(?!\r*\n)/.test(text.slice(0, text.indexOf("\n") + 1 || undefined)) ? "\r" : "\n";

/**
 * Looks for the header among the first lines of a file.
 * It is the first that `isHeader` takes, under any usual separator.
 */
export function findCsvLayout(head: Buffer, isHeader: (names: string[]) => boolean): CsvLayout | undefined {
  const text = head.toString("latin1");
  const newline = newlineOf(text);
  const lines = text.split(newline, MAX_LINES_ABOVE_HEADER + 1);
  let headerBytes = 0;
  for (const [index, line] of lines.entries()) {
    headerBytes += line.length + 1;
    const header = line.replace(/^(\xef\xbb\xbf)+/, "");
    const ways = SEPARATORS.map((separator) => ({
      separator,
      cells: cellsOf(header, { separator, newline }),
    }));
    const most = Math.max(...ways.map(({ cells }) => cells.length));
    const best = ways.filter(({ cells }) => cells.length === most);
    const names = best[0]!.cells.map((name) => name.replace(/^[ \t]+|[ \t]+$/g, ""));
    if (!isHeader(names)) continue;

    const rows = text.slice(headerBytes, text.lastIndexOf(newline) + 1);
    const candidates = best.map(({ separator }): Delimiters => ({ separator, newline }));
    const delimiters = bestFitting(candidates, rows, most);
    const hasSpaces = delimiters.separator !== best[0]!.separator;
    return { ...delimiters, hasSpaces, names, linesAbove: lines.slice(0, index), headerBytes, firstLine: index + 2 };
  }
  return undefined;
}

/**
 * The start of a file that has no header: the comments at its top, which have no separator, and its
 * whole lines after those.
 */
function startOfRows(head: Buffer) {
  const text = head.toString("latin1", 0, SLICE_BYTES);
  const newline = newlineOf(text);
  const [comments] = /^(\xef\xbb\xbf)*(#[^,;\t|\r\n]*(\r*\n|\r))*/.exec(text)!;
  const rest = text.slice(comments.length);
  const rows = rest.slice(0, rest.lastIndexOf(newline) + 1) || rest + newline;
  return { comments, rows, newline } as const;
}

/** The cells of the first row, under the separator that gives it the most. */
function widestCut(rows: string, newline: Delimiters["newline"]): { separator: string; cells: string[] } {
  const line = rows.replace(/^[\r\n]+/, "").split(newline, 1)[0]!;
  const cuts = SEPARATORS.map((separator) => ({ separator, cells: cellsOf(line, { separator, newline }) }));
  return cuts.reduce((widest, cut) => (cut.cells.length > widest.cells.length ? cut : widest));
}

export function cellsInFirstRow(head: Buffer): number {
  const { rows, newline } = startOfRows(head);
  return widestCut(rows, newline).cells.length;
}

/**
 * The layout of a file whose columns the caller names. Its separator is the one under which the most rows have those.
 */
export function headerlessLayout(head: Buffer, columns: string[]): CsvLayout {
  const { comments, rows, newline } = startOfRows(head);
  const names = columns.map((name) => Buffer.from(name).toString("latin1"));
  // If none fits, the first gives the reasons for the bad rows.
  const separators = [widestCut(rows, newline).separator, ...SEPARATORS];
  const candidates = separators.map((separator): Delimiters => ({ separator, newline }));
  const delimiters = bestFitting(candidates, rows, names.length);
  const firstLine = comments.split(newline).length;
  return { ...delimiters, hasSpaces: false, names, linesAbove: [], headerBytes: comments.length, firstLine };
}

const PLAIN_HEADER = /^(\xef\xbb\xbf)?\s*(sep=.\r?\n)?"?[\w -]*"?([,;\t|]"?[\w -]+"?){2,}(\r?\n|$)/;
/** A number, a date or a time of day. No column is named so. */
const VALUE = /^ *[+-]?\d+([.,]\d+)? *$|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d:\d\d/;
const NO_HEADER =
  "a CSV table without a header row: give its input the columns' names in sparkify.yaml, as in header: [ts, song, artist]";

/** Names what a file is if it is a table, and no header was found in it. */
export function unreadTable(head: Buffer): string | undefined {
  const text = head.toString("latin1", 0, 4096);
  if (hasLineOfJson(text)) return undefined;
  const { rows, newline } = startOfRows(head);
  const { separator, cells } = widestCut(rows, newline);
  // A line that has text before its record has commas too.
  const mayHoldRecords = /\{\s*\\?"[^"]/.test(rows);
  const faults = faultsIn(rows, { separator, newline }, "rfc", cells.length);
  const isTable = !mayHoldRecords && cells.length > 2 && faults <= rows.split(newline).length / 10;
  if (isTable && cells.some((cell) => VALUE.test(cell))) return NO_HEADER;
  return isTable || PLAIN_HEADER.test(text) ? `a CSV table ${LACKS_COLUMNS}` : undefined;
}

/** How many of some rows are malformed, if they are read in one way. */
function faultsIn(rows: string, delimiters: Delimiters, quoting: Quoting, cells: number): number {
  const { data, errors } = parse(rows, delimiters, quoting);
  return errors.length + data.filter((row) => row.length !== cells && !row.every(isBlank)).length;
}

/** The first of the candidates under which the fewest rows are malformed. */
function bestFitting(candidates: Delimiters[], rows: string, cells: number): Delimiters {
  if (candidates.length === 1) return candidates[0]!;
  const faults = candidates.map((each) =>
    Math.min(faultsIn(rows, each, "rfc", cells), faultsIn(rows, each, "spark", cells)),
  );
  return candidates[faults.indexOf(Math.min(...faults))]!;
}

/** Cuts the text after the header into rows. What it reports does not depend on where the chunks end. */
class RowSplitter {
  readonly #layout: CsvLayout;
  readonly #limits: CsvLimits;
  readonly #judge: QuotingJudge;
  #quoting: Quoting = "rfc";
  #hasUndoneBackslashes = false;
  /** What has come of the next block. */
  #block: Buffer[] = [];
  #blockBytes = 0;
  /** The text of earlier blocks that is not used up, and the line on which it begins. */
  #text = "";
  #line: number;
  /** Whether the rest of a line that was rejected is still to come. */
  #isInsideBadLine = false;

  #found: (RowBatch | BadRow)[] = [];
  #columns: string[][] = [];
  #lines: number[] = [];

  constructor(layout: CsvLayout, limits: CsvLimits) {
    this.#layout = layout;
    this.#limits = limits;
    this.#judge = new QuotingJudge(layout, (rows, quoting) => faultsIn(rows, layout, quoting, layout.names.length));
    this.#line = layout.firstLine;
    this.#endBatch();
  }

  get line(): number {
    return this.#line;
  }

  /** Gives the batches that become full and the bad rows, in order. */
  *push(bytes: Buffer): Generator<RowBatch | BadRow> {
    for (let at = 0; at < bytes.length;) {
      // A copy, since the source may use a chunk's memory again for the next.
      const part = Buffer.from(bytes.subarray(at, at + BLOCK_BYTES - this.#blockBytes));
      this.#block.push(part);
      this.#blockBytes += part.length;
      at += part.length;
      if (this.#blockBytes === BLOCK_BYTES) yield* this.#readBlock();
    }
  }

  /** `isCut` says that the text breaks off, so that its last line may lack something. */
  *end({ isCut }: { isCut: boolean }): Generator<RowBatch | BadRow> {
    yield* this.#readBlock();
    const { newline } = this.#layout;
    const rest = this.#text.slice(this.#text.lastIndexOf(newline) + 1);
    this.#text = isCut ? this.#text.slice(0, this.#text.length - rest.length) : this.#text + newline;
    this.#split(true);
    if (isCut && !isBlank(rest)) this.#reject(rest, "the row is cut short");
    this.#isInsideBadLine = isCut;
    this.#endBatch();
    if (this.#hasUndoneBackslashes && !this.#judge.isProven) this.#limits.onGuess?.();
    yield* this.#found.splice(0);
  }

  *#readBlock(): Generator<RowBatch | BadRow> {
    const block = Buffer.concat(this.#block.splice(0));
    this.#blockBytes = 0;
    this.#quoting = this.#judge.quotingOf(this.#text, block);
    for (let at = 0; at < block.length; at += SLICE_BYTES) {
      this.#text += block.toString("latin1", at, at + SLICE_BYTES);
      this.#split(false);
      yield* this.#found.splice(0);
    }
  }

  #split(isLast: boolean): void {
    const { maxRowBytes } = this.#limits;
    for (;;) {
      if (this.#isInsideBadLine && !this.#skipLine()) return;
      const problem = this.#takeRows(isLast);
      const isTooLarge = this.#text.length > maxRowBytes;
      if (!problem && !isTooLarge) return;

      // A row with a stray quote runs on into the next ones.
      // So only its first line is given up, and the rest are read anew.
      const end = this.#text.indexOf(this.#layout.newline);
      const tooLarge = `the row is larger than ${maxRowBytes / 2 ** 20} MiB, which is over the limit`;
      this.#reject(
        this.#text.slice(0, end < 0 ? undefined : end),
        problem ?? (end < 0 || end > maxRowBytes ? tooLarge : BAD_QUOTE),
      );
      this.#isInsideBadLine = true;
    }
  }

  /** Says whether the line's end has come. */
  #skipLine(): boolean {
    const end = this.#text.indexOf(this.#layout.newline);
    this.#text = end < 0 ? "" : this.#text.slice(end + 1);
    this.#isInsideBadLine = end < 0;
    if (end >= 0) this.#line++;
    return end >= 0;
  }

  /** Takes whole rows up to the first bad one, and says what is wrong with that. */
  #takeRows(isLast: boolean): string | undefined {
    const { newline } = this.#layout;
    const text = this.#text.slice(0, this.#text.lastIndexOf(newline) + 1);
    const hasBackslashes = this.#quoting === "spark" && text.includes("\\\\");
    let start = 0;
    let problem: string | undefined;
    const parser = parserOf(this.#layout, this.#quoting, ({ data: [cells], errors, meta: { cursor } }) => {
      const isTooLarge = cursor - start > this.#limits.maxRowBytes;
      if (errors.length > 0) problem = BAD_QUOTE;
      else if (!isTooLarge) problem = this.#addRow(hasBackslashes ? cells!.map(withBackslashes) : cells!);
      if (problem || isTooLarge) return parser.abort();
      for (; start < cursor; start = text.indexOf(newline, start) + 1) this.#line++;
    });
    const toParse = hasBackslashes ? withoutBackslashes(text, this.#layout) : text;
    if (toParse !== text) this.#hasUndoneBackslashes = true;
    const { errors }: Papa.ParseResult<string[]> = parser.parse(toParse, 0, true);
    this.#text = this.#text.slice(start);
    const isUnclosed =
      start < text.length && this.#text.length <= this.#limits.maxRowBytes && (isLast || errors.length > 0);
    return problem ?? (isUnclosed ? BAD_QUOTE : undefined);
  }

  /** Empty rows are passed over, and so is the header where files were joined end to end. */
  #addRow(cells: string[]): string | undefined {
    const { names } = this.#layout;
    const last = cells.length - 1;
    if (cells[last]!.endsWith("\r")) cells[last] = cells[last]!.replace(/\r+$/, "");
    if (cells.every(isBlank)) return undefined;
    if (this.#layout.hasSpaces) for (let i = 1; i <= last; i++) cells[i] = cells[i]!.replace(/^ /, "");
    // The first of several cells may begin with a byte order mark.
    const first = Math.min(1, names.length - 1);
    if (cells[first]?.trim() === names[first] && cells.every((cell, i) => i < first || cell.trim() === names[i]))
      return undefined;

    const isShort = cells.length <= names.findLastIndex((name) => name !== "");
    const isLong = cells.length > names.length && !cells.slice(names.length).every(isBlank);
    if (isShort || isLong) return `the row has ${count(cells.length, "cell")}, and the header has ${names.length}`;

    for (let i = 0; i < names.length; i++) this.#columns[i]!.push(cells[i] ?? "");
    this.#lines.push(this.#line);
    if (this.#lines.length === this.#limits.batchRows) this.#endBatch();
    return undefined;
  }

  #reject(text: string, reason: string): void {
    this.#endBatch();
    this.#found.push({ line: this.#line, reason, text: text.replace(/\r$/, "") });
  }

  #endBatch(): void {
    const lines = this.#lines;
    const columns = this.#columns.map((cells) => ({ cells }));
    if (lines.length > 0) this.#found.push({ rows: lines.length, columns, lineOf: (row) => lines[row]! });
    this.#columns = this.#layout.names.map(() => []);
    this.#lines = [];
  }
}

const BAD_QUOTE = "a quote is not closed, or is not doubled inside quotes";

export interface CsvLimits {
  maxRowBytes: number;
  batchRows: number;
  /** Called if `\\` was read as one backslash, although nothing proves that the file is Spark's. */
  onGuess?(): void;
}

/** A title has few cells. A line above the header that has as many as a row may well be one. */
function rowsAboveHeader(layout: CsvLayout): BadRow[] {
  return layout.linesAbove.flatMap((text, index) => {
    const filled = cellsOf(text, layout).filter((cell) => !isBlank(cell)).length;
    return filled > Math.max(2, layout.names.length / 2)
      ? { line: index + 1, reason: "the row stands above the header", text }
      : [];
  });
}

/** Gives the rows of a file in order, with a hole, and the line that it is on, wherever the stream has one. */
export async function* readCsv(
  pieces: Pieces,
  layout: CsvLayout,
  limits: CsvLimits,
): AsyncGenerator<RowBatch | BadRow | Hole> {
  yield* rowsAboveHeader(layout);
  const splitter = new RowSplitter(layout, limits);
  let toSkip = layout.headerBytes;
  for await (const piece of withHoleAtFailure(pieces)) {
    if (piece instanceof Unreadable) {
      yield* splitter.end({ isCut: true });
      yield { line: splitter.line, hole: piece };
      continue;
    }
    yield* splitter.push(piece.subarray(toSkip));
    toSkip = Math.max(0, toSkip - piece.length);
  }
  yield* splitter.end({ isCut: false });
}

/** So that the rows before a failure are kept. */
async function* withHoleAtFailure(pieces: Pieces): AsyncGenerator<Buffer | Unreadable> {
  try {
    yield* pieces;
  } catch (error) {
    if (!(error instanceof Unreadable) || error instanceof ExpandsTooFar) throw error;
    yield error;
  }
}
