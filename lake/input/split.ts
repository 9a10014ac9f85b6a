import { digits } from "../wording.ts";
import type { BatchStart, KernelBatch } from "./kernel/kernel.ts";
import { MAX_MEMBERS, MAX_RECORD_BYTES, MAX_REJECT_BYTES } from "./limits.ts";
import { resync } from "./resync.ts";
import type { Break } from "./resync.ts";
import { scanValue, skipSpace, TOO_DEEP } from "./scan.ts";
import type { Member } from "./scan.ts";

/** Text here is still bytes, one a character. */
export interface RecordSink {
  /** Takes as many records as it can straight from the bytes. The splitter scans what it leaves. */
  readBatch(bytes: Buffer, from: number, place: BatchStart): KernelBatch | undefined;
  object(text: string, members: Member[], line: number): void;
  bad(line: number, reason: string, text: string): void;
  /** Takes the records that a JSON string holds, and says whether it held any. */
  string(text: string, line: number): boolean;
  /** Whether an object inside a broken record, or after other text, is a record or an envelope. */
  isRecord(text: string): boolean;
}

const BYTE_ORDER_MARK = "\xef\xbb\xbf";
const TOO_LARGE = `the record is larger than ${MAX_RECORD_BYTES / 2 ** 20} MiB, which is over the limit`;
const TOO_MANY_KEYS = `the record has more than ${digits(MAX_MEMBERS)} keys, which is over the limit`;
const NOT_AN_OBJECT = "not a JSON object";
const BLOCK_START = /\{[ \t\r]*\n/y;
/** Returned in place of a position where the answer depends on text that has not come yet. */
const WAIT = -1;
/** A tail this short, or shorter than what came before it, is most likely a record cut by the chunk's end, which is not worth scanning. */
const SHORT_TAIL_BYTES = 16 * 1024;

/** What a logger puts before a record, such as a time and a tag. The end of a record that lost its start is not that. */
const isPrefix = (text: string) => text.length < MAX_REJECT_BYTES && !/"\s*:|\}[\s,]*$|^[\s\0]*\0/.test(text);

function countNewlines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/**
 * Cuts a stream of bytes into JSON objects, whether they stand on lines, in an array, pretty-printed or run together.
 * What it reports does not depend on where the chunks end.
 */
export function splitter(sink: RecordSink) {
  /** What has come and is not done with, at the start of a buffer that is used again and again. */
  let held = Buffer.alloc(0);
  let heldBytes = 0;
  /** An unfinished record is scanned again only once it has doubled, which keeps a huge one linear. */
  let retryAt = 0;
  let line = 1;
  let indent = 0;
  let isFirst = true;
  let inArray = false;
  let hasPrefixes = false;
  let broken: (Break & { line: number; reason: string; text: string }) | undefined;

  function skipBroken(text: string, start: number, from: number, isLast: boolean): number {
    const { at, found } = resync(text, from, broken!, isLast, sink.isRecord);
    const skipped = text.slice(start, at);
    broken!.text += skipped.slice(0, MAX_REJECT_BYTES - broken!.text.length);
    line += countNewlines(skipped);
    if (found) {
      const wasPrefix = broken!.reason === NOT_AN_OBJECT && text[at] === "{" && isPrefix(broken!.text);
      if (wasPrefix) hasPrefixes = true;
      else sink.bad(broken!.line, broken!.reason, broken!.text.replace(/[\r\n]$/, ""));
      broken = undefined;
    }
    return at;
  }

  function breakAt(text: string, start: number, reason: string, isLast: boolean): number {
    BLOCK_START.lastIndex = start;
    const isBlock = BLOCK_START.test(text);
    broken = { line, reason, text: "", indent: isBlock ? indent : undefined };
    if (reason === TOO_LARGE || reason.endsWith(TOO_DEEP)) {
      const isOneLine =
        !isBlock && !(reason === TOO_LARGE && text.slice(start, start + MAX_RECORD_BYTES).includes("\n"));
      broken.nesting = { depth: 0, isInString: false, isEscaped: false, isOneLine };
      return skipBroken(text, start, start, isLast);
    }
    return skipBroken(text, start, start + 1, isLast);
  }

  /** A bracket opens an array of records, unless it begins a line like `[1, 2]` or `[INFO] started`. */
  function opensArray(text: string, start: number, mayWait: boolean): boolean | typeof WAIT {
    const next = skipSpace(text, start + 1);
    if (next === text.length) return mayWait ? WAIT : false;
    if (text[next] === "{" || !isFirst) return text[next] === "{";
    if (text[next] === "]" || text.slice(start, next).includes("\n")) return true;
    const rest = /^[^\n{]*[\n{]?/.exec(text.slice(next))![0];
    if (mayWait && !/[\n{]$/.test(rest)) return WAIT;
    return /,\s*[\n{]$/.test(rest);
  }

  /** Everything that the sink did not take. */
  function other(text: string, start: number, isLast: boolean): number {
    const mayWait = !isLast && text.length - start <= MAX_RECORD_BYTES;
    const first = text[start];
    if (mayWait && text.length - start < BYTE_ORDER_MARK.length) return WAIT;
    if (text.startsWith(BYTE_ORDER_MARK, start)) return start + BYTE_ORDER_MARK.length;
    const opens = first === "[" && !inArray && opensArray(text, start, mayWait);
    if (opens === WAIT) return WAIT;
    isFirst = false;
    if (opens || (first === "]" && inArray)) {
      inArray = opens;
      return start + 1;
    }
    if (first !== "{" && first !== '"' && !inArray) return breakAt(text, start, NOT_AN_OBJECT, isLast);

    const scanned = scanValue(text, start);
    if (first === '"' && scanned.end !== undefined && sink.string(text.slice(start, scanned.end), line))
      return scanned.end;
    if (first === '"' && !inArray && !(scanned.end === undefined && scanned.ranOut && mayWait))
      return breakAt(text, start, NOT_AN_OBJECT, isLast);
    if (scanned.end === undefined) {
      if (scanned.ranOut && mayWait) return WAIT;
      const isHuge = scanned.ranOut && text.length - start > MAX_RECORD_BYTES;
      return breakAt(text, start, isHuge ? TOO_LARGE : `not valid JSON: ${scanned.problem}`, isLast);
    }
    const whole = text.slice(start, scanned.end);
    if (first !== "{" || whole.length > MAX_RECORD_BYTES)
      sink.bad(line, first === "{" ? TOO_LARGE : NOT_AN_OBJECT, whole);
    else if (scanned.members.length > MAX_MEMBERS) sink.bad(line, TOO_MANY_KEYS, whole);
    else
      sink.object(
        whole,
        scanned.members.map((member) => member.map((at) => at - start) as Member),
        line,
      );
    line += countNewlines(whole);
    return scanned.end;
  }

  /** Returns how many of the bytes are done with. */
  function consume(bytes: Buffer, isLast: boolean): number {
    let decoded: string | undefined;
    const text = () => (decoded ??= bytes.toString("latin1"));
    let at = broken ? skipBroken(text(), 0, 0, isLast) : 0;
    while (at < bytes.length && !broken) {
      const code = bytes[at];
      const prefixes = hasPrefixes && !inArray;
      const mayStart = code === 0x7b || code === 0x22 || (prefixes && code! > 0x2c);
      const batch = mayStart ? sink.readBatch(bytes, at, { line, indent, prefixes }) : undefined;
      if (batch) {
        isFirst = false;
        line += batch.newlines;
        ({ indent, end: at } = batch);
      } else if (code === 0x0a) {
        line++;
        indent = 0;
        at++;
      } else if (code === 0x20 || code === 0x09) {
        indent++;
        at++;
      } else if (code === 0x0d || code === 0x2c) at++;
      else {
        const isShortTail = at > 0 && bytes.length - at < Math.max(SHORT_TAIL_BYTES, at);
        const next = isShortTail && !isLast ? WAIT : other(text(), at, isLast);
        if (next === WAIT) break;
        at = next;
      }
    }
    return at;
  }

  function hold(chunk: Buffer): void {
    if (heldBytes + chunk.length > held.length)
      held = Buffer.concat([held.subarray(0, heldBytes)], 2 * (heldBytes + chunk.length));
    heldBytes += chunk.copy(held, heldBytes);
  }

  function flush(isLast: boolean): void {
    const done = consume(held.subarray(0, heldBytes), isLast);
    held.copyWithin(0, done, heldBytes);
    heldBytes -= done;
    retryAt = Math.min(2 * heldBytes, MAX_RECORD_BYTES + 1);
  }

  return {
    push(chunk: Buffer): void {
      hold(chunk);
      if (heldBytes >= retryAt) flush(false);
    },
    /**
     * Ends one document, which may be given `whole` here, and makes ready for the next. Says on which line it ended,
     * and whether an array was open. With `goesOn`, it ends only what stands before a hole.
     */
    end(whole?: Buffer, { goesOn } = { goesOn: false }): { line: number; inArray: boolean } {
      if (whole) consume(whole, true);
      else if (heldBytes || broken) flush(true);
      const ending = { line, inArray };
      [line, indent, isFirst, inArray, hasPrefixes] = [goesOn ? line : 1, 0, !goesOn, goesOn && inArray, false];
      return ending;
    },
  };
}
