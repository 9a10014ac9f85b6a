import { columnNamed, isText, textAt, toFrame, valueAt } from "../../core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../../core/columns/frame.ts";
import { indices } from "../../lists.ts";
import { expressionIn } from "../model/expressions.ts";
import { plainKey } from "../model/fields.ts";
import { keptName, ownColumnsIn } from "../model/own-columns.ts";
import type { KEPT_REJECTS } from "../model/records.ts";
import { isSamePath } from "../model/user-paths.ts";
import { withoutQuotedValue } from "../run/redactions.ts";
import { idsAt } from "./user-ids.ts";

/** Where the records of one file may have their user's id, beside the column `userId`. */
export interface IdPlaces {
  paths: string[];
  /** The id that its input gives every record. */
  owner?: string;
  /** Whether the own column of this name was read from one of those paths. */
  isInColumn(name: string): boolean;
}

/** How to recognise the records of erased users. */
export interface Erasure {
  isErased(user: string): boolean;
  placesIn(file: string): IdPlaces;
  /** The columns of a table from files that hold users' ids. */
  userColumnsOf(table: string): string[];
}

export type RowTest = (row: number) => boolean;

/** The rows with such a value. Undefined if the column's dictionary has none, in use or not. */
function rowsWith({ codes, values }: TextColumn, isWanted: (value: string) => boolean): RowTest | undefined {
  const wanted = values.map(isWanted);
  return wanted.includes(true) ? (row) => wanted[codes[row]!] === true : undefined;
}

/** The rows whose `userId` is an erased user's. */
export function rowsOfErasedUsers({ columns }: Frame, { isErased }: Pick<Erasure, "isErased">): RowTest | undefined {
  return columns.userId && rowsWith(columns.userId as TextColumn, isErased);
}

/** The rows of a table from files that have an erased user's id in one of these columns. */
export function rowsOfErasedIn(
  frame: Frame,
  names: string[],
  { isErased }: Pick<Erasure, "isErased">,
): RowTest | undefined {
  const columns = ownColumnsIn(Object.keys(frame.shape)).filter(({ name }) => names.includes(name));
  const tests = columns.flatMap((column) => {
    const values = columnNamed(frame, keptName(column));
    // A past state may have had the ids as numbers.
    const asText = isText(values)
      ? values
      : toFrame(
          { id: "text?" },
          indices(frame.rows).map((row) => ({ id: valueAt(values, row)?.toString() ?? null })),
        ).columns.id;
    return rowsWith(asText, isErased) ?? [];
  });
  return tests.length > 0 ? (row) => tests.some((test) => test(row)) : undefined;
}

/**
 * The events that were read before their input took `userId` from a path, and so have the id in
 * `extra` or in an own column.
 */
export function rowsErasedElsewhere(
  frame: Frame,
  { isErased, placesIn }: Omit<Erasure, "userColumnsOf">,
): RowTest | undefined {
  const { file, extra } = frame.columns as { file: TextColumn; extra?: TextColumn };
  const own = ownColumnsIn(Object.keys(frame.shape));
  const tests = file.values.map(placesIn).map(({ paths: all, isInColumn }): RowTest | undefined => {
    const paths = all.filter((path) => !isSamePath(path, "userId"));
    if (paths.length === 0) return undefined;
    const columns = own.filter(({ name }) => isInColumn(name)).map((column) => columnNamed(frame, keptName(column)));
    const verdicts = new Map<string | null, boolean>([[null, false]]);
    function isInExtra(json: string | null): boolean {
      if (!verdicts.has(json))
        verdicts.set(
          json,
          idsAt(json!, paths).ids.some(({ id }) => isErased(id)),
        );
      return verdicts.get(json)!;
    }
    return (row) =>
      isInExtra(extra ? textAt(extra, row) : null) ||
      columns.some((column) => isErased(String(valueAt(column, row) ?? "")));
  });
  if (!tests.some(Boolean)) return undefined;
  const verdicts = indices(frame.rows).map((row) => tests[file.codes[row]!]?.(row) ?? false);
  return verdicts.includes(true) ? (row) => verdicts[row]! : undefined;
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
export function erasedReject(reject: Row<typeof KEPT_REJECTS>, erasure: Erasure): Row<typeof KEPT_REJECTS> | undefined {
  const { text, reason } = reject;
  const { paths, owner } = erasure.placesIn(reject.file);
  if (owner !== undefined && erasure.isErased(owner)) return undefined;
  if (text === WITHHELD) return reject;
  const named = [...usersMentionedIn(text), ...idsAt(text, paths).ids.map(({ id }) => id)];
  if (named.some(erasure.isErased)) return undefined;
  // No text shows an id that an expression would compute from it.
  const isComputed = paths.some(expressionIn);
  if (!isComputed && (namesItsUsers(text, paths) || !mayBePersonal(text, erasure))) return reject;
  return { ...reject, reason: withoutQuotedValue(reason), text: WITHHELD };
}
