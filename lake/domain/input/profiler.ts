import { columnNamed, isText, textAt } from "../../core/columns/frame.ts";
import type { Column, Frame, TextColumn } from "../../core/columns/frame.ts";
import { presence } from "../../core/columns/masks.ts";
import { indices } from "../../lists.ts";
import { clip } from "../../wording.ts";
import { playCode, playRows } from "../model/events.ts";
import { fieldsOf } from "../model/fields.ts";
import type { PlacedField, Reading } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import { columnKeptAs } from "../model/own-columns.ts";
import { EVENTS } from "../model/records.ts";
import { REDSHIFT_TEXT_BYTES } from "../model/schema.ts";
import { isBuiltInKind } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { columnOfField } from "./converters.ts";
import type { Noter, NoteTopic } from "./notes.ts";
import { OTHER_PAGES } from "./pages.ts";

// Looks at the rows of each file for signs that a feed has changed. It only notes them, and changes no row.

/** What one file's plays, or its songs, are like. */
interface Profile {
  rows: number;
  /** For each watched column, the rows that have a value. */
  filled: number[];
  lengths: { all: number; tooLong: number; tooShort: number };
}

/** In a file of fewer rows, a field that is not needed may be empty, or full, by chance. */
const MIN_ROWS_TO_JUDGE = 3;
/** Few recordings are longer than this in seconds, and hardly a file has only ones that are shorter than this. */
export const MAX_USUAL_SECONDS = 10_000;
const MIN_USUAL_SECONDS = 15;

const PLACEHOLDER = /^\(?(null|undefined|none|nil|nan|n\/?a|unknown|anonymous|guest|\[object Object\])\)?$/i;

/** How many of `rows`, which ascend, have a value. Mostly no row in their range is null, which is quick to see. */
function countFilled(column: Column, rows: Int32Array): number {
  const [start, end] = [rows[0]!, rows.at(-1)! + 1];
  const stretch = isText(column)
    ? { ...column, codes: column.codes.subarray(start, end) }
    : column.subarray(start, end);
  const { bits, rows: present } = presence(stretch);
  if (present === end - start) return rows.length;

  let filled = 0;
  for (let i = 0; i < rows.length; i++) filled += (bits[(rows[i]! - start) >> 3]! >> ((rows[i]! - start) & 7)) & 1;
  return filled;
}

/** The rows of one file follow each other. */
function* rowsByFile({ codes, values }: TextColumn, rows: Int32Array): Generator<[file: string, rows: Int32Array]> {
  for (let start = 0, end = 0; start < rows.length; start = end) {
    const code = codes[rows[start]!]!;
    while (end < rows.length && codes[rows[end]!] === code) end++;
    yield [values[code]!, rows.subarray(start, end)];
  }
}

/** Two tables from files may have columns of one name, so a note names the table too. */
export const labelOf = (kind: SourceKind, column: string) => (isBuiltInKind(kind) ? column : `${kind}.${column}`);

export class Profiler {
  readonly #kind: SourceKind;
  readonly #note: Noter;
  /** The columns of the fields that records give. One that a definition drops is not watched. */
  readonly #watched: string[];
  readonly #lengthField: string | undefined;
  readonly #profiles = new Map<string, Profile>();

  constructor(kind: SourceKind, reading: Reading, note: Noter) {
    const isWatched = ({ name, role, rule }: PlacedField) =>
      role !== "fallback" && rule.value !== null && !kindOf(kind).key.includes(name);
    this.#kind = kind;
    this.#note = note;
    this.#watched = fieldsOf(kind, reading).all.filter(isWatched).map(columnOfField);
    this.#lengthField = kindOf(kind).length;
  }

