import { MAX_RECORD_BYTES } from "./limits.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";

/** How a broken record began: `indent` is set if it was pretty-printed, and so goes on past its first line. */
export interface Break {
  indent: number | undefined;
}

const IN_LINE = /\n|\{/g;
const IN_BLOCK = /\n([ \t]*)([{}]|$)|\{/g;
const AFTER_RECORD = /[ \t]*(?:,?[ \t]*(?:[\r\n{]|$)|\])/y;

/**
 * Finds where a broken record ends, so that it costs no good one: at the end of its line or block, or where a whole
 * record begins, as in a file without newlines. Where `found` is false, look again from `at` once more text has come.
 */
export function resync(
  text: string,
  from: number,
  broken: Break,
  isLast: boolean,
  isRecord: (text: string, members: Member[]) => boolean,
) {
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
    const candidate = scanValue(text, mark.index);
    const mayGrow = !isLast && text.length - mark.index <= MAX_RECORD_BYTES;
    if (candidate.end === undefined) {
      if (candidate.ranOut && mayGrow) return { at: mark.index, found: false };
    } else if (isRecord(text, candidate.members)) {
      AFTER_RECORD.lastIndex = candidate.end;
      const stands = AFTER_RECORD.test(text);
      if (stands) return { at: mark.index, found: !mayGrow || AFTER_RECORD.lastIndex < text.length };
    }
  }
  return { at: text.length, found: isLast };
}
