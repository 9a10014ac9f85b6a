import { digits } from "../../wording.ts";
import { CARRIAGE_RETURN, COMMA, LINE_FEED, OPENING_BRACE, QUOTE, SPACE, TAB } from "./kernel/ascii.ts";
import type { BatchStart, KernelBatch } from "./kernel/kernel.ts";
import { MAX_MEMBERS, MAX_RECORD_BYTES, MAX_REJECT_BYTES, TOO_LARGE } from "./limits.ts";
import { resync } from "./resync.ts";
import type { Break } from "./resync.ts";
import { scanValue, skipSpace, TOO_DEEP } from "./scan.ts";
import type { Member } from "./scan.ts";

/** Takes the records that a `Splitter` finds. Text here is still bytes, one for each character. */
export interface RecordSink {
  /** Takes as many records as it can straight from the bytes. The splitter scans what it leaves. */
  takeBatch(bytes: Buffer, from: number, start: BatchStart): KernelBatch | undefined;
  takeObject(text: string, members: Member[], line: number): void;
  takeBad(line: number, reason: string, text: string): void;
  /** Takes the records that a JSON value holds, and says whether it held any. */
  takeEnclosed(text: string, line: number): boolean;
  /** Whether an object is a record or an envelope. */
  holdsRecord(text: string): boolean;
}

const BYTE_ORDER_MARK = "\xef\xbb\xbf";

