import { pickShape, toRows } from "../../../lake/core/columns/frame.ts";
import type { Row, Shape } from "../../../lake/core/columns/frame.ts";
import { lowerBound } from "../../../lake/core/columns/order.ts";
import { periodPath } from "../../../lake/domain/layout/paths.ts";
import { IDS_PER_MILLISECOND } from "../../../lake/domain/model/events.ts";
import { kindOf } from "../../../lake/domain/model/kinds.ts";
import { columnsOfKind, ownValuesForRecords, withKeptColumns } from "../../../lake/domain/model/own-columns.ts";
import type { OwnColumn } from "../../../lake/domain/model/own-columns.ts";
import { dayOfPeriod, nameOfPeriod, periodAt } from "../../../lake/domain/model/periods.ts";
import { BLANK_EVENT, EVENTS, LOOSE_TIMES, PLAY_PAGE } from "../../../lake/domain/model/records.ts";
import type { EventRecord, SongRecord } from "../../../lake/domain/model/records.ts";
import { TABLES } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { FOR_TIME, timesOfPlays } from "../../../lake/domain/model/time.ts";
import { spansByDay } from "../../../lake/domain/state/kept.ts";
import type { Source } from "../../../lake/domain/state/kept.ts";
import { periodSlicer } from "../../../lake/domain/state/period-slices.ts";
import { PLAY_IDENTITY } from "../../definition/hidden-fields.ts";
import {
  keptCopiesOf,
  SAME_EVENT,
  SAME_PLAY,
  SAME_VALUES,
  samenessesOfHashedSongs,
} from "../../extract/same-events.ts";
import type { Sameness } from "../../extract/same-events.ts";
import { winningRecords } from "../../kept-songs.ts";
import { tablesAreNewer } from "../../run.ts";
import { isDayLost } from "./lost.ts";
import { recoverUsers, usersInTables } from "./recover-users.ts";
import type { User } from "./recover-users.ts";
import { assignToSource, keepRecovered, periodsWithFiles, unknownSource } from "./recovery.ts";
import type { Recovery } from "./recovery.ts";
import { admitUser, readIfUseful, unmaskRecovered } from "./table-rows.ts";

type EventRow = Row<typeof TABLES.events.columns>;
type PlayRow = Row<typeof TABLES.songplays.columns>;
type SongsById = Map<string | null, SongRecord>;

const SAME_TIME: Sameness = ({ ts }) => [ts];
/** Other fields or masks may change any value of an event but its time, and these are the least likely to change. */
const SAME_PLACE: Sameness = ({ ts, page, sessionId, itemInSession }) => [ts, page, sessionId, itemInSession];
const SAME_PAGE: Sameness = ({ ts, page }) => [ts, page];

const idFitsTime = (id: bigint, ts: number) => Number(id / IDS_PER_MILLISECOND) === ts;

const playIn = ({ songplay_id, start_time, user_id, session_id }: EventRow | PlayRow) =>
  JSON.stringify([`${songplay_id}`, start_time, user_id, `${session_id}`]);

function recordOfEvent(row: EventRow, own: OwnColumn[]): Partial<EventRecord> {
  return {
    ...row,
    ...ownValuesForRecords(row, own),
    ts: row.start_time,
    userId: row.user_id,
    sessionId: row.session_id,
    itemInSession: row.item_in_session,
    userAgent: row.user_agent,
  };
}

/**
 * A record that gives this row of `songplays` again. It takes its song's title, artist and length, and so matches it.
 */
function recordOfPlay(rows: PlayRow[], index: number, songs: SongsById, own: OwnColumn[]): Partial<EventRecord> {
  const row = rows[index]!;
  const song = songs.get(row.song_id);

  // Plays of one user, session and millisecond would count as duplicates, so their rank stands in for `itemInSession`.
  const isTwin = (other: PlayRow | undefined) =>
    other?.start_time === row.start_time && other.user_id === row.user_id && other.session_id === row.session_id;
  const hasTwin = isTwin(rows[index - 1]) || isTwin(rows[index + 1]);
  return {
    ...ownValuesForRecords(row, own),
    page: PLAY_PAGE,
    ts: row.start_time,
    userId: row.user_id,
    sessionId: row.session_id,
    itemInSession: hasTwin ? row.songplay_id % IDS_PER_MILLISECOND : null,
    level: row.level,
    location: row.location,
    userAgent: row.user_agent,
    song: song?.title ?? null,
    artist: song?.artist_name ?? null,
    length: song?.duration ?? null,
  };
}

