import { isUtf8 } from "node:buffer";
import { copyOf, decodeBytes } from "../../core/codecs/encoding.ts";
import type { RowBatch } from "../../core/codecs/rows.ts";
import type { Fields } from "../model/fields.ts";
import { reasonOfFailure } from "../run/redactions.ts";
import { NOT_A_RECORD, TOO_FULL } from "./envelopes.ts";
import { SEPARATOR } from "./evaluation.ts";
import type { Evaluator, Failure, Outcome } from "./evaluation.ts";
import { extraFields } from "./extra.ts";
import { CLOSING_BRACE, LINE_FEED, QUOTE } from "./kernel/ascii.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import type { BatchStart, KernelBatch } from "./kernel/kernel.ts";
import { learnableLayoutOf, MemberReader } from "./members.ts";
import type { ReadRecord } from "./members.ts";
import type { RecordSorter } from "./record-sorter.ts";
import type { Member } from "./scan.ts";
import type { RecordSink } from "./splitter.ts";
import type { TableHeader } from "./table-header.ts";
import type { TableRows } from "./table-rows.ts";

/** From about this size on, what a query costs by itself no longer matters. */
const BATCH_BYTES = 4 * 2 ** 20;
/** Of one file. The reason of any later failure only names the expression. */
const MAX_FAILURES_EXPLAINED = 20;
const SEPARATOR_BYTE = SEPARATOR.charCodeAt(0);

interface Bad {
  line: number;
  reason: string;
  text: string;
}

/**
 * Stands before the sorter of an input that has expressions. It finds the records as the sorter would, and holds them
 * until `evaluate` is called. The sorter then gets them in their order: without those that `where` leaves out, and with
 * the computed fields as further members. So a computed value is converted, and refused, by the same code as any other.
 */
export class ExpressionStage implements RecordSink {
  readonly #sorter: RecordSorter;
  readonly #evaluator: Evaluator;
  readonly #members: MemberReader;
  /** It is taught layouts without places, so it only cuts records out. */
  readonly #kernel: JsonKernel;

  /**
   * The records that are held, each followed by the separator. The last of `starts` is where the next one would begin.
   */
  #bytes = Buffer.alloc(0);
  #starts = [0];
  #lines: number[] = [];
  /** The objects that stand among an envelope's records and are none. They are bad, unless `where` leaves them out. */
  readonly #strays = new Set<number>();
  /** The bad records that are held, by the number of the record that follows them. */
  readonly #bad = new Map<number, Bad[]>();
  #badBytes = 0;

  #failuresExplained = 0;
  #onWindows1252 = () => {};

  constructor(fields: Fields, sorter: RecordSorter, evaluator: Evaluator) {
    this.#sorter = sorter;
    this.#evaluator = evaluator;
    this.#members = new MemberReader(fields, extraFields([], 0));
    this.#kernel = new JsonKernel(fields, () => {});
  }

  /** Drops whatever a reading that was broken off has left. */
  beginFile(onWindows1252: () => void): void {
    this.#clear();
    this.#failuresExplained = 0;
    this.#onWindows1252 = onWindows1252;
  }

  isFull(): boolean {
    return this.#starts.at(-1)! + this.#badBytes >= BATCH_BYTES;
  }

  takeBatch(bytes: Buffer, from: number, start: BatchStart): KernelBatch | undefined {
    const batch = this.#kernel.read(bytes, from, start);
    for (let index = 0; index < (batch?.records ?? 0); index++) {
      const record = this.#kernel.bytesOf(index);
      const at = this.#makeRoom(record.length, start.line + this.#kernel.newlinesBefore(index));
      this.#bytes.set(record, at);
    }
    return batch;
  }

  takeRows(table: TableRows, header: TableHeader, batch: RowBatch): void {
    for (let row = 0; row < batch.rows; row++) this.#hold(header.textOf(table, batch, row), batch.lineOf(row));
  }

  takeObject(text: string, members: Member[], line: number): void {
    const record = this.#members.read(text, members);
    const wasEnvelope = record.fields === 0 && this.takeEnclosed(text, line);
    if (!wasEnvelope) this.#takeRecord(text, record, line);
  }

  takeEnclosed(value: string, line: number): boolean {
    const enclosed = this.#members.enclosedIn(value);
    if (!enclosed) this.takeBad(line, TOO_FULL, value);
    for (const { text, members } of enclosed ?? []) {
      if (members) this.#takeRecord(text, this.#members.read(text, members), line);
      else if (text.startsWith("{")) this.#strays.add(this.#hold(text, line));
      else this.takeBad(line, NOT_A_RECORD, text.trim());
    }
    return enclosed?.length !== 0;
  }

