import { plainKey } from "../model/fields.ts";
import { canonicalUserId } from "../model/users.ts";
import { MAX_DEPTH } from "./limits.ts";

// An erasure must find a user's id in text that the reader never took apart: a bad record,
// which may be cut short anywhere, or the JSON in `extra`.

/** A string, which may lack its closing quote, a punctuation mark, or a bare word. */
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"?|[{}[\],:]|[^\s{}[\],:"]+/g;

function unquoted(token: string): string | undefined {
  try {
    return JSON.parse(token) as string;
  } catch {
    return undefined;
  }
}

/** An object or array that is open, and the key or index of the member that is being read. */
interface Level {
  isArray: boolean;
  key: string;
}

export interface FoundIds {
  /** Each id, with the plain form of its path. */
  ids: { path: string; id: string }[];
  /** How many records begin in the text. */
  records: number;
}

/** Finds the values at some paths of the JSON records in a text, as far as they can be followed. */
export function idsAt(text: string, paths: string[], prefix = ""): FoundIds {
  const wanted = paths.map(plainKey);
  const tokens = text.match(TOKEN) ?? [];
  const levels: Level[] = [];
  const found: FoundIds = { ids: [], records: 0 };

  function noteValue(token: string, isLast: boolean): void {
    const path = prefix + levels.map(({ key }) => key).join("");
    if (!wanted.some((each) => each.startsWith(path))) return;
    if (!token.startsWith('"')) {
      // A number at the very end may have lost its last digits.
      if (wanted.includes(path) && !isLast) found.ids.push({ path, id: canonicalUserId(token, { isNumber: true }) });
      return;
    }
    const value = unquoted(token);
    if (value === undefined) return;
    if (wanted.includes(path)) found.ids.push({ path, id: value });
    // A path may lead into a string that holds JSON.
    else found.ids.push(...idsAt(value, paths, path).ids);
  }

  for (const [at, token] of tokens.entries()) {
    const level = levels.at(-1);
    if (token === "{" || (token === "[" && level)) {
      if (!level) found.records++;
      levels.push({ isArray: token === "[", key: token === "[" ? "0" : "?" });
    } else if (token === "}" || token === "]") {
      levels.pop();
    } else if (!level || token === ":") {
      continue;
    } else if (token === ",") {
      level.key = level.isArray ? `${Number(level.key) + 1}` : "?";
    } else if (tokens[at + 1] === ":") {
      level.key = plainKey(unquoted(token) ?? "?");
    } else if (levels.length <= MAX_DEPTH) {
      noteValue(token, at === tokens.length - 1);
    }
  }
  return found;
}