/** Keeps the rows of `time` that no play gives. */
async function recoverTimes(recovery: Recovery, period: number, isLost: boolean): Promise<void> {
  const shape = pickShape(TABLES.time.columns, ["start_time"]);
  const frames = await readIfUseful(recovery, periodPath("time", period), shape, isLost);
  if (!frames) return;

  const slicesOf = periodSlicer(recovery.step, FOR_TIME);
  const spans = spansByDay(recovery.parts).get(dayOfPeriod(period)) ?? [];
  const playTimes: Float64Array[] = [];
  for await (const events of slicesOf(period, spans)) playTimes.push(timesOfPlays(events));
  const hasPlay = (ts: number) => playTimes.some((times) => times[lowerBound(times, ts)] === ts);

  for await (const { columns } of frames) {
    const isLoose = (ts: number) => periodAt(ts, period) === period && !hasPlay(ts) && !recovery.erasedTimes.has(ts);
    const loose = new Set(columns.start_time.filter(isLoose));
    const rows = [...loose].map((ts): [Source, { ts: number }] => [unknownSource(recovery, "time"), { ts }]);
    await keepRecovered(recovery, { table: "time", holds: "times", shape: LOOSE_TIMES }, rows);
  }
}

/** Takes the rows of `events` and `songplays` that the extracts lack back into them, a period at a time. */
class FactRecovery {
  readonly #recovery: Recovery;
  readonly #users: Map<string | null, User>;
  readonly #own: OwnColumn[];
  #songs: SongsById | undefined;

  constructor(recovery: Recovery, users: Map<string | null, User>) {
    this.#recovery = recovery;
    this.#users = users;
    this.#own = columnsOfKind(recovery.run.definition, "logs");
  }

  async recoverFromEvents(period: number, isLost: boolean): Promise<void> {
    const { frames, isSuspect, isReread } = await this.#read(
      periodPath("events", period),
      TABLES.events.columns,
      isLost,
    );
    // Where extracts are lost, a surviving copy of an event may be one that the lost copy had beaten.
    const { run, stored } = this.#recovery;
    const looser = isReread ? [SAME_PLACE, SAME_TIME] : samenessesOfHashedSongs(run, stored);
    const samenesses = [isLost ? SAME_VALUES : SAME_EVENT, ...looser];
    const confirmed = isSuspect ? await this.#playsInChangedFile(period) : undefined;
    const keepNew = (rows: EventRow[], by: Sameness[]) =>
      this.#keepNew(
        "events",
        period,
        rows.map((row) => recordOfEvent(row, this.#own)),
        by,
      );
    for await (const frame of frames) {
      if (!confirmed) {
        await keepNew(toRows(frame), samenesses);
        continue;
      }
      const rows = toRows(frame).filter((row) => idFitsTime(row.event_id ?? 0n, row.start_time));
      await keepNew(
        rows.filter((row) => confirmed.has(playIn(row))),
        [SAME_PLAY],
      );
      await keepNew(
        rows.filter((row) => !confirmed.has(playIn(row))),
        [SAME_TIME],
      );
    }
  }

