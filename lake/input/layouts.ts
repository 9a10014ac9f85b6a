import { decodeBytes } from "./encoding.ts";
import type { Fields } from "./fields.ts";
import { LITERAL, NUMBER } from "./scan.ts";
import type { Member } from "./scan.ts";

// The fast path. Nearly all of a file's records have one of a few layouts: the same keys, order and spacing.
// Each layout becomes one regular expression, which checks a record and picks out its values in compiled code.

const PLAIN = String.raw`[^"\\\x00-\x1f]*`;
// The bound keeps the engine's backtracking stack small. A string with more escapes goes to the scanner.
const STRING = String.raw`"${PLAIN}(?:\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})${PLAIN}){0,999}"`;
const SCALAR = `${STRING}|${NUMBER}|${LITERAL}`;

const MOST_LAYOUTS = 24;
const MOST_MEMBERS = 100;
const MOST_KEYS_REMEMBERED = 1000;

/** One record. `tokens[0]` is its text, and `tokens[slots[place]]` a field's value as written, or undefined. */
export interface RawRecord {
  tokens: readonly (string | undefined)[];
  slots: readonly number[];
  newlines: number;
}

interface Layout extends RawRecord {
  pattern: RegExp;
}

export function countNewlines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

export function layoutCache(fields: Fields, onUnknownKey: (key: string) => void) {
  const layouts: Layout[] = [];
  const keys = new Map<string, { name: string; place: ReturnType<Fields["placeOf"]> }>();

  function keyAt(text: string, [from, to]: Member) {
    let key = keys.get(text.slice(from, to));
    if (!key) {
      const name = JSON.parse(decodeBytes(text.slice(from, to))) as string;
      key = { name, place: fields.placeOf(name) };
      if (keys.size < MOST_KEYS_REMEMBERED) keys.set(text.slice(from, to), key);
    }
    return key;
  }

  function learn(text: string, start: number, end: number, members: Member[], record: RawRecord, used: Member[]) {
    const isFlat = members.every(([, , from]) => text[from] !== "{" && text[from] !== "[");
    const frame = members.reduce((length, [, , from, to]) => length - (to - from), end - start);
    if (!isFlat || members.length > MOST_MEMBERS || frame > 4096 || layouts.length >= MOST_LAYOUTS) return;
    const literal = (from: number, to: number) =>
      text.slice(from, to).replace(/\W/g, (c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, "0")}`);
    let [source, at] = ["", start];
    for (const member of members) {
      source += `${literal(at, member[2])}(${used.includes(member) ? "" : "?:"}${SCALAR})`;
      at = member[3];
    }
    source += literal(at, end);
    if (layouts.some((layout) => layout.pattern.source === source)) return;
    layouts.unshift({ ...record, tokens: [], pattern: new RegExp(source, "y") });
  }

  return {
    /** The record at `start`, if it has a known layout. The result is valid until the next call. */
    match(text: string, start: number): RawRecord | undefined {
      for (let i = 0; i < layouts.length; i++) {
        const layout = layouts[i]!;
        layout.pattern.lastIndex = start;
        const tokens = layout.pattern.exec(text);
        if (!tokens) continue;
        // Common layouts drift to the front.
        if (i > 0) [layouts[i - 1], layouts[i]] = [layout, layouts[i - 1]!];
        layout.tokens = tokens;
        return layout;
      }
      return undefined;
    },

    /** The record that the scanner found, whose layout is known from now on. */
    adopt(text: string, start: number, end: number, members: Member[]): RawRecord {
      const chosen: (Member | undefined)[] = fields.names.map(() => undefined);
      for (const member of members) {
        const { name, place } = keyAt(text, member);
        if (place === undefined) onUnknownKey(name);
        if (typeof place !== "number") continue;
        // Of two keys for one field the later wins, as in JSON.parse, unless only the earlier is spelt exactly.
        const rival = chosen[place];
        const isExact = (key: string) => key === fields.names[place];
        if (!rival || isExact(name) || !isExact(keyAt(text, rival).name)) chosen[place] = member;
      }
      const used = members.filter((member) => chosen.includes(member));
      const whole = text.slice(start, end);
      const record = {
        tokens: [whole, ...used.map(([, , from, to]) => text.slice(from, to))],
        slots: chosen.map((member) => (member ? used.indexOf(member) : used.length) + 1),
        newlines: countNewlines(whole),
      };
      learn(text, start, end, members, record, used);
      return record;
    },

    hasMarker: (text: string, members: Member[]) =>
      members.some((member) => keyAt(text, member).place === fields.marker),
  };
}

export type LayoutCache = ReturnType<typeof layoutCache>;
