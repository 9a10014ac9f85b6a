import { decodeBytes } from "./encoding.ts";
import { plainKey } from "./fields.ts";
import { MOST_FIELDS } from "./kernel/memory.ts";

const NOT_JSON = ["NaN", "Infinity", "-Infinity"];

/** A value as strict JSON without spaces. Numbers keep their own digits. */
function strictJson(token: string): string {
  if (/^["\d]/.test(token)) return decodeBytes(token);
  const strict = Buffer.allocUnsafe(2 * token.length);
  let length = 0;
  for (let at = 0, isInString = false; at < token.length; at++) {
    const word =
      isInString || !"NI-".includes(token[at]!) ? undefined : NOT_JSON.find((each) => token.startsWith(each, at));
    if (word) [length, at] = [length + strict.write("null", length), at + word.length - 1];
    else if (isInString || token[at]! > " ") strict[length++] = token.charCodeAt(at);
    if (token[at] === "\\") strict[length++] = token.charCodeAt(++at);
    else if (token[at] === '"') isInString = !isInString;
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
      if (!keys.includes(key) && firstPlace + keys.length < MOST_FIELDS) keys.push(key);
      return keys.includes(key) ? firstPlace + keys.indexOf(key) : undefined;
    },
    keyAt: (place: number) => keys[place - firstPlace]!,
    places: () => keys.map((_, i) => firstPlace + i),
  };
}
export type ExtraFields = ReturnType<typeof extraFields>;
