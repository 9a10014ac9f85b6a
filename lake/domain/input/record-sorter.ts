import { copyOf, decodeBytes } from "../../core/codecs/encoding.ts";
import type { RowBatch } from "../../core/codecs/rows.ts";
import { toFrame } from "../../core/columns/frame.ts";
import type { Frame, Row, Shape } from "../../core/columns/frame.ts";
import { clip } from "../../wording.ts";
import { DAY } from "../model/days.ts";
import { fieldsOf } from "../model/fields.ts";
import type { Fields, Reading } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import type { KindOfSource } from "../model/kinds.ts";
import { withKeptColumns } from "../model/own-columns.ts";
import { KEPT_REJECTS } from "../model/records.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { CellTokens } from "./cell-tokens.ts";
import { ColumnBuilder } from "./column-builder.ts";
import { AS_READ, completeEvents } from "./complete-events.ts";
import { NOT_A_RECORD, TOO_FULL } from "./envelopes.ts";
import { extraFields, extraOf } from "./extra.ts";
import type { ExtraFields } from "./extra.ts";
import { folderFields, NO_FOLDER_FIELDS, withFolderExtra } from "./folder-fields.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import type { BatchStart, KernelBatch } from "./kernel/kernel.ts";
import { MAX_RECORD_BYTES, MAX_REJECT_BYTES, TOO_LARGE } from "./limits.ts";
import { learnableLayoutOf, MemberReader } from "./members.ts";
import type { ReadRecord } from "./members.ts";
import type { Noter, ValueNoter } from "./notes.ts";
import { hasValue, isPlayRecord } from "./pages.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { RecordSink } from "./splitter.ts";
import { TableHeader } from "./table-header.ts";
import type { TableRows } from "./table-rows.ts";
import { newTally } from "./tally.ts";
import type { Tally } from "./tally.ts";
import { millisecondOf } from "./times.ts";
import { TokenTable } from "./token-table.ts";
import type { Token } from "./values.ts";

const MAX_PAGES_NOTED = 20;
const MAX_KEYS_NOTED = 20;
const EVENT_FIELDS = ["page", "ts", "song", "artist", "userId", "sessionId"];
const NO_EVENT = "it has neither page nor ts, and holds no record that has";

/** A record's text and line. If members were added to it, `written` is its text without those. */
type RecordAt = (index: number) => [text: string, line: number, written?: string];

/** Records that have passed their input's `where`, with their computed fields, and the filtered ones among them. */
export interface EvaluatedRecords {
  /** The kept ones, each on a line that begins at its `starts`. */
  bytes: Buffer;
  starts: number[];
  recordAt: RecordAt;
  /** The number of each kept one among them all. */
  offsets: Int32Array;
  filtered: number;
}

/**
 * Sorts the records of one kind of source into good and rejected, and holds both until they are drained.
 *
 * Records come by two paths. The scanner hands over one at a time, and each teaches the kernel its layout. The kernel
 * then takes records of known layouts in batches. A record of a batch that has a bad value is scanned again, so that
 * only one piece of code says what is wrong with a record. The rows of CSV and Parquet files join the kernel's path.
 */
export class RecordSorter implements RecordSink {
  readonly #kind: KindOfSource;
  readonly #note: Noter;
  readonly #fields: Fields;
  readonly #extras: ExtraFields;
  readonly #keepsFields: boolean;
  readonly #members: MemberReader;
  readonly #kernel: JsonKernel;
  readonly #good: ColumnBuilder<Shape>;
  readonly #tokens: TokenTable;
  readonly #cells: CellTokens;

  /** The current file, and the position of its next record. */
  #origin = { file: "", position: 0 };
  #tally = newTally();
  #folderFields = NO_FOLDER_FIELDS;
  #rejects: Row<typeof KEPT_REJECTS>[] = [];
  #rejectBytes = 0;
  #pagesNoted = 0;