const TOO_MANY_KEYS = `the record has more than ${digits(MAX_MEMBERS)} keys, which is over the limit`;
const NOT_AN_OBJECT = "not a JSON object";
const PRETTY_PRINTED_START = /\{[ \t\r]*\n/y;

/** Returned in place of a position where the answer depends on text that has not come yet. */
const WAIT = -1;
/**
 * A rest of the chunk that is this short, or shorter than what came before it, is most likely one cut record.
 * It is not scanned yet.
 */
const SHORT_TAIL_BYTES = 16 * 1024;

/** A record that is not valid JSON, whose end is being looked for. */
interface BrokenRecord extends Break {
  line: number;
  reason: string;
  /** Its start, as far as a reject keeps it. */
  text: string;
}

/** Whether text is what a logger puts before a record, such as a time and a tag, and not the end of a cut record. */
function isPrefix(text: string): boolean {
  const hasTracesOfJson = /"\s*:|\}[\s,]*$|^[\s\0]*\0/.test(text);
  return text.length < MAX_REJECT_BYTES && !hasTracesOfJson;
}

function countNewlines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/**
 * Cuts a stream of bytes into JSON objects, whether they stand on lines, in an array, pretty-printed or run together.
 * What it reports does not depend on where the chunks end.
 */
export class Splitter {
  readonly #sink: RecordSink;

  /** The bytes that have come and are not used up, at the start of a buffer that is reused. */
  #buffer = Buffer.alloc(0);
  #bufferedBytes = 0;
  /** An unfinished record is scanned again only once it has doubled, so that a huge one takes linear time. */
  #rescanAtBytes = 0;

  #line = 1;
  /** The spaces and tabs so far on the current line. */
  #indent = 0;
  #isAtDocumentStart = true;
  #inArray = false;
  /** Whether a line of this document has had other text before its record. */
  #hasPrefixes = false;
  #broken: BrokenRecord | undefined;

  constructor(sink: RecordSink) {
    this.#sink = sink;
  }

  push(chunk: Buffer): void {
    const needed = this.#bufferedBytes + chunk.length;
    if (needed > this.#buffer.length)
      this.#buffer = Buffer.concat([this.#buffer.subarray(0, this.#bufferedBytes)], 2 * needed);
    chunk.copy(this.#buffer, this.#bufferedBytes);
    this.#bufferedBytes = needed;
    if (needed >= this.#rescanAtBytes) this.#consumeBuffer(false);
  }

  /** Ends the text before a stretch that cannot be read. The document goes on after it. Returns the current line. */
  interrupt(): number {
    this.#finish();
    this.#isAtDocumentStart = false;
    return this.#line;
  }

  /** Ends a document, and makes ready for the next. A small one may be given `whole` here, in place of `push`. */
  endDocument(whole?: Buffer): { hasUnclosedArray: boolean } {
    this.#finish(whole);
    const hasUnclosedArray = this.#inArray;
    this.#line = 1;
    this.#inArray = false;
    this.#isAtDocumentStart = true;
    return { hasUnclosedArray };
  }

  #finish(whole?: Buffer): void {
    if (whole) this.#consume(whole, true);
    else if (this.#bufferedBytes > 0 || this.#broken) this.#consumeBuffer(true);
    this.#indent = 0;
    this.#hasPrefixes = false;
  }

  #consumeBuffer(isLast: boolean): void {
    const used = this.#consume(this.#buffer.subarray(0, this.#bufferedBytes), isLast);
    this.#buffer.copyWithin(0, used, this.#bufferedBytes);
    this.#bufferedBytes -= used;
    this.#rescanAtBytes = Math.min(2 * this.#bufferedBytes, MAX_RECORD_BYTES + 1);
  }

  /** Hands the sink all whole records in these bytes. Returns how many bytes are used up. */
  #consume(bytes: Buffer, isLast: boolean): number {
    // The bytes become a string only if the scanner needs them.
    let decoded: string | undefined;
    function text(): string {
      decoded ??= bytes.toString("latin1");
      return decoded;
    }

    let at = this.#broken ? this.#skipBroken(text(), 0, 0, isLast) : 0;
    while (at < bytes.length && !this.#broken) {
      let next = this.#tryBatch(bytes, at) ?? this.#trySeparator(bytes[at]!, at);
      if (next === undefined) {
        const isShortTail = at > 0 && bytes.length - at < Math.max(SHORT_TAIL_BYTES, at);
        next = isShortTail && !isLast ? WAIT : this.#scanNext(text(), at, isLast);
      }
      if (next === WAIT) break;
      at = next;
    }
    return at;
  }

  /** The fast path. Returns the end of the records that the sink took, if it took any. */
  #tryBatch(bytes: Buffer, at: number): number | undefined {
    const byte = bytes[at]!;
    const prefixes = this.#hasPrefixes && !this.#inArray;
    const mayStartRecord = byte === OPENING_BRACE || byte === QUOTE || (prefixes && byte > COMMA);
    if (!mayStartRecord) return undefined;

    const batch = this.#sink.takeBatch(bytes, at, { line: this.#line, indent: this.#indent, prefixes });
    if (!batch) return undefined;
    this.#isAtDocumentStart = false;
    this.#line += batch.newlines;
    this.#indent = batch.indent;
    return batch.end;
  }

  /** Passes over one byte of white space, or a comma. */
  #trySeparator(byte: number, at: number): number | undefined {
    if (byte === LINE_FEED) {
      this.#line++;
      this.#indent = 0;
    } else if (byte === SPACE || byte === TAB) {
      this.#indent++;
    } else if (byte !== CARRIAGE_RETURN && byte !== COMMA) {
      return undefined;
    }
    return at + 1;
  }

  /** The slow path: a byte-order mark, a bracket of the outer array, or a value. Returns its end, or `WAIT`. */
  #scanNext(text: string, start: number, isLast: boolean): number {
    const mayWait = !isLast && text.length - start <= MAX_RECORD_BYTES;
    if (mayWait && text.length - start < BYTE_ORDER_MARK.length) return WAIT;
    if (text.startsWith(BYTE_ORDER_MARK, start)) return start + BYTE_ORDER_MARK.length;

    const first = text[start];
    const opensArray = first === "[" && !this.#inArray && this.#opensArray(text, start, mayWait);
    if (opensArray === WAIT) return WAIT;
    this.#isAtDocumentStart = false;

    const closesArray = first === "]" && this.#inArray;
    if (opensArray || closesArray) {
      this.#inArray = opensArray;
      return start + 1;
    }
    if (first !== "{" && first !== '"' && !this.#inArray) return this.#beginBroken(text, start, NOT_AN_OBJECT, isLast);
    return this.#scanValue(text, start, mayWait, isLast);
  }

  /** A bracket opens an array of records, unless it begins a line like `[1, 2]` or `[INFO] started`. */
  #opensArray(text: string, start: number, mayWait: boolean): boolean | typeof WAIT {
    const next = skipSpace(text, start + 1);
    if (next === text.length) return mayWait ? WAIT : false;
    if (text[next] === "{") return true;
    if (!this.#isAtDocumentStart) return false;
    if (text[next] === "]" || text.slice(start, next).includes("\n")) return true;

    // The array begins with something else, so look at what stands before the first record or the end of the line.
    const lead = /^[^\n{]*[\n{]?/.exec(text.slice(next))![0];
    if (mayWait && !/[\n{]$/.test(lead)) return WAIT;
    return /,\s*[\n{]$/.test(lead);
  }

  #scanValue(text: string, start: number, mayWait: boolean, isLast: boolean): number {
    const scanned = scanValue(text, start);
    const isString = text[start] === '"';
    const isLooseString = isString && !this.#inArray;

    if (scanned.end === undefined) {
      if (scanned.ranOut && mayWait) return WAIT;
      if (isLooseString) return this.#beginBroken(text, start, NOT_AN_OBJECT, isLast);
      const isTooLarge = scanned.ranOut && text.length - start > MAX_RECORD_BYTES;
      return this.#beginBroken(text, start, isTooLarge ? TOO_LARGE : `not valid JSON: ${scanned.problem}`, isLast);
    }

    const value = text.slice(start, scanned.end);
    if (isString && this.#sink.takeEnclosed(value, this.#line)) return scanned.end;
    if (isLooseString) return this.#beginBroken(text, start, NOT_AN_OBJECT, isLast);

    const reason = refusalOfValue(value, scanned.members);
    if (reason) {
      this.#sink.takeBad(this.#line, reason, value);
    } else {
      const members = scanned.members.map((member) => member.map((at) => at - start) as Member);
      this.#sink.takeObject(value, members, this.#line);
    }
    this.#line += countNewlines(value);
    return scanned.end;
  }

  /** Begins to skip a broken record. Returns how far that got. */
  #beginBroken(text: string, start: number, reason: string, isLast: boolean): number {
    PRETTY_PRINTED_START.lastIndex = start;
    const isPrettyPrinted = PRETTY_PRINTED_START.test(text);
    this.#broken = { line: this.#line, reason, text: "", indent: isPrettyPrinted ? this.#indent : undefined };

    const isOverLimit = reason === TOO_LARGE || reason.endsWith(TOO_DEEP);
    if (!isOverLimit) return this.#skipBroken(text, start, start + 1, isLast);

    // A record that is only over a limit is well formed so far, so its brackets say where it ends.
    const spansLines =
      isPrettyPrinted || (reason === TOO_LARGE && text.slice(start, start + MAX_RECORD_BYTES).includes("\n"));
    this.#broken.nesting = { depth: 0, isInString: false, isEscaped: false, isOneLine: !spansLines };
    return this.#skipBroken(text, start, start, isLast);
  }

  /** Skips more of the broken record, from `start`. If its end is found from `searchFrom` on, it is rejected. */
  #skipBroken(text: string, start: number, searchFrom: number, isLast: boolean): number {
    const broken = this.#broken!;
    const { at, found } = resync(text, searchFrom, broken, isLast, (object) => this.#sink.holdsRecord(object));
    const skipped = text.slice(start, at);
    broken.text += skipped.slice(0, MAX_REJECT_BYTES - broken.text.length);
    this.#line += countNewlines(skipped);
    if (!found) return at;

    const wasPrefix = broken.reason === NOT_AN_OBJECT && text[at] === "{" && isPrefix(broken.text);
    if (wasPrefix) this.#hasPrefixes = true;
    else this.#sink.takeBad(broken.line, broken.reason, broken.text.replace(/[\r\n]$/, ""));
    this.#broken = undefined;
    return at;
  }
}

/** Why a well-formed JSON value cannot be a record, if it cannot. */
function refusalOfValue(value: string, members: Member[]): string | undefined {
  if (value[0] !== "{") return NOT_AN_OBJECT;
  if (value.length > MAX_RECORD_BYTES) return TOO_LARGE;
  return members.length > MAX_MEMBERS ? TOO_MANY_KEYS : undefined;
}
