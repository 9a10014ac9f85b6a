import type { Frame, Row, TextColumn } from "../../core/columns/frame.ts";
import { textOrder } from "../../core/columns/order.ts";
import { concat, take } from "../../core/columns/reshape.ts";
import { rowsIn } from "../../lists.ts";
import { playCode } from "./events.ts";
import { copyOrder, playOrder } from "./plays.ts";
import { LATEST_PLAYS } from "./records.ts";
import type { LatestPlay } from "./records.ts";
import type { TABLES } from "./schema.ts";

type Latest = Frame<typeof LATEST_PLAYS>;
/** Of a frame that has pages, only the plays count. */
type Plays = Pick<Latest, "rows"> & { columns: Latest["columns"] & { page?: TextColumn } };

/** The row of each user's play with the greatest `songplay_id`. Of two equal rows, it is the later. */
export function latestRows(plays: Plays): Int32Array {
  const { ts, page, userId } = plays.columns;
  const compare = copyOrder(plays, playOrder(plays));
  const best = new Int32Array(userId.values.length).fill(-1);
  const pages = page?.codes;
  const play = page && playCode(page);
  // Backwards, since the latest play tends to come last and most rows then lose on their time alone.
  for (let row = plays.rows - 1; row >= 0; row--) {
    const user = userId.codes[row]!;
    if (user < 0 || (pages && pages[row] !== play)) continue;
    const leader = best[user]!;
    if (leader < 0 || (ts[row]! >= ts[leader]! && compare(row, leader) > 0)) best[user] = row;
  }
  return best.filter((row) => row >= 0);
}

export function inUserOrder(plays: Latest, rows: Int32Array): Latest {
  return take(plays, Array.from(rows).sort(textOrder(plays.columns.userId)));
}

/** Collects each user's latest play. Any division of the plays gives the same ones. */
export class LatestPlays {
  #held: Latest[] = [];

  /** It copies what it keeps. */
  add(plays: Plays): void {
    this.#held.push(take({ ...plays, shape: LATEST_PLAYS }, latestRows(plays)));
    const [first, ...later] = this.#held;
    if (rowsIn(later) > first!.rows) this.#held = [this.frame()];
  }

  /** How many plays it holds, which is at most twice the number of their users. */
  get rows(): number {
    return rowsIn(this.#held);
  }

  /** In the order of the users' ids. */
  frame(): Latest {
    const all = concat(LATEST_PLAYS, this.#held);
    return inUserOrder(all, latestRows(all));
  }
}

export function userOf(play: LatestPlay): Row<typeof TABLES.users.columns> {
  const { userId, firstName, lastName, gender, level } = play;
  return { user_id: userId!, first_name: firstName, last_name: lastName, gender, level };
}

/**
 * An id that a tool has turned into a float is the same user: `7.0` is `7`, and `1.2E7` is `12000000`.
 * In text it takes a decimal point, since `1e5` and `007` may well be names.
 */
export function canonicalUserId(id: string, { isNumber } = { isNumber: false }): string {
  const [, sign, whole, fraction, exponent] =
    (id.length <= 60 && /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:e([+-]?\d{1,2}))?$/i.exec(id)) || [];
  if (whole === undefined || (fraction === undefined && !(isNumber && exponent))) return id;
  const point = Math.max(0, whole.length + Number(exponent ?? 0));
  const digits = (whole + (fraction ?? "")).padEnd(point, "0");
  return /[1-9]/.test(digits.slice(point)) ? id : String(BigInt(`${sign}0${digits.slice(0, point)}`));
}