  constructor(kind: SourceKind, reading: Reading, note: Noter) {
    const fields = fieldsOf(kind, reading);
    this.#kind = kindOf(kind);
    this.#note = note;
    this.#fields = fields;
    this.#keepsFields = reading.keepFields.length > 0;
    this.#extras = extraFields(reading.keepFields, fields.names.length);
    this.#members = new MemberReader(fields, this.#extras);
    this.#kernel = new JsonKernel(fields, (id, place, token) => this.#tokens.define(id, place, token));

    const shape = withKeptColumns<Shape>({ ...kindOf(kind).records, ...kindOf(kind).fallbacks }, reading.columns ?? []);
    const noteOfValue: ValueNoter = (about, text) => note(about, text, this.#origin.file);
    this.#good = new ColumnBuilder<Shape>(shape, fields, this.#kernel, noteOfValue);
    this.#tokens = new TokenTable(fields, this.#extras, this.#kernel, {
      convert: (id, place, token) => this.#good.defineToken(id, place, token),
      onOtherPage: (page) => this.#notePage(page),
    });
    this.#cells = new CellTokens(fields, this.#kernel, this.#tokens);
  }

  /** The records that follow are of this file, and count towards this tally. */
  beginFile(file: string, tally: Tally): void {
    // Positions count through a whole archive, which may have two entries of one name.
    this.#origin = { file, position: tally.records };
    this.#tally = tally;

    const idBefore = this.#folderFields.id;
    this.#folderFields = folderFields(file, this.#fields, this.#extras);
    if (this.#folderFields.id !== idBefore) this.#tokens.defineAbsent(this.#folderFields.tokens);
  }

  bytesHeld(): number {
    return this.#good.bytesHeld() + this.#rejectBytes;
  }

  /** Hands over all that is held. The rows stay valid until the next record is read. */
  drain(): { rows: Frame; rejects: Frame<typeof KEPT_REJECTS> } {
    const asRead = this.#good.drain();
    const rows = this.#kind.hasPages ? completeEvents(asRead as Frame<typeof AS_READ>) : asRead;

    const rejects = toFrame(KEPT_REJECTS, this.#rejects);

    this.#rejects = [];
    this.#rejectBytes = 0;
    this.#kernel.forgetTokens();
    this.#tokens.reset(this.#folderFields.tokens);
    return { rows, rejects };
  }

  takeBatch(bytes: Buffer, from: number, start: BatchStart): KernelBatch | undefined {
    const batch = this.#kernel.read(bytes, from, start);
    if (!batch) return undefined;

    this.#convertPlainTimes(batch.records);
    this.#takeTokens(batch.records, (index) => [
      this.#kernel.textOf(index),
      start.line + this.#kernel.newlinesBefore(index),
    ]);
    return batch;
  }

  headerOf(names: string[]): TableHeader {
    return new TableHeader(names, this.#fields, this.#members);
  }

  /** Takes some rows of a CSV or Parquet file. */
  takeRows(table: TableRows, header: TableHeader, batch: RowBatch): void {
    const recordAt = (row: number): [string, number] => [header.textOf(table, batch, row), batch.lineOf(row)];
    if (header.places && this.#cells.load(table, header.places, batch)) {
      this.#noteFields(header.record);
      this.#takeTokens(batch.rows, recordAt);
      return;
    }

    for (let row = 0; row < batch.rows; row++) this.#takeText(...recordAt(row));
  }

  takeEvaluated({ bytes, starts, recordAt, offsets, filtered }: EvaluatedRecords): void {
    const { position } = this.#origin;
    for (let done = 0; done < starts.length;) {
      const batch = this.#kernel.read(bytes, starts[done]!, { line: 0, indent: 0, prefixes: false });
      if (batch) {
        this.#origin.position = position;
        this.#convertPlainTimes(batch.records);
        this.#takeTokens(batch.records, (index) => recordAt(done + index), offsets.subarray(done));
      } else {
        this.#origin.position = position + offsets[done]!;
        this.#takeText(...recordAt(done));
      }
      done += batch?.records ?? 1;
    }
    this.#origin.position = position + starts.length;
    this.#tally.filtered += filtered;
    this.#advance(filtered, filtered);
  }

  /** Takes a well-formed record that an expression has failed on. */
  takeFailed(line: number, reason: string, text: string): void {
    this.#reject(line, reason, text);
    this.#advance(1, 1);
  }

  takeObject(view: string, members: Member[], line: number): void {
    const text = copyOf(view);
    const record = this.#members.read(text, members);
    const wasEnvelope = record.fields === 0 && this.takeEnclosed(text, line);
    if (!wasEnvelope) this.#takeRecord(text, record, line);
  }

  takeEnclosed(text: string, line: number): boolean {
    const enclosed = this.#members.enclosedIn(text);
    if (!enclosed) {
      this.takeBad(line, TOO_FULL, text);
      return true;
    }
    for (const { text: view, members } of enclosed) {
      const inner = copyOf(view);
      if (members) this.#takeRecord(inner, this.#members.read(inner, members), line);
      else this.takeBad(line, NOT_A_RECORD, inner.trim());
    }
    return enclosed.length > 0;
  }

  takeBad(line: number, reason: string, text: string): void {
    this.#reject(line, reason, text);
    this.#advance(1, 0);
  }

  holdsRecord(text: string): boolean {
    return this.#members.enclosedIn(text)?.length !== 0;
  }

  /** The kernel gives a time that is a plain integer as a number, and not as a token. */
  #convertPlainTimes(records: number): void {
    const unit = this.#fields.all[this.#fields.places.ts]?.rule.unit;
    if (!unit) return;
    const { numbers } = this.#kernel;
    for (let record = 0; record < records; record++) numbers[record] = millisecondOf(numbers[record]!, unit);
  }

  /** Takes a record that has not been through the scanner. */
  #takeText(text: string, line: number, written = text): void {
    const scanned = scanValue(text, 0);
    if (scanned.end === undefined) this.takeBad(line, scanned.problem, written);
    else if (text.length > MAX_RECORD_BYTES) this.takeBad(line, TOO_LARGE, written);
    else this.#takeRecord(written, this.#members.read(text, scanned.members), line);
  }

  #takeRecord(text: string, record: ReadRecord, line: number): void {
    this.#noteFields(record);
    const layout = learnableLayoutOf(text, record);
    if (layout) this.#kernel.learn(layout, record.isMarked);

    this.#sort(text, record, line, this.#origin.position);
    this.#advance(1, 1);
  }

  /**
   * Takes the records whose tokens the kernel holds.
   * One with a bad value is read again with the scanner, from its text.
   */
  #takeTokens(records: number, recordAt: RecordAt, offsets?: Int32Array): void {
    const isBad = this.#tokens.findBadRecords(records);
    const { wanted } = this.#kernel;
    let goodCount = 0;
    for (let index = 0; index < records; index++) {
      if (!isBad[index]) {
        wanted[goodCount++] = index;
        continue;
      }
      const [text, line, written = text] = recordAt(index);
      const { members } = scanValue(text, 0) as { members: Member[] };
      this.#sort(written, this.#members.read(text, members), line, this.#origin.position + (offsets?.[index] ?? index));
    }

    this.#tally.plays += this.#tokens.countPlays(goodCount);
    if (goodCount > 0) this.#good.addBatch(goodCount, { ...this.#origin, offsets }, this.#extrasOfBatch());
    this.#advance(records, records);
  }

  /** Adds a scanned record to the good rows or to the rejects. */
  #sort(text: string, record: ReadRecord, line: number, position: number): void {
    const { names, places, playPages } = this.#fields;
    const folders = this.#folderFields;
    const tokens = folders.id ? record.tokens.map((token, place) => token ?? folders.tokens[place]) : record.tokens;
    const page = tokens[places.page];

    if (this.#kind.hasPages && !hasValue(page) && tokens[places.ts] === undefined) {
      const hasEventField = EVENT_FIELDS.some((name) => record.tokens[names.indexOf(name)] !== undefined);
      if (!hasEventField) this.#tally.nonEvents++;
      this.#reject(line, NO_EVENT, text);
      return;
    }

    const isPlay = isPlayRecord(page, tokens[places.song], playPages);
    const isOtherPage = hasValue(page) && !isPlay;
    if (isOtherPage) this.#notePage(page!);

    const extra = extraOf(withFolderExtra(record.extra, folders));
    const reason = this.#good.addRecord(tokens, extra, { file: this.#origin.file, position });
    if (reason) {
      this.#reject(line, reason, text, this.#timeIfGood(tokens));
      // No play is lost with it, so it does not count against the limit.
      if (isOtherPage) this.#tally.excused++;
    } else if (isPlay) {
      this.#tally.plays++;
    }
  }

  #timeIfGood(tokens: Token[]): number | null {
    const { all, timePlace } = this.#fields;
    const time = timePlace < 0 ? null : (this.#good.valueIfGood(timePlace, tokens[timePlace]) as number | null);
    return time !== null && all[timePlace]!.type === "date" ? time * DAY : time;
  }

  #extrasOfBatch(): ((record: number) => string | null) | undefined {
    if (!this.#keepsFields) return undefined;
    const membersOf = this.#tokens.extraMembersOfBatch();
    return (record) => extraOf(withFolderExtra(membersOf(record), this.#folderFields));
  }

  #reject(line: number, reason: string, raw: string, ts: number | null = null): void {
    const text = decodeBytes(raw.slice(0, MAX_REJECT_BYTES));
    this.#rejects.push({ file: this.#origin.file, line, reason, text, ts });
    this.#rejectBytes += 200 + 2 * (text.length + reason.length);
    this.#tally.rejected++;
  }

  #advance(records: number, objects: number): void {
    this.#tally.records += records;
    this.#tally.objects += objects;
    this.#origin.position += records;
  }

  /** Notes the keys that were ignored, and whether each `--field` path was found. */
  #noteFields({ unknown, foundByPath }: ReadRecord): void {
    const { file } = this.#origin;
    for (const key of unknown.slice(0, MAX_KEYS_NOTED)) this.#note("field", clip(key, 60), file);
    for (const place of this.#fields.meant) {
      const isFound = foundByPath.includes(place) || this.#folderFields.tokens[place] !== undefined;
      this.#note(isFound ? "found" : "missed", this.#fields.names[place]!, file);
    }
  }

  #notePage(page: string): void {
    if (this.#pagesNoted >= MAX_PAGES_NOTED) return;
    this.#pagesNoted++;
    this.#note("page", clip(decodeBytes(page.slice(0, 200)), 40), this.#origin.file);
  }
}