  takeBad(line: number, reason: string, text: string): void {
    const before = this.#lines.length;
    if (!this.#bad.has(before)) this.#bad.set(before, []);
    this.#bad.get(before)!.push({ line, reason, text: copyOf(text) });
    this.#badBytes += 200 + text.length;
  }

  holdsRecord(text: string): boolean {
    return this.#members.enclosedIn(text)?.length !== 0;
  }

  /** Hands all that is held to the sorter. */
  async evaluate(): Promise<void> {
    const count = this.#lines.length;
    const outcomes = count > 0 ? await this.#evaluator(this.#inUtf8(0, count)) : [];
    if (outcomes.length !== count)
      throw new Error(`The expressions gave ${outcomes.length} results for ${count} records.`);

    // The good records between two bad ones go to the sorter together.
    let first = 0;
    for (let index = 0; index <= count; index++) {
      const outcome = outcomes[index] ?? null;
      const bad = this.#bad.get(index);
      const isFailed = outcome !== null && (typeof outcome !== "string" || this.#strays.has(index));
      if (!bad && !isFailed && index < count) continue;

      this.#passOn(outcomes, first, index);
      for (const { line, reason, text } of bad ?? []) this.#sorter.takeBad(line, reason, text);
      if (isFailed)
        this.#sorter.takeFailed(this.#lines[index]!, await this.#reasonOf(outcome, index), this.#textOf(index));
      first = isFailed ? index + 1 : index;
    }
    this.#clear();
  }

  #takeRecord(text: string, record: ReadRecord, line: number): void {
    const layout = learnableLayoutOf(text, record);
    if (layout) {
      const steps = layout.steps.map(({ literal }) => ({ literal, places: [] }));
      this.#kernel.learn({ ...layout, steps }, record.isMarked);
    }
    this.#hold(text, line);
  }

  /** Returns the record's number. */
  #hold(text: string, line: number): number {
    const at = this.#makeRoom(text.length, line);
    this.#bytes.write(text, at, "latin1");
    return this.#lines.length - 1;
  }

  /** Returns where the record is to be written. */
  #makeRoom(length: number, line: number): number {
    const at = this.#starts.at(-1)!;
    const end = at + length + 1;
    if (end > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes.subarray(0, at)], 2 * end);
    this.#bytes[end - 1] = SEPARATOR_BYTE;
    this.#starts.push(end);
    this.#lines.push(line);
    return at;
  }

  #clear(): void {
    this.#starts = [0];
    this.#lines = [];
    this.#strays.clear();
    this.#bad.clear();
    this.#badBytes = 0;
  }

  #textOf(index: number): string {
    return this.#bytes.toString("latin1", this.#starts[index], this.#starts[index + 1]! - 1);
  }

  #inUtf8(first: number, end: number): Buffer {
    const bytes = this.#bytes.subarray(this.#starts[first], this.#starts[end]! - 1);
    return isUtf8(bytes) ? bytes : Buffer.from(decodeBytes(bytes.toString("latin1"), this.#onWindows1252));
  }

  async #reasonOf(outcome: string | Failure, index: number): Promise<string> {
    if (typeof outcome === "string") return NOT_A_RECORD;
    if (this.#failuresExplained === MAX_FAILURES_EXPLAINED) return reasonOfFailure(outcome.field);
    this.#failuresExplained++;
    return reasonOfFailure(outcome.field, await outcome.explain(this.#inUtf8(index, index + 1)));
  }

  /** Gives the sorter the records from `first` up to `end`, of which each is kept or filtered. */
  #passOn(outcomes: Outcome[], first: number, end: number): void {
    const kept: number[] = [];
    const starts = [0];
    for (let index = first; index < end; index++) {
      const members = outcomes[index] as string | null;
      if (members === null) continue;
      kept.push(index);
      starts.push(starts.at(-1)! + this.#starts[index + 1]! - this.#starts[index]! + members.length);
    }

    const bytes = Buffer.allocUnsafe(starts.at(-1)!);
    for (const [place, index] of kept.entries())
      this.#writeWithMembers(index, outcomes[index] as string, bytes, starts[place]!);
    this.#sorter.takeEvaluated({
      bytes,
      starts: starts.slice(0, -1),
      recordAt: (place) => [
        bytes.toString("latin1", starts[place], starts[place + 1]! - 1),
        this.#lines[kept[place]!]!,
        this.#textOf(kept[place]!),
      ],
      offsets: Int32Array.from(kept, (index) => index - first),
      filtered: end - first - kept.length,
    });
  }

  /** Writes a record on a line of its own, with more members before its closing brace. */
  #writeWithMembers(index: number, members: string, target: Buffer, at: number): void {
    const brace = this.#starts[index + 1]! - 2;
    let end = at + this.#bytes.copy(target, at, this.#starts[index], brace);
    // In an empty object, no comma may come first.
    const isEmpty = (end === at + 1 || target[at + 1] !== QUOTE) && !target.subarray(at, end).includes(QUOTE);
    end += target.write(isEmpty ? members.replace(",", " ") : members, end, "latin1");
    target[end] = CLOSING_BRACE;
    target[end + 1] = LINE_FEED;
  }
}
