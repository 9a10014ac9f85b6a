import { decodeBytes } from "./encoding.ts";
import { plainKey } from "./fields.ts";
import { MOST_FIELDS } from "./kernel/memory.ts";

const SPACE_OR_STRING = /"(?:[^"\\]+|\\.)*"|\s+|NaN|-?Infinity/g;

/** A value as strict JSON without spaces. Numbers keep their own digits. */
function strictJson(token: string): string {
  const text = decodeBytes(token);
  if (/^["\d]/.test(text)) return text;
  return text.replace(SPACE_OR_STRING, (piece) => (piece[0] === '"' ? piece : /\s/.test(piece) ? "" : "null"));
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
