import { columnNamed, valueAt } from "../../core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../../core/columns/frame.ts";
import { indices } from "../../lists.ts";
import { plainKey } from "../model/fields.ts";
import { keptName, ownColumnsIn } from "../model/own-columns.ts";
import type { DeclaredColumn } from "../model/own-columns.ts";
import type { REJECTS } from "../model/records.ts";
import { withoutQuotedValue } from "./column-builder.ts";
import { idsAt, isSamePath } from "./user-ids.ts";

/** How to recognise the records of erased users. */
export interface Erasure {
  isErased(user: string): boolean;
  /** The paths at which a record may have its user's id. */
  userPaths: string[];
}

export type RowTest = (row: number) => boolean;

/** The rows with such a value. Undefined if the column's dictionary has none, in use or not. */
function rowsWith({ codes, values }: TextColumn, isWanted: (value: string) => boolean): RowTest | undefined {
  const wanted = values.map(isWanted);
  return wanted.includes(true) ? (row) => wanted[codes[row]!] === true : undefined;
}

/** The rows whose `userId` is an erased user's. */
export function rowsOfErasedUsers({ columns }: Frame, { isErased }: Erasure): RowTest | undefined {
  return columns.userId && rowsWith(columns.userId as TextColumn, isErased);
}

/** The events that were read before `--field` said where the id is, and so have it in `extra`. */
export function rowsErasedInExtra({ columns }: Frame, { isErased, userPaths }: Erasure): RowTest | undefined {
  const paths = userPaths.filter((path) => plainKey(path) !== "userid");
  if (!columns.extra || paths.length === 0) return undefined;
  return rowsWith(columns.extra as TextColumn, (extra) => idsAt(extra, paths).ids.some(({ id }) => isErased(id)));
}

/** The events that have the id in an own column, which was read before a later definition took `userId` from that field. */
export function rowsErasedInOwnColumns(frame: Frame, { isErased, userPaths }: Erasure): RowTest | undefined {
  const holdsIds = ({ name }: DeclaredColumn) => userPaths.some((path) => isSamePath(path, name));
  const columns = ownColumnsIn(Object.keys(frame.shape))
    .filter(holdsIds)
    .map((column) => columnNamed(frame, keptName(column)));
  if (columns.length === 0) return undefined;
  const isErasedRow: RowTest = (row) => columns.some((column) => isErased(String(valueAt(column, row) ?? "")));
  return indices(frame.rows).some(isErasedRow) ? isErasedRow : undefined;
}

/** Any key that ends in `userId`, and its whole value, at any depth and also inside a JSON string. */
const USER_FIELD =
  /user[\s_.-]?id\\*["']?\s*:\s*(?:\\*"((?:[^"\\]|\\[^"]){0,500}?)\\*"|'([^']{0,500})'|([\w.+-]{1,500})[\s,}])/gi;
const PERSONAL_FIELD = /(first|last)[\s_.-]?name|user[\s_.-]?agent|(?<![a-z]_)location/i;
const SONG_FIELD = /song[\s_.-]?id|artist[\s_.-]?(id|name)/i;
const WITHHELD = "(withheld, since it may be about an erased user)";

function usersMentionedIn(text: string): string[] {
  return [...text.matchAll(USER_FIELD)].map(([, quoted, single, bare]) => {
    try {
      return quoted === undefined ? (single ?? bare!) : (JSON.parse(`"${quoted}"`) as string);
    } catch {
      return quoted!;
    }
  });
}

/** Whether every record in a text says whose it is. An id under another key, such as an inviter's, does not. */
function namesItsUsers(text: string, userPaths: string[]): boolean {
  const { ids, records } = idsAt(text, userPaths);
  // Two records that ran together have more names than ids.
  const people = Math.max(1, records, text.match(/first[\s_.-]?name/gi)?.length ?? 0);
  return userPaths.every((path) => ids.filter((each) => each.path === plainKey(path)).length >= people);
}

/** Part of an event may hold anything of its user's, under any key. */
function isPartOfEvent(text: string): boolean {
  if (!/"\s*:/.test(text) || SONG_FIELD.test(text)) return false;
  try {
    JSON.parse(text);
    return false;
  } catch {
    return true;
  }
}

function mayBePersonal(text: string, { isErased }: Erasure): boolean {
  if (PERSONAL_FIELD.test(text) || isPartOfEvent(text)) return true;
  return [/[\s"',:;|{}[\]=\\]+/, /["'\\]+/].some((gap) => text.split(gap).some(isErased));
}

/**
 * A bad record is text of any form. It goes if it names an erased user. If it does not say whose it is, as when it was
 * cut before its `userId`, it stays without its text wherever that could be personal.
 */
export function erasedReject(reject: Row<typeof REJECTS>, erasure: Erasure): Row<typeof REJECTS> | undefined {
  const { text, reason } = reject;
  if (text === WITHHELD) return reject;
  const named = [...usersMentionedIn(text), ...idsAt(text, erasure.userPaths).ids.map(({ id }) => id)];
  if (named.some(erasure.isErased)) return undefined;
  if (namesItsUsers(text, erasure.userPaths) || !mayBePersonal(text, erasure)) return reject;
  return { ...reject, reason: withoutQuotedValue(reason), text: WITHHELD };
}