  /** Damage does not change two files alike. So a play that both `events` and `songplays` have was written by a run. */
  async #playsInChangedFile(period: number): Promise<Set<string>> {
    const { frames } = await this.#read(periodPath("songplays", period), TABLES.songplays.columns, false);
    const plays = new Set<string>();
    for await (const frame of frames) for (const row of toRows(frame)) plays.add(playIn(row));
    return plays;
  }

  async recoverFromSongplays(period: number, isLost: boolean): Promise<void> {
    const { frames, isSuspect, isReread } = await this.#read(
      periodPath("songplays", period),
      TABLES.songplays.columns,
      isLost,
    );
    for await (const frame of frames) {
      const songs = await this.#songsById();
      const withIds = toRows(frame).filter((row) => row.songplay_id !== null);
      const rows = withIds.filter((row) => !isSuspect || idFitsTime(row.songplay_id, row.start_time));
      const records = rows.map((_, index) => recordOfPlay(rows, index, songs, this.#own));
      const samenesses = isReread ? [SAME_PLAY, SAME_PAGE, SAME_TIME] : [SAME_PLAY];
      await this.#keepNew("songplays", period, records, isSuspect ? [SAME_TIME] : samenesses);
    }
  }

  /**
   * A file is suspect if its bytes have changed while the extracts are whole, since that is most likely damage.
   * Only its rows at times that the extracts lack are then taken, and only if the id fits the time.
   * No flipped bit changes both. A play that `events` and `songplays` both have is taken too.
   */
  async #read<S extends Shape>(path: string, shape: S, isLost: boolean) {
    const state = this.#recovery.files.get(path);
    const frames = await readIfUseful(this.#recovery, path, shape, isLost, state !== "intact");
    return {
      frames: frames ?? [],
      isSuspect: !isLost && state === "altered",
      isReread: !isLost && this.#recovery.reread.has(path),
    };
  }

  async #songsById(): Promise<SongsById> {
    if (!this.#songs) {
      const { step, parts } = this.#recovery;
      const songs = toRows(await winningRecords(step.lake, parts));
      this.#songs = new Map(songs.map((song) => [song.song_id, song]));
    }
    return this.#songs;
  }

  /** The facts have no names, so those come from `users`. */
  #withNames(record: Partial<EventRecord>): EventRecord {
    const user = this.#users.get(record.userId!);
    return {
      ...BLANK_EVENT,
      ...record,
      firstName: user?.first_name ?? null,
      lastName: user?.last_name ?? null,
      gender: user?.gender ?? null,
    };
  }

  /** Adds those of the records that the extracts do not have, by the given ideas of sameness. */
  async #keepNew(
    table: TableName,
    period: number,
    records: Partial<EventRecord>[],
    samenesses: Sameness[],
  ): Promise<void> {
    const recovery = this.#recovery;
    const ofPeriod = records.filter(({ ts }) => periodAt(ts!, period) === period);
    if (ofPeriod.length < records.length) recovery.passedOver.add(table);

    const events = ofPeriod.map((record) => this.#withNames(record));
    await unmaskRecovered(recovery, events, "events", table === "songplays" ? PLAY_IDENTITY : undefined);
    const copies = await keptCopiesOf(recovery.step.lake, events, recovery.parts, samenesses);
    const rows: [Source, EventRecord][] = [];
    for (const [index, event] of events.entries()) {
      if (copies[index]) continue;
      const coversTime = ({ kind, earliest, latest }: Source) =>
        kindOf(kind).holds.includes("events") && (earliest ?? 0) <= event.ts && event.ts <= (latest ?? Infinity);
      rows.push([assignToSource(recovery, table, coversTime), event]);
    }
    await keepRecovered(recovery, { table, holds: "events", shape: withKeptColumns(EVENTS, this.#own) }, rows);
  }
}

/** Puts the events, plays, times and users that only the tables still hold back among the extracts. */
export async function recoverEvents(recovery: Recovery): Promise<void> {
  const { step, run, lost } = recovery;
  const isAnyLost = lost.days === "all" || lost.days.size > 0 || tablesAreNewer(run);
  const users = await usersInTables(recovery, isAnyLost);
  const facts = new FactRecovery(recovery, users);

  // Each table knows less of an event than the one before it, so it adds only what that one did not have.
  for (const period of periodsWithFiles(recovery)) {
    step.report(nameOfPeriod(period));
    const isLost = isDayLost(lost, dayOfPeriod(period));
    await facts.recoverFromEvents(period, isLost);
    await facts.recoverFromSongplays(period, isLost);
    await recoverTimes(recovery, period, isLost);
  }
  const admitted = [...users.values()].filter((user) => admitUser(recovery, user.user_id));
  await recoverUsers(recovery, admitted, isAnyLost);
}
