import { isDeepStrictEqual } from "node:util";
import { toRows } from "../../../lake/core/columns/frame.ts";
import type { Row } from "../../../lake/core/columns/frame.ts";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { unlessDamaged } from "../../../lake/damage.ts";
import { partitionPath } from "../../../lake/domain/layout/paths.ts";
import { BLANK_EVENT, LATEST_PLAYS } from "../../../lake/domain/model/records.ts";
import type { EventRecord, LatestPlay } from "../../../lake/domain/model/records.ts";
import { TABLES } from "../../../lake/domain/model/schema.ts";
import { LatestPlays, userOf } from "../../../lake/domain/model/users.ts";
import { loadFrame, loadRows, segmentsOf } from "../../../lake/domain/state/arrow-files.ts";
import { filesHolding } from "../../../lake/domain/state/kept.ts";
import type { Source } from "../../../lake/domain/state/kept.ts";
import { tablesAreNewer } from "../../run.ts";
import { keepRecovered, unknownSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";
import { rowsIfUseful, unmaskRecovered } from "./table-rows.ts";

export type User = Row<typeof TABLES.users.columns>;

async function committedPlays(lake: Store, key: string): Promise<LatestPlay[]> {
  const files = await segmentsOf(lake, key);
  const plays = await inFlight(lake, files, (file) => loadRows(lake, file, LATEST_PLAYS));
  return plays.flat();
}

/** The users of the table, by id. Where the last commit's own list survives, its version of a user wins. */
export async function usersInTables(recovery: Recovery, isLost: boolean): Promise<Map<string | null, User>> {
  const { step, run } = recovery;
  const manifest = tablesAreNewer(run) || run.definition.masks.adds ? undefined : recovery.manifest;
  const committed = manifest && (await unlessDamaged(committedPlays(step.lake, manifest.lists.latestPlays)));
  const published = await rowsIfUseful(recovery, partitionPath("users"), TABLES.users.columns, isLost && !committed);
  const users = [...published, ...(committed?.map(userOf) ?? [])].filter((user) => user.user_id);
  return new Map(users.map((user) => [user.user_id, user]));
}

/** Keeps the users that the recovered plays do not give, or do not give as the table has them. */
export async function recoverUsers(recovery: Recovery, users: User[], isLost: boolean): Promise<void> {
  const plays = new LatestPlays();
  for (const file of filesHolding(recovery.parts, "latest", "users"))
    plays.add(await loadFrame(recovery.step.lake, file, LATEST_PLAYS));
  const latest = new Map(toRows(plays.frame()).map((play) => [play.userId, play]));

  const ids = users.map(({ user_id }) => ({ userId: user_id }));
  await unmaskRecovered(recovery, ids, "users");

  const rows: [Source, EventRecord][] = [];
  for (const [index, user] of users.entries()) {
    // The extracts have this user under the real id, and no play is left under the hash.
    if (ids[index]!.userId !== user.user_id && !latest.has(user.user_id)) {
      recovery.passedOver.add("users");
      continue;
    }
    const play = latest.get(user.user_id);
    const followsFromPlays = play !== undefined && (!isLost || isDeepStrictEqual(user, userOf(play)));
    if (followsFromPlays || (!play && recovery.expiredUsers.has(user.user_id))) continue;

    // A user's row comes from their latest play, so it is kept as a play just after that one.
    const { user_id: userId, first_name: firstName, last_name: lastName, gender, level } = user;
    const ts = (play?.ts ?? 0) + 1;
    rows.push([unknownSource(recovery, "users"), { ...BLANK_EVENT, ts, userId, firstName, lastName, gender, level }]);
  }
  await keepRecovered(recovery, { table: "users", holds: "users", shape: LATEST_PLAYS }, rows);
}
