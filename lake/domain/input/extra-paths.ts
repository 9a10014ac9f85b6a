import { decodeBytes } from "../../core/codecs/encoding.ts";
import { plainKey } from "../model/fields.ts";
import { MAX_DEPTH } from "./limits.ts";
import { membersAt } from "./members.ts";
import type { Token } from "./values.ts";

// Finds and removes values by their path in the JSON of the `extra` column. Paths are compared as the reader compares
// them, so `context.ip` finds `{"context":{"ip":1}}`, `{"context.ip":1}`, and the same inside a string that holds JSON.

/** The scanner reads UTF-8 as one character a byte. */
const asBytes = (text: string) => Buffer.from(text).toString("latin1");

interface Item {
  /** The key as it is written, or "" in an array. */
  key: string;
  /** The plain path from the top of `extra`. */
  path: string;
  /** The paths that a key with dots leads through, since the reader keeps a member of `geo` as `geo.lat`. */
  parents: string[];
  token: string;
}

function itemsOf(token: string, parentPath: string): Item[] | undefined {
  const found = membersAt(token, 0, token.length);
  return found?.members.map(([keyFrom, keyTo, from, to], index) => {
    const key = found.text.slice(keyFrom, keyTo);
    const name = key ? (JSON.parse(decodeBytes(key)) as string) : String(index);
    const steps = name.split(".", MAX_DEPTH);
    const parents = steps.slice(1).map((_, depth) => parentPath + plainKey(steps.slice(0, depth + 1).join("")));
    return { key, path: parentPath + plainKey(name), parents, token: found.text.slice(from, to) };
  });
}

function findIn(token: string, parentPath: string, wanted: string): Token {
  for (const item of itemsOf(token, parentPath)?.toReversed() ?? []) {
    if (item.path === wanted) return item.token;
    const inside = wanted.startsWith(item.path) ? findIn(item.token, item.path, wanted) : undefined;
    if (inside !== undefined) return inside;
  }
  return undefined;
}

/** The value at a path, as it is written. */
export const tokenInExtra = (extra: string, path: string): Token => findIn(asBytes(extra), "", plainKey(path));

function without(token: string, parentPath: string, paths: string[]): string {
  const items = paths.some((path) => path.startsWith(parentPath)) ? itemsOf(token, parentPath) : undefined;
  if (!items) return token;
  const isAmong = ({ path, parents }: Item) => paths.includes(path) || parents.some((each) => paths.includes(each));
  const left = items.map((item) => (isAmong(item) ? undefined : without(item.token, item.path, paths)));
  if (left.every((value, i) => value === items[i]!.token)) return token;

  // An array keeps its length, since a path may lead through an index.
  const isArray = items[0]!.key === "";
  const members = items.flatMap(({ key }, i) => (left[i] === undefined ? [] : `${key}:${left[i]}`));
  const json = isArray ? `[${left.map((value) => value ?? "null").join()}]` : `{${members.join()}}`;
  return token[0] === '"' ? JSON.stringify(json) : json;
}

/** The JSON without the values at these paths, or null if nothing is left. */
export function extraWithout(extra: string, paths: string[]): string | null {
  const left = without(asBytes(extra), "", paths.map(plainKey));
  return left === "{}" ? null : decodeBytes(left);
}
