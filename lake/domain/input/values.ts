import { hash } from "node:crypto";
import { decodeBytes } from "../../core/codecs/encoding.ts";
import { NULL_INT64 } from "../../core/columns/frame.ts";
import { escapePartition, NULL_PARTITION } from "../layout/paths.ts";
import { canonicalUserId } from "../model/users.ts";

// Each function takes a value as it is written in the JSON, or undefined for a missing field.

/** A value that its column cannot hold. It is no Error, because a stack trace costs more than reading ten records. */
export class BadValue {
  readonly expected: string;
  constructor(expected: string) {
    this.expected = expected;
  }
}

export type Token = string | undefined;

export const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
/** File systems allow a name 255 bytes. */
const MAX_PARTITION_BYTES = 255 - "artist_id=".length;

const startsWithDigit = (token: string) => token.charCodeAt(0) >= 0x30 && token.charCodeAt(0) <= 0x39;

/** A number or a boolean in a text column is its own spelling. */
export function toText(token: Token, onWindows1252?: () => void): string | null {
  if (token === undefined || token === "null" || token === "NaN") return null;
  if (token[0] === "{" || token[0] === "[") throw new BadValue("text");
  if (token[0] === '"' && !/[\\\x80-\xff]/.test(token)) return token.slice(1, -1);
  const decoded = decodeBytes(token, onWindows1252);
  if (token[0] !== '"') return decoded;
  const text = JSON.parse(decoded) as string;
  if (!text.isWellFormed()) throw new BadValue("text that UTF-8 can hold");
  return text;
}

/** The spelling of a number, out of its quotes if it has any. */
export function numeral(token: Token, expected: string): string | null {
  if (token === undefined) return null;
  if (startsWithDigit(token)) return token;
  if (token === "null" || token === "NaN") return null;
  const text = token[0] === '"' ? toText(token)!.trim() : token;
  if (text === "" || text === "NaN") return null;
  if (!DECIMAL.test(text)) throw new BadValue(expected);
  return text;
}

/** `187,25`, but not `1,234`, whose comma may set off thousands. */
const DECIMAL_COMMA = /^"([+-]?(?![1-9]\d{0,2},\d{3}")\d+),(\d+)"$/;

/** The token with a point for its decimal comma, and what to expect of it if it is no number. */
export function withDecimalPoint(token: Token): [token: Token, expected: string] {
  if (token?.[0] !== '"' || !token.includes(",")) return [token, "a number"];
  return [
    token.replace(DECIMAL_COMMA, '"$1.$2"'),
    "a number with a decimal point, and without separators of thousands",
  ];
}

export function toDouble(token: Token): number {
  const text = numeral(...withDecimalPoint(token));
  const value = text === null ? NaN : Number(text);
  if (Math.abs(value) === Infinity) throw new BadValue("a finite number");
  return value;
}

/**
 * A length as a number, or as minutes and seconds such as `3:21`.
 * With hours too it could be a spreadsheet's `3:21:00`, and is refused.
 */
export function toSeconds(token: Token): number {
  const [, minutes, seconds] =
    (token?.[0] === '"' && /^"(?:00?:(?=\d\d:))?(\d{1,3}):([0-5]\d(?:\.\d+)?)"$/.exec(token)) || [];
  return minutes === undefined ? toDouble(token) : 60 * Number(minutes) + Number(seconds);
}

export function toInt32(token: Token): number {
  const expected = "a whole number of 32 bits";
  const text = numeral(token, expected);
  if (text === null) return NaN;
  if ((Number(text) | 0) !== Number(text)) throw new BadValue(expected);
  return Number(text) | 0;
}

export function toInt64(token: Token): bigint {
  const expected = "a whole number of 64 bits";
  const text = numeral(token, expected);
  if (text === null) return NULL_INT64;
  if (Number.isSafeInteger(Number(text))) return BigInt(Number(text));
  const whole = /^([+-]?\d{1,19})(\.0*)?$/.exec(text)?.[1];
  if (whole === undefined || BigInt(whole) <= NULL_INT64 || BigInt(whole) >= 2n ** 63n) throw new BadValue(expected);
  return BigInt(whole);
}

const BOOLEANS = new Map([
  ["true", 1],
  ["1", 1],
  ["false", 0],
  ["0", 0],
  ["", NaN],
]);

/** 1 or 0, or NaN for null. */
export function toBoolean(token: Token): number {
  const isNested = token?.[0] === "{" || token?.[0] === "[";
  const value = isNested ? undefined : BOOLEANS.get(toText(token)?.trim().toLowerCase() ?? "");
  if (value === undefined) throw new BadValue("true or false");
  return value;
}

/** The first 63 bits of the text's SHA-256. Lakes store these numbers, so the rule must never change. */
export function toHashedInt64(token: Token): bigint {
  const text = toText(token);
  return text ? hash("sha256", text, "buffer").readBigUInt64BE() >> 1n : NULL_INT64;
}

/** An event is worth keeping without these, so a value that they cannot hold is null, with a warning. */
export const OPTIONAL_FIELDS = new Set(["auth", "method", "status", "registration"]);

const emptyAsNull = (text: string | null) => text || null;

/** The text fields with a rule of their own. */
export const TEXT_RULES: Record<string, (text: string | null, token: Token) => string | null> = {
  userId: (text, token) => (text ? canonicalUserId(text, { isNumber: token![0] !== '"' }) : null),
  level(text) {
    const plain = text?.trim().toLowerCase();
    return plain === "free" || plain === "paid" ? plain : text;
  },
  song_id(text) {
    if (!text) throw new BadValue("an id");
    return text;
  },
  artist_id(text) {
    // No character takes more than three bytes, escaped or not.
    const isShort = 3 * (text?.length ?? 0) <= MAX_PARTITION_BYTES;
    const fits =
      text !== NULL_PARTITION && (isShort || Buffer.byteLength(escapePartition(text)) <= MAX_PARTITION_BYTES);
    if (!fits || text?.includes("\0"))
      throw new BadValue(`an id that can name a folder, of ${MAX_PARTITION_BYTES} bytes at most`);
    return emptyAsNull(text);
  },
};
