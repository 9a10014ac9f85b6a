import { MAX_RECORD_BYTES } from "./limits.ts";
import { scanValue } from "./scan.ts";

/** How a broken record began: `indent` is set if it was pretty-printed, and so goes on past its first line. */
export interface Break {
  indent: number | undefined;
  /** For a record that is well formed as far as a limit: where the search for its end stands. */
  nesting?: { depth: number; isInString: boolean; isEscaped: boolean; isOneLine: boolean };
}

/** Where a broken record on one line may end: at the line's end, or where another object begins. */
const IN_LINE = /\n|\{/g;
/**
 * Where a pretty-printed one may end: at a brace that begins a line, with its indentation, or
 * where another object begins.
 */
const IN_BLOCK = /\n([ \t]*)([{}]|$)|\{/g;
/** What may follow a record that stands by itself, and is not a value inside another. */
const AFTER_RECORD = /[ \t]*(?:\]|(?:,[ \t]*)?(?:[\r\n{]|$))/y;

/**
 * Follows brackets and quotes to the end of a record that is over a limit, so that nothing
 * inside it passes for a record.
 */
function pastNesting(text: string, from: number, nesting: NonNullable<Break["nesting"]>, isLast: boolean) {
  for (let at = from; at < text.length; at++) {
    const c = text[at];
    if (c === "\n" && (nesting.isInString || nesting.isOneLine)) return { at, found: true };
    if (nesting.isEscaped) {
      nesting.isEscaped = false;
    } else if (c === '"') {
      nesting.isInString = !nesting.isInString;
    } else if (nesting.isInString) {
      nesting.isEscaped = c === "\\";
    } else if (c === "{" || c === "[") {
      nesting.depth++;
    } else if (c === "}" || c === "]") {
      nesting.depth--;
      if (nesting.depth === 0) return { at: at + 1, found: true };
    }
  }
  return { at: text.length, found: isLast };
}

/**
 * Finds where a broken record ends, so that it costs no good one: at the end of its line or block, or where a whole
 * record begins, as in a file without newlines. Where `found` is false, look again from `at` once more text has come.
 */
export function resync(
  text: string,
  from: number,
  broken: Break,
  isLast: boolean,
  isRecord: (text: string) => boolean,
) {
  if (broken.nesting) return pastNesting(text, from, broken.nesting, isLast);
  /** Objects that were open where a scan failed would fail there too, and trying each would take quadratic time. */
  const hopeless = new Set<number>();
  const landmarks = broken.indent === undefined ? IN_LINE : IN_BLOCK;
  landmarks.lastIndex = from;
  for (let mark = landmarks.exec(text); mark; mark = landmarks.exec(text)) {
    const [whole, indent, brace] = mark;
    if (whole[0] === "\n") {
      if (broken.indent === undefined) return { at: mark.index, found: true };
      if (indent!.length > broken.indent) landmarks.lastIndex = mark.index + 1;
      else if (brace === "") return { at: mark.index, found: isLast };
      else return { at: brace === "{" ? mark.index : landmarks.lastIndex, found: true };
      continue;
    }
    if (hopeless.delete(mark.index)) continue;
    const candidate = scanValue(text, mark.index);
    const mayGrow = !isLast && text.length - mark.index <= MAX_RECORD_BYTES;
    if (candidate.end === undefined) {
      if (candidate.ranOut && mayGrow) return { at: mark.index, found: false };
      for (const start of candidate.open) hopeless.add(start);
      continue;
    }
    AFTER_RECORD.lastIndex = candidate.end;
    const standsAlone = AFTER_RECORD.test(text);
    if (standsAlone && mayGrow && AFTER_RECORD.lastIndex === text.length) return { at: mark.index, found: false };
    if (standsAlone && isRecord(text.slice(mark.index, candidate.end))) return { at: mark.index, found: true };
    // What a whole object holds is part of it.
    if (!text.slice(mark.index, candidate.end).includes("\n")) landmarks.lastIndex = candidate.end;
  }
  return { at: text.length, found: isLast };
}
