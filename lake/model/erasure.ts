import type { Row, TextColumn } from "../columns/frame.ts";
import { REJECTS } from "./records.ts";

type IsErased = (user: string) => boolean;

/** A `userId` and its whole value, also inside a JSON string. */
const USER_FIELD =
  /user[\s_.-]?id\\*["']?\s*:\s*(?:\\*"((?:[^"\\]|\\[^"]){0,500}?)\\*"|'([^']{0,500})'|([\w.+-]{1,500})[\s,}])/gi;
const PERSONAL_FIELD = /(first|last)[\s_.-]?name|user[\s_.-]?agent|(?<![a-z]_)location/i;
const WITHHELD = "(withheld, since it may be about an erased user)";

function usersNamedIn(text: string): string[] {
  return [...text.matchAll(USER_FIELD)].map(([, quoted, single, bare]) => {
    try {
      return quoted === undefined ? (single ?? bare!) : (JSON.parse(`"${quoted}"`) as string);
    } catch {
      return quoted!;
    }
  });
}

/** The rows of erased users among events or plays. Undefined if the frame holds no trace of one, in use or not. */
export function erasedRows(users: TextColumn, isErased: IsErased): ((row: number) => boolean) | undefined {
  const erased = users.values.map(isErased);
  return erased.includes(true) ? (row) => erased[users.codes[row]!] === true : undefined;
}

/**
 * A bad record is text of any form. It goes if it names an erased user. If it names nobody, as when it was cut before
 * its `userId`, it stays without its text wherever that could be personal.
 */
export function erasedReject(reject: Row<typeof REJECTS>, isErased: IsErased): Row<typeof REJECTS> | undefined {
  const { text, reason } = reject;
  if (text === WITHHELD) return reject;
  const named = usersNamedIn(text);
  if (named.some(isErased)) return undefined;
  // Two records that ran together have more names than ids.
  if (named.length && named.length >= (text.match(/first[\s_.-]?name/gi)?.length ?? 0)) return reject;
  const isPersonal =
    PERSONAL_FIELD.test(text) || [/[\s"',:;|{}[\]=\\]+/, /["'\\]+/].some((gap) => text.split(gap).some(isErased));
  return isPersonal
    ? { ...reject, reason: reason.replace(/ is [^]*, but must be /, " must be "), text: WITHHELD }
    : reject;
}