  /** Takes rows as they were read, before any mask. */
  add(frame: Frame): void {
    const { hasPages } = kindOf(this.#kind);
    const counted = hasPages ? playRows(frame.columns.page as TextColumn) : Int32Array.from(indices(frame.rows));
    for (const [file, rows] of rowsByFile(frame.columns.file as TextColumn, counted))
      this.#addToProfile(file, frame, rows);

    // No UTF-16 unit takes more than three bytes.
    const isLong = (text: string) =>
      3 * text.length > REDSHIFT_TEXT_BYTES && Buffer.byteLength(text) > REDSHIFT_TEXT_BYTES;
    for (const [name, column] of Object.entries(frame.columns))
      if (isText(column)) this.#noteValues(frame, column, isLong, () => ["long", columnKeptAs(name)?.name ?? name]);
    if (!hasPages) return;

    const events = frame as Frame<typeof EVENTS>;
    // An own column may be meant for other events than plays.
    for (const name of this.#watched.filter(columnKeptAs))
      if (presence(columnNamed(frame, name)).rows > 0) this.#note("has", name, textAt(events.columns.file, 0)!);
    this.#noteValues(
      frame,
      events.columns.userId,
      (id) => PLACEHOLDER.test(id),
      (id) => ["placeholder", id],
    );
    this.#notePagesWithSongs(events);
  }

  /**
   * Makes the notes on whole files.
   * For each file with enough rows, it returns the columns that have a value in all of them.
   */
  finish(): Map<string, string[]> {
    const fullColumns = new Map<string, string[]>();
    for (const [file, { rows, filled, lengths }] of this.#profiles) {
      for (const [index, name] of this.#watched.entries()) {
        const isTelling = rows >= MIN_ROWS_TO_JUDGE || name in kindOf(this.#kind).needed;
        const label = labelOf(this.#kind, name);
        if (filled[index]! > 0) this.#note("has", label, file);
        else if (isTelling || columnKeptAs(name)) this.#note(isTelling ? "lacks" : "lacks in few", label, file);
      }
      if (rows >= MIN_ROWS_TO_JUDGE)
        fullColumns.set(
          file,
          this.#watched.flatMap((name, index) => (filled[index] === rows ? labelOf(this.#kind, name) : [])),
        );

      // A unit may change in the middle of a file.
      if (lengths.tooLong > 0 && lengths.tooLong >= lengths.all / 10) this.#note("too long", this.#lengthField!, file);
      if (lengths.all >= MIN_ROWS_TO_JUDGE && lengths.tooShort === lengths.all)
        this.#note("too short", this.#lengthField!, file);
    }
    return fullColumns;
  }

  #addToProfile(file: string, frame: Frame, rows: Int32Array): void {
    const profile = this.#profiles.get(file) ?? {
      rows: 0,
      filled: this.#watched.map(() => 0),
      lengths: { all: 0, tooLong: 0, tooShort: 0 },
    };
    this.#profiles.set(file, profile);
    profile.rows += rows.length;
    for (const [index, name] of this.#watched.entries())
      profile.filled[index]! += countFilled(columnNamed(frame, name), rows);

    if (!this.#lengthField) return;
    const seconds = columnNamed(frame, this.#lengthField) as Float64Array;
    const { lengths } = profile;
    for (const row of rows) {
      if (seconds[row]! > 0) lengths.all++;
      if (seconds[row]! > MAX_USUAL_SECONDS) lengths.tooLong++;
      if (seconds[row]! > 0 && seconds[row]! < MIN_USUAL_SECONDS) lengths.tooShort++;
    }
  }

  /**
   * Notes each such value of a column, with the first file that has it.
   * A dictionary may also hold the values of bad records.
   */
  #noteValues(
    frame: Frame,
    { codes, values }: TextColumn,
    isOdd: (text: string) => boolean,
    noteOf: (text: string) => [NoteTopic, string],
  ): void {
    for (const [code, text] of values.entries()) {
      const row = isOdd(text) ? codes.indexOf(code) : -1;
      if (row >= 0) this.#note(...noteOf(text), textAt(frame.columns.file as TextColumn, row)!);
    }
  }

  #notePagesWithSongs({ rows, columns: { page, song, length, file } }: Frame<typeof EVENTS>): void {
    const passedOver = new Set([-1, playCode(page)]);
    for (let row = 0; row < rows; row++) {
      if (song.codes[row]! < 0 || passedOver.has(page.codes[row]!) || !(length[row]! > 0) || textAt(song, row) === "")
        continue;
      passedOver.add(page.codes[row]!);
      const name = textAt(page, row)!;
      if (!OTHER_PAGES.includes(name)) this.#note("page with songs", clip(name, 40), textAt(file, row)!);
    }
  }
}
