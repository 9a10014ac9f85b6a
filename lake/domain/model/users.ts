import { rowAt } from "../../core/columns/frame.ts";
import type { Columns, Row, TextColumn } from "../../core/columns/frame.ts";
import { compareText } from "../../core/columns/order.ts";
import { playCode } from "./events.ts";
import { compareLatest, copyOrder, playOrder } from "./plays.ts";
import { LATEST_PLAYS } from "./records.ts";
import type { LatestPlay } from "./records.ts";
import type { TABLES } from "./schema.ts";

/** Each user's play with the greatest `songplay_id`. Any division of the plays gives the same one. */
export type LatestByUser = Map<string, LatestPlay>;

export function keepLatest(latest: LatestByUser, play: LatestPlay): void {
  const known = latest.get(play.userId!);
  if (!known || compareLatest(play, known) > 0) latest.set(play.userId!, play);
}

/** Of a frame that has pages, only the plays count. */
export function keepLatestOf(
  latest: LatestByUser,
  plays: { rows: number; columns: Columns<typeof LATEST_PLAYS> & { page?: TextColumn } },
): void {
  const { codes, values } = plays.columns.userId;
  const compare = copyOrder(plays, playOrder(plays));
  const best = new Int32Array(values.length).fill(-1);
  const { ts, page } = plays.columns;
  const pages = page?.codes;
  const play = page && playCode(page);
  // Backwards, since the latest play tends to come last and most rows then lose on their time alone.
  for (let row = plays.rows - 1; row >= 0; row--) {
    if (pages && pages[row] !== play) continue;
    const user = codes[row]!;
    const leader = user < 0 ? row : best[user]!;
    if (leader < 0 || (ts[row]! >= ts[leader]! && compare(row, leader) > 0)) best[user] = row;
  }
  const narrowed = { ...plays, shape: LATEST_PLAYS };
  for (const row of best) {
    const isBeaten = row < 0 || ts[row]! < (latest.get(values[codes[row]!]!)?.ts ?? 0);
    if (!isBeaten) keepLatest(latest, rowAt(narrowed, row));
  }
}

export function inUserOrder(latest: LatestByUser): LatestPlay[] {
  return [...latest.values()].sort((a, b) => compareText(a.userId, b.userId));
}

export function userOf(play: LatestPlay): Row<typeof TABLES.users.columns> {
  const { userId, firstName, lastName, gender, level } = play;
  return { user_id: userId!, first_name: firstName, last_name: lastName, gender, level };
}

/**
 * An id that a tool has turned into a float is the same user: `7.0` is `7`, and `1.2E7` is `12000000`. In text it takes a
 * decimal point, since `1e5` and `007` may well be names.
 */
export function canonicalUserId(id: string, { isNumber } = { isNumber: false }): string {
  const [, sign, whole, fraction, exponent] =
    (id.length <= 60 && /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:e([+-]?\d{1,2}))?$/i.exec(id)) || [];
  if (whole === undefined || (fraction === undefined && !(isNumber && exponent))) return id;
  const point = Math.max(0, whole.length + Number(exponent ?? 0));
  const digits = (whole + (fraction ?? "")).padEnd(point, "0");
  return /[1-9]/.test(digits.slice(point)) ? id : String(BigInt(`${sign}0${digits.slice(0, point)}`));
}
