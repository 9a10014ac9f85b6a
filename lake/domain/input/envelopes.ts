import { decodeBytes } from "../../core/codecs/encoding.ts";
import { digits } from "../../wording.ts";
import { ENVELOPE_DEPTH } from "./kernel/memory.ts";
import { MAX_MEMBERS } from "./limits.ts";
import { scanValue, skipSpace } from "./scan.ts";
import type { Member } from "./scan.ts";

/** What an envelope holds: a record, or with no `members` something that stands among records and is not one. */
export interface Enclosed {
  text: string;
  members?: Member[];
}

export const TOO_FULL = `the envelope holds more than ${digits(MAX_MEMBERS)} values, which is over the limit`;
export const NOT_A_RECORD = "it stands among an envelope's records, and is not one";

/** What a logger puts on a line before a record. */
const PREFIX = /(?!"|\[\s*[{"])[^{\n]*(?=\{)/y;

/**
 * The value of a JSON string, as bytes again. Half a surrogate pair stays an escape, for its record to be refused by.
 */
export function unquoted(token: string): string {
  const text = JSON.parse(decodeBytes(token)) as string;
  const whole = text.isWellFormed()
    ? text
    : text.replace(/\p{Surrogate}/gu, (half) => `\\u${half.charCodeAt(0).toString(16)}`);
  return Buffer.from(whole).toString("latin1");
}

/**
 * The records inside a JSON value: in its objects, arrays and strings. The kernel's `walk` finds the same ones in the
 * usual cases, and leaves the rest to this. Gives undefined for a value with too much in it to search.
 */
export function recordsIn(
  value: string,
  isRecord: (text: string, members: Member[]) => boolean,
): Enclosed[] | undefined {
  /** How many more values may be searched. */
  let budget = MAX_MEMBERS;

  /** If any item of a list holds a record, every other item but a number is a bad record. */
  function among(items: string[], depth: number): Enclosed[] {
    const found = items.map((item) => search(item, depth));
    if (found.every((ofItem) => ofItem.length === 0)) return [];
    return found.flatMap((ofItem, i) => (ofItem.length || /^[\d-]/.test(items[i]!) ? ofItem : [{ text: items[i]! }]));
  }

  /** A string may hold several values, each after a logger's prefix. */
  function valuesOf(text: string): string[] {
    const values: string[] = [];
    for (let at = skipSpace(text, 0); at < text.length && values.length <= budget; at = skipSpace(text, at)) {
      PREFIX.lastIndex = at;
      const start = PREFIX.test(text) ? PREFIX.lastIndex : at;
      const end = /["{[]/.test(text[start]!) ? scanValue(text, start).end : undefined;
      const next = end ?? (text.indexOf("\n", at) + 1 || text.length);
      // The space keeps what is not JSON from being searched.
      values.push(end === undefined ? ` ${text.slice(at, next)}` : text.slice(start, end));
      at = next;
    }
    return values;
  }

  function search(text: string, depth: number): Enclosed[] {
    budget--;
    if (budget < 0 || depth > ENVELOPE_DEPTH || !/^["{[]/.test(text) || !text.includes("{")) return [];
    if (text[0] === '"') return among(valuesOf(unquoted(text)), depth + 1);
    const { members } = scanValue(text, 0) as { members: Member[] };
    if (members.length > budget) {
      budget = -1;
      return [];
    }
    if (text[0] === "{" && isRecord(text, members)) return [{ text, members }];
    const values = members.map(([, , from, to]) => text.slice(from, to));
    return text[0] === "[" ? among(values, depth + 1) : values.flatMap((each) => search(each, depth + 1));
  }

  const found = search(value, 0);
  return budget < 0 ? undefined : found;
}
