import { decodeBytes } from "../../core/codecs/encoding.ts";
import { plainKey } from "../model/fields.ts";
import { MAX_FIELDS } from "./kernel/memory.ts";

const NOT_JSON = ["NaN", "Infinity", "-Infinity"];

/** A value as strict JSON without spaces. Numbers keep their own digits. */
export function strictJson(token: string): string {
  if (/^["\d]/.test(token)) return decodeBytes(token);

  // A regular expression would overflow its stack on a long string with many escapes.
  const strict = Buffer.allocUnsafe(2 * token.length);
  let length = 0;
  let isInString = false;
  for (let at = 0; at < token.length; at++) {
    const character = token[at]!;
    const mayBeWord = !isInString && "NI-".includes(character);
    const word = mayBeWord ? NOT_JSON.find((each) => token.startsWith(each, at)) : undefined;
    if (word) {
      length += strict.write("null", length);
      at += word.length - 1;
    } else if (character === "\\") {
      length += strict.write(token.slice(at, at + 2), length, "latin1");
      at++;
    } else if (isInString || character > " ") {
      strict[length++] = token.charCodeAt(at);
      if (character === '"') isInString = !isInString;
    }
  }
  return decodeBytes(strict.toString("latin1", 0, length));
}

/** One member of the `extra` column's object. */
export const extraMember = (key: string, token: string) => `${JSON.stringify(key)}:${strictJson(token)}`;

/** The members go in one order, so that equal records give equal text. */
export const extraOf = (members: string[]) => (members.length ? `{${members.sort().join(",")}}` : null);

/** The fields that `--keep-fields` asks for. Each gets one of the kernel's spare places when it is first seen. */
export function extraFields(keepFields: readonly string[], firstPlace: number) {
  const wanted = new Set(keepFields.map(plainKey));
  const keys: string[] = [];
  return {
    wants: (key: string) => wanted.has("all") || wanted.has(plainKey(key)),
    /** Undefined once the places have run out. */
    placeOf(key: string): number | undefined {
      if (!keys.includes(key) && firstPlace + keys.length < MAX_FIELDS) keys.push(key);
      return keys.includes(key) ? firstPlace + keys.indexOf(key) : undefined;
    },
    keyAt: (place: number) => keys[place - firstPlace]!,
    places: () => keys.map((_, i) => firstPlace + i),
  };
}
export type ExtraFields = ReturnType<typeof extraFields>;
