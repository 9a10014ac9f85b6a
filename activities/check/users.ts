import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import { compareText } from "../../lake/core/columns/order.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import { frameLoader } from "../../lake/domain/state/arrow-files.ts";
import { keptUserIds } from "../../lake/domain/state/latest-plays.ts";
import { indices } from "../../lake/lists.ts";
import { stagedFrames } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { checkNulls, failCheck } from "./assertions.ts";

/** The staged ids of `users`, which must be there and rise, and so be unique. */
export async function* stagedUserIds(lake: Store, staged: Staged[]): AsyncGenerator<string[]> {
  const entries = staged.filter(({ path }) => tableOfPath(path) === "users");
  let last: string | null = null;
  for await (const frame of stagedFrames(frameLoader(lake, pickShape(TABLES.users.columns, ["user_id"]), 0), entries)) {
    checkNulls("users", frame);
    const ids = indices(frame.rows).map((row) => textAt(frame.columns.user_id, row)!);
    for (const id of ids) {
      if (compareText(id, last) <= 0) failCheck(`users.user_id ${id} is there twice, or out of order`);
      last = id;
    }
    yield ids;
  }
}

/**
 * Walks two rising series of ids side by side.
 * Counts those of `wanted` that `among` has, and gives the first that it lacks.
 */
export async function findAmong(wanted: AsyncIterable<string[]>, among: AsyncGenerator<string[]>) {
  let chunk: string[] | undefined = [];
  let at = 0;
  let found = 0;
  let missing: string | undefined;
  for await (const ids of wanted) {
    for (const id of ids) {
      while (chunk && (at === chunk.length || compareText(chunk[at]!, id) < 0)) {
        if (at < chunk.length) {
          at++;
        } else {
          chunk = (await among.next()).value;
          at = 0;
        }
      }
      if (chunk?.[at] === id) found++;
      else missing ??= id;
    }
  }
  // Reading `among` to its end runs its own checks.
  for await (const _ of among);
  return { found, missing };
}

/** Empties `users`, or fails on one that the kept list lacks. */
export async function checkUsersKnown(lake: Store, users: Set<string>, latestPlays: string): Promise<void> {
  for await (const ids of keptUserIds(lake, latestPlays)) for (const id of ids) users.delete(id);
  for (const user of users) failCheck(`the user ${user} of a play is not in users`);
}
