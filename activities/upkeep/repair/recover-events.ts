import { isDeepStrictEqual } from "node:util";
import { pickShape, toRows } from "../../../lake/columns/frame.ts";
import type { Row } from "../../../lake/columns/frame.ts";
import { partitionPath, periodPath } from "../../../lake/formats/paths.ts";
import { lowerBound } from "../../../lake/model/order.ts";
import { dayOfPeriod, nameOfPeriod, periodAt } from "../../../lake/model/periods.ts";
import { BLANK_EVENT, EVENTS, LATEST_PLAYS, LOOSE_TIMES, PLAY_PAGE } from "../../../lake/model/records.ts";
import type { EventRecord, LatestPlay, SongRecord } from "../../../lake/model/records.ts";
import { TABLES, USER_TABLES } from "../../../lake/model/schema.ts";
import type { TableName } from "../../../lake/model/schema.ts";
import { timesOfPlays } from "../../../lake/model/time.ts";
import { keepLatestOf, userOf } from "../../../lake/model/users.ts";
import type { LatestByUser } from "../../../lake/model/users.ts";
import { loadFrame, loadRows } from "../../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../../lake/state/damage.ts";
import { filesHolding, spansByDay } from "../../../lake/state/kept.ts";
import type { Source } from "../../../lake/state/kept.ts";
import { latestPlayFiles } from "../../../lake/state/latest-plays.ts";
import { inFlight } from "../../../lake/store/in-flight.ts";
import type { Store } from "../../../lake/store/store.ts";
import { erasureOf } from "../../erasure/erased-list.ts";
import { alreadyKept, SAME_EVENT, SAME_PLAY, SAME_VALUES } from "../../extract/recovered-copies.ts";
import type { Sameness } from "../../extract/recovered-copies.ts";
import { winningRecords } from "../../kept-songs.ts";
import { periodSlicer } from "../../period-slices.ts";
import { keepRecovered, periodsWithFiles, readIfUseful, rowsIfUseful, sourceFor, unknownSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";

const SAME_TIME: Sameness = ({ ts }) => [ts];

type User = Row<typeof TABLES.users.columns>;

async function committedPlays(lake: Store, key: string): Promise<LatestPlay[]> {
  return (await inFlight(lake, await latestPlayFiles(lake, key), (file) => loadRows(lake, file, LATEST_PLAYS))).flat();
}

async function usersInTables(recovery: Recovery, isLost: boolean): Promise<Map<string | null, User>> {
  const { step, run } = recovery;
  const manifest = run.tablesAreNewer ? undefined : recovery.manifest;
  const committed = manifest && (await unlessDamaged(committedPlays(step.lake, manifest.lists.latestPlays)));
  const published = await rowsIfUseful(recovery, partitionPath("users"), TABLES.users.columns, isLost && !committed);
  const users = [...published, ...(committed?.map(userOf) ?? [])].filter((user) => user.user_id);
  return new Map(users.map((user) => [user.user_id, user]));
}

function fromEvent(row: Row<typeof TABLES.events.columns>): Partial<EventRecord> {
  const {
    start_time: ts,
    user_id: userId,
    session_id: sessionId,
    item_in_session: itemInSession,
    user_agent: userAgent,
  } = row;
  return { ...row, ts, userId, sessionId, itemInSession, userAgent };
}

/** A play keeps its song by taking that song's title, artist and length. Its rank tells it from its neighbours. */
function fromPlay(
  rows: Row<typeof TABLES.songplays.columns>[],
  index: number,
  songs: Map<string | null, SongRecord>,
): Partial<EventRecord> {
  const {
    songplay_id: id,
    start_time: ts,
    user_id: userId,
    session_id: sessionId,
    level,
    location,
    user_agent: userAgent,
    song_id,
  } = rows[index]!;
  const isTwin = (other: (typeof rows)[number] | undefined) =>
    other?.start_time === ts && other.user_id === userId && other.session_id === sessionId;
  const itemInSession = isTwin(rows[index - 1]) || isTwin(rows[index + 1]) ? id % 1_000_000n : null;
  const { title: song = null, artist_name: artist = null, duration: length = null } = songs.get(song_id) ?? {};
  return { ts, userId, sessionId, itemInSession, level, location, userAgent, song, artist, length, page: PLAY_PAGE };
}

/** Users that the recovered plays do not give, or do not give as the table has them. */
async function recoverUsers(recovery: Recovery, users: User[], isLost: boolean): Promise<void> {
  const latest: LatestByUser = new Map();
  for (const file of filesHolding(recovery.parts, "latest", "users"))
    keepLatestOf(latest, await loadFrame(recovery.step.lake, file, LATEST_PLAYS));
  const isDerived = (user: User, play = latest.get(user.user_id)) =>
    play && (!isLost || isDeepStrictEqual(user, userOf(play)));
  const rows = users
    .filter((user) => !isDerived(user))
    .map(({ user_id: userId, first_name: firstName, last_name: lastName, gender, level }) => {
      const play = {
        ...BLANK_EVENT,
        ts: (latest.get(userId)?.ts ?? 0) + 1,
        userId,
        firstName,
        lastName,
        gender,
        level,
      };
      return [unknownSource(recovery, "users"), play] as [Source, EventRecord];
    });
  await keepRecovered(recovery, { table: "users", holds: "users", shape: LATEST_PLAYS }, rows);
}

/** Times that no play gives. */
async function recoverTimes(recovery: Recovery, period: number, isLost: boolean): Promise<void> {
  const frames = await readIfUseful(
    recovery,
    periodPath("time", period),
    pickShape(TABLES.time.columns, ["start_time"]),
    isLost,
  );
  if (!frames) return;
  const slicesOf = periodSlicer(recovery.step, pickShape(EVENTS, ["ts", "page"]));
  const derived: Float64Array[] = [];
  for await (const events of slicesOf(period, spansByDay(recovery.parts).get(dayOfPeriod(period)) ?? []))
    derived.push(timesOfPlays(events));
  const isDerived = (ts: number) => derived.some((times) => times[lowerBound(times, ts)] === ts);
  for await (const { columns } of frames()) {
    const loose = [...new Set(columns.start_time.filter((ts) => periodAt(ts, period) === period && !isDerived(ts)))];
    const rows = loose.map((ts): [Source, { ts: number }] => [unknownSource(recovery, "time"), { ts }]);
    await keepRecovered(recovery, { table: "time", holds: "times", shape: LOOSE_TIMES }, rows);
  }
}

/** Puts the events, plays, times and users that only the tables still hold back among the extracts. */
export async function recoverEvents(recovery: Recovery): Promise<void> {
  const { step, run, lost } = recovery;
  const { lake } = step;
  const isAnyLost = lost.days === "all" || lost.days.size > 0 || run.tablesAreNewer === true;
  const erasure = await erasureOf(lake, run);
  function isWanted(user: string | null): boolean {
    if (user === null || !erasure?.isErased(user)) return true;
    for (const table of USER_TABLES) recovery.passedOver.add(table);
    return false;
  }
  const users = await usersInTables(recovery, isAnyLost);
  let songs: Map<string | null, SongRecord> | undefined;

  async function keepNew(table: TableName, period: number, found: Partial<EventRecord>[], sameness: Sameness) {
    const ofPeriod = found.filter(({ ts }) => periodAt(ts!, period) === period);
    if (ofPeriod.length < found.length) recovery.passedOver.add(table);
    const events = ofPeriod
      .filter(({ userId }) => isWanted(userId!))
      .map((event): EventRecord => {
        const {
          first_name: firstName = null,
          last_name: lastName = null,
          gender = null,
        } = users.get(event.userId!) ?? {};
        return { ...BLANK_EVENT, ...event, firstName, lastName, gender };
      });
    const isKept = await alreadyKept(lake, events, recovery.parts, sameness);
    const rows = events
      .filter((_, row) => !isKept[row])
      .map((event): [Source, EventRecord] => {
        const fits = ({ kind, earliest, latest }: Source) =>
          kind === "logs" && (earliest ?? 0) <= event.ts && event.ts <= (latest ?? Infinity);
        return [sourceFor(recovery, table, fits), event];
      });
    await keepRecovered(recovery, { table, holds: "events", shape: EVENTS }, rows);
  }

  /**
   * A file that is merely altered is most likely damaged, so only its rows at times that the extracts lack are taken,
   * and only if their ids agree. No flipped bit changes both.
   */
  const isOnlyAltered = (path: string, isLost: boolean) => !isLost && recovery.files.get(path) === "altered";
  const isIntact = (path: string) => recovery.files.get(path) === "intact";
  const agrees = (id: bigint, ts: number) => Number(id / 1_000_000n) === ts;

  async function recoverFromEvents(period: number, isLost: boolean): Promise<void> {
    const path = periodPath("events", period);
    const isAltered = isOnlyAltered(path, isLost);
    // Where extracts are lost, a surviving copy of an event may be one that the lost copy had beaten.
    const sameness = isAltered ? SAME_TIME : isLost ? SAME_VALUES : SAME_EVENT;
    const frames = await readIfUseful(recovery, path, TABLES.events.columns, isLost, !isIntact(path));
    for await (const frame of frames?.() ?? []) {
      const rows = toRows(frame).filter((row) => !isAltered || agrees(row.event_id ?? 0n, row.start_time));
      await keepNew("events", period, rows.map(fromEvent), sameness);
    }
  }

  async function recoverFromSongplays(period: number, isLost: boolean): Promise<void> {
    const path = periodPath("songplays", period);
    const isAltered = isOnlyAltered(path, isLost);
    const frames = await readIfUseful(recovery, path, TABLES.songplays.columns, isLost, !isIntact(path));
    for await (const frame of frames?.() ?? []) {
      songs ??= new Map(
        (await winningRecords(lake, filesHolding(recovery.parts, "songs"))).map((song) => [song.song_id, song]),
      );
      const rows = toRows(frame).filter(
        ({ songplay_id: id, start_time: ts }) => id !== null && (!isAltered || agrees(id, ts)),
      );
      const plays = rows.map((_, index) => fromPlay(rows, index, songs!));
      await keepNew("songplays", period, plays, isAltered ? SAME_TIME : SAME_PLAY);
    }
  }

  for (const period of periodsWithFiles(recovery)) {
    step.report(nameOfPeriod(period));
    const isLost = lost.days === "all" || lost.days.has(dayOfPeriod(period));
    await recoverFromEvents(period, isLost);
    await recoverFromSongplays(period, isLost);
    await recoverTimes(recovery, period, isLost);
  }
  await recoverUsers(
    recovery,
    [...users.values()].filter((user) => isWanted(user.user_id)),
    isAnyLost,
  );
}
