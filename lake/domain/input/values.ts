import { decodeBytes } from "../../core/codecs/encoding.ts";
import { NULL_INT64 } from "../../core/columns/frame.ts";
import { escapePartition, NULL_PARTITION } from "../layout/paths.ts";
import { FALLBACK_FIELDS } from "../model/fields.ts";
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

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:Z|UTC|GMT|([+-]\d\d)(?::?(\d\d))?)$/i;
const EARLIEST = Date.UTC(1980, 0);
/** From 2262 on, `songplay_id` would not fit in 64 bits. */
const TOO_LATE = Date.UTC(2262, 0);
const USABLE_TS = "whole milliseconds since 1970, or ISO 8601 with a zone, in the years 1980 to 2261";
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
function numeral(token: Token, expected: string): string | null {
  if (token === undefined) return null;
  if (startsWithDigit(token)) return token;
  if (token === "null" || token === "NaN") return null;
  const text = token[0] === '"' ? toText(token)!.trim() : token;
  if (text === "" || text === "NaN") return null;
  if (!DECIMAL.test(text)) throw new BadValue(expected);
  return text;
}

export function toDouble(token: Token): number {
  const text = numeral(token, "a number");
  const value = text === null ? NaN : Number(text);
  if (Math.abs(value) === Infinity) throw new BadValue("a finite number");
  return value;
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

function fromIso(text: string): number {
  const match = ISO_8601.exec(text);
  if (!match) return NaN;
  const [, date, hour, minute, second = "00", fraction = "", zoneHours = "+00", zoneMinutes = "00"] = match;
  const millis = fraction.padEnd(3, "0").slice(0, 3);
  // Date.parse would take 30 February for 2 March.
  const isRealDate = new Date(date!).getUTCDate() === Number(date!.slice(8));
  return isRealDate ? Date.parse(`${date}T${hour}:${minute}:${second}.${millis}${zoneHours}:${zoneMinutes}`) : NaN;
}

export const isUsableTime = (ts: number) => ts >= EARLIEST && ts < TOO_LATE;

export function toTimestamp(token: Token): number {
  let ts = NaN;
  if (token !== undefined && startsWithDigit(token)) ts = Number(token);
  else if (token?.[0] === '"') {
    const text = toText(token)!.trim();
    ts = DECIMAL.test(text) ? Number(text) : fromIso(text);
  }
  if (isUsableTime(ts) && Number.isInteger(ts)) return ts;
  throw new BadValue(isUsableTime(ts * 1000) ? `${USABLE_TS} (this looks like seconds)` : USABLE_TS);
}

/** An event is worth keeping without these, so a value that they cannot hold is null. */
export const OPTIONAL_FIELDS = new Set(["auth", "method", "status", "registration", ...Object.keys(FALLBACK_FIELDS)]);

const emptyAsNull = (text: string | null) => text || null;

/** The text fields with a rule of their own. */
export const TEXT_RULES: Record<string, (text: string | null, token: Token) => string | null> = {
  userId: (text, token) => (text ? canonicalUserId(text, { isNumber: token![0] !== '"' }) : null),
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
