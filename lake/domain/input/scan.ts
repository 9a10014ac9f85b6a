import { MAX_DEPTH, MAX_MEMBERS } from "./limits.ts";

// The scanner checks JSON against RFC 8259 without building any value, and says where each value starts and ends.

const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?`;
/** Python writes the last two, so they count as JSON here. */
const LITERAL = "null|true|false|NaN|-?Infinity";

const SINGLE_QUOTES =
  "it has single quotes, where JSON has double ones. Write it with a JSON library, not with print or str";
export const TOO_DEEP = `it is nested more than ${MAX_DEPTH} levels deep, which is over the limit`;

const BARE = new RegExp(`^(?:${NUMBER}|${LITERAL})$`);
const BARE_RUN = /[\w.+-]*/y;
// oxlint-disable-next-line no-control-regex
const PLAIN_RUN = /[^"\\\x00-\x1f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const SPACE = /[ \t\r\n]*/y;

/** Where one of an object's own members stands: key from and to, value from and to. An array's have empty keys. */
export type Member = [number, number, number, number];

export type Scanned =
  /** Past `MAX_MEMBERS`, there is one more member and the rest are not listed. */
  | { end: number; members: Member[] }
  /** `ranOut` means that more text could still make the value whole. `open` has the starts of what was never closed. */
  | { end?: undefined; problem: string; ranOut: boolean; open: number[] };

function skip(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

export const skipSpace = (text: string, at: number) => (text.charCodeAt(at) > 0x20 ? at : skip(SPACE, text, at));

/** Checks one JSON value against the grammar, and finds its end. Each inner function returns -1 on failure. */
export function scanValue(text: string, start: number): Scanned {
  const members: Member[] = [];
  const open: number[] = [];
  let failure = { problem: "", ranOut: false, open };

  function fail(at: number, problem: string): number {
    const ranOut = at >= text.length;
    failure = { problem: ranOut ? "it is cut short" : problem, ranOut, open };
    return -1;
  }

  function string(from: number): number {
    if (text[from] !== '"') return fail(from, text[from] === "'" ? SINGLE_QUOTES : "a key in double quotes is missing");
    for (let at = from + 1; ;) {
      at = skip(PLAIN_RUN, text, at);
      if (text[at] === '"') return at + 1;
      if (text[at] === "\n" || text[at] === "\r") return fail(at, "it is cut short");
      if (text[at] !== "\\") return fail(at, "a string holds a control character");
      const next = skip(ESCAPE, text, at);
      const mayGoOn = next === at && /^\\(u[0-9a-fA-F]{0,3})?$/.test(text.slice(at, at + 7));
      if (next === at) return fail(mayGoOn ? text.length : at, "a string holds a wrong escape");
      at = next;
    }
  }

  function member(from: number, depth: number): number {
    const keyEnd = string(from);
    if (keyEnd < 0) return -1;
    const colon = skipSpace(text, keyEnd);
    if (text[colon] !== ":") return fail(colon, "a colon is missing");
    const valueStart = skipSpace(text, colon + 1);
    const end = value(valueStart, depth);
    if (depth === 1 && end >= 0 && members.length <= MAX_MEMBERS) members.push([from, keyEnd, valueStart, end]);
    return end;
  }

  function container(from: number, close: string, depth: number): number {
    if (depth > MAX_DEPTH) return fail(from, TOO_DEEP);
    let at = skipSpace(text, from + 1);
    if (text[at] === close) return at + 1;
    for (;;) {
      const end = close === "}" ? member(at, depth) : value(at, depth);
      if (end < 0) return -1;
      if (close === "]" && depth === 1 && members.length <= MAX_MEMBERS) members.push([at, at, at, end]);
      at = skipSpace(text, end);
      if (text[at] === close) return at + 1;
      if (text[at] !== ",") return fail(at, `a comma or ${close} is missing`);
      at = skipSpace(text, at + 1);
    }
  }

  function value(from: number, depth: number): number {
    if (text[from] === '"') return string(from);
    if (text[from] === "'") return fail(from, SINGLE_QUOTES);
    if (text[from] === "{" || text[from] === "[") {
      const closed = container(from, text[from] === "{" ? "}" : "]", depth + 1);
      if (closed < 0) open.push(from);
      return closed;
    }
    const end = skip(BARE_RUN, text, from);
    return end < text.length && BARE.test(text.slice(from, end)) ? end : fail(end, "a value is missing or misspelt");
  }

  const end = value(start, 0);
  return end < 0 ? failure : { end, members };
}
