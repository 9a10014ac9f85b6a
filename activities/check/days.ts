import { pickShape, textAt } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../lake/core/columns/frame.ts";
import { presence } from "../../lake/core/columns/masks.ts";
import { extremesOf } from "../../lake/core/columns/numbers.ts";
import { takeColumn } from "../../lake/core/columns/reshape.ts";
import { periodPath } from "../../lake/domain/layout/paths.ts";
import { playRows } from "../../lake/domain/model/events.ts";
import { countedAs } from "../../lake/domain/model/match.ts";
import { isHour, nameOfPeriod, rangeOf } from "../../lake/domain/model/periods.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import type { DailyTable } from "../../lake/domain/model/schema.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import { frameLoader, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { holdsEvents, matchedIn, PERIODS, recordsOn } from "../../lake/domain/state/kept.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { dropKnownSongs } from "../catalog/lookup.ts";
import { erasedUsersOf } from "../erasure/erased-list.ts";
import { leased } from "../leased.ts";
import { eachPeriod, loadPeriods } from "../period-tasks.ts";
import { eventPeriodsOf, STAGED, stagedFrames } from "../staging.ts";
import type { Task } from "../step.ts";
import { checkEqual, checkNulls, failCheck } from "./assertions.ts";
import { SHARED_KEYS, SharedKeyFinder } from "./shared-keys.ts";
import { checkUsersKnown } from "./users.ts";

const SONGPLAYS = pickShape(TABLES.songplays.columns, ["songplay_id", "start_time", "user_id", "song_id", "artist_id"]);
const EVENT_KEYS = pickShape(TABLES.events.columns, ["event_id", "songplay_id", "start_time", "page"]);
const TIME = pickShape(TABLES.time.columns, ["start_time"]);

const BYTES_PER_USER_ID = 600;

/** What the plays refer to, to be looked up in the dimensions once. */
export interface References {
  users: Set<string>;
  artistOfSong: Map<string, string | null>;
}

async function* checkedTimes(
  day: number,
  frames: AsyncIterable<Frame<typeof TIME>>,
): AsyncGenerator<Float64Array, void> {
  const { from, to } = rangeOf(day);
  let last = -Infinity;
  for await (const frame of frames) {
    checkNulls("time", frame);
    const times = frame.columns.start_time;
    for (let i = 0; i < times.length; i++) {
      const time = times[i]!;
      // Both faults share one message.
      // If `time` stood in two, V8 would turn it into text for every row, also a good one.
      if (!(time > last && time >= from && time < to)) {
        const problem = time <= last ? "repeated or out of order" : `not on ${nameOfPeriod(day)}`;
        failCheck(`time.start_time ${time} is ${problem}`);
      }
      last = time;
    }
    yield times;
  }
}

/** The index of the first id that is not above the one before it, or -1. */
function firstNotRising(ids: BigInt64Array, before: bigint): number {
  if (ids.length > 0 && ids[0]! <= before) return 0;
  for (let i = 1; i < ids.length; i++) if (ids[i]! <= ids[i - 1]!) return i;
  return -1;
}

function checkRising(column: string, ids: BigInt64Array, before: bigint): void {
  const wrong = firstNotRising(ids, before);
  if (wrong >= 0) failCheck(`${column} ${ids[wrong]} is repeated or out of order`);
}

function noteReferences({ rows, columns }: Frame<typeof SONGPLAYS>, references: References): number {
  for (const user of columns.user_id.values) references.users.add(user);
  const songs = columns.song_id.codes;
  const artists = columns.artist_id.codes;
  const artistSeen = new Int32Array(columns.song_id.values.length).fill(-2);
  let matched = 0;
  for (let i = 0; i < rows; i++) {
    if (songs[i]! < 0) {
      if (artists[i]! >= 0) failCheck(`a play has the artist ${textAt(columns.artist_id, i)} and no song`);
      continue;
    }
    matched++;
    if (artistSeen[songs[i]!] === artists[i]) continue;
    artistSeen[songs[i]!] = artists[i]!;
    const song = textAt(columns.song_id, i)!;
    const artist = textAt(columns.artist_id, i);
    const known = references.artistOfSong.get(song);
    if (known !== undefined && known !== artist) failCheck(`the plays of the song ${song} differ in their artist`);
    references.artistOfSong.set(song, artist);
  }
  return matched;
}

/** Both tables are in order, so rising keys prove uniqueness and one pass finds every time. */
export async function checkDay(
  day: number,
  frames: { songplays: AsyncIterable<Frame<typeof SONGPLAYS>>; time: AsyncIterable<Frame<typeof TIME>> },
  references: References,
  afterFrame?: () => Promise<void>,
) {
  const chunks = checkedTimes(day, frames.time);
  let times: Float64Array = new Float64Array();
  let at = 0;
  let rows = 0;
  let matched = 0;
  let lastId = -1n;
  for await (const frame of frames.songplays) {
    checkNulls("songplays", frame);
    const { songplay_id: ids, start_time: ts } = frame.columns;
    checkRising("songplay_id", ids, lastId);
    for (let i = 0; i < frame.rows; i++) {
      while (times[at] !== ts[i]) {
        if (times[at]! > ts[i]!) failCheck(`the start_time ${ts[i]} of a play is not in time`);
        at++;
        if (at < times.length) continue;
        times = (await chunks.next()).value ?? failCheck(`the start_time ${ts[i]} of a play is not in time`);
        at = 0;
      }
    }
    lastId = ids.at(-1)!;
    rows += frame.rows;
    matched += noteReferences(frame, references);
    await afterFrame?.();
  }
  // Reading `time` to its end runs its own checks.
  for await (const _ of chunks);
  return { rows, matched };
}

/** Returns how many events there are, and how many of them are plays. */
export async function checkEvents(day: number, frames: AsyncIterable<Frame<typeof EVENT_KEYS>>) {
  const { from, to } = rangeOf(day);
  let rows = 0;
  let plays = 0;
  let lastId = -1n;
  let lastPlay = -1n;
  for await (const frame of frames) {
    checkNulls("events", frame);
    const { event_id: ids, songplay_id: playIds, start_time: ts, page } = frame.columns;
    checkRising("event_id", ids, lastId);
    for (const time of extremesOf(ts) ?? [])
      if (time < from || time >= to) failCheck(`events.start_time ${time} is not on ${nameOfPeriod(day)}`);
    const rowsOfPlays = playRows(page);
    const wrong = firstNotRising(takeColumn(playIds, rowsOfPlays) as BigInt64Array, lastPlay);
    if (wrong >= 0) failCheck(`the play with event_id ${ids[rowsOfPlays[wrong]!]} has no songplay_id of its own`);
    checkEqual(`events with a songplay_id on ${nameOfPeriod(day)}`, presence(playIds).rows, rowsOfPlays.length);
    lastId = ids.at(-1)!;
    lastPlay = playIds[rowsOfPlays.at(-1) ?? -1] ?? lastPlay;
    rows += frame.rows;
    plays += rowsOfPlays.length;
  }
  return { rows, plays };
}

/** Checks the staged tables of a group of days: keys, references and counts. It also counts the keys that stay. */
export const checkDays = leased(async (step, task: Task & { catalog: string; latestPlays: string }) => {
  const { lake } = step;
  const { run, key } = task;
  const periods = await loadPeriods(lake, key);
  const [facts, time, counts, eventPeriods, sharedKeys] = await Promise.all([
    loadRows(lake, resultKey(key, "songplays"), STAGED),
    loadRows(lake, resultKey(key, "time"), STAGED),
    loadRows(lake, resultKey(key, "counts"), PERIODS),
    eventPeriodsOf(lake, run),
    SharedKeyFinder.open(step, run, [...periods.keys()]),
  ]);
  const staged = groupBy([...facts, ...time], (entry) => entry.path);
  const references: References = { users: new Set(), artistOfSong: new Map() };
  const erasure = await erasedUsersOf(lake, run);
  async function checkUsers(users: Set<string>): Promise<void> {
    if (erasure && [...users].some(erasure.isErased)) failCheck("a play is an erased user's");
    await checkUsersKnown(lake, users, task.latestPlays);
  }
  async function makeRoom(): Promise<void> {
    const { users } = references;
    if (users.size < step.memory / BYTES_PER_USER_ID) return;
    references.users = new Set();
    await checkUsers(users);
  }
  const shared = await eachPeriod(step, periods, async (day, spans) => {
    const framesOf = <S extends Shape>(table: DailyTable, shape: S) =>
      stagedFrames(frameLoader(lake, shape, 0), staged.get(periodPath(table, day)) ?? []);
    const frames = { songplays: framesOf("songplays", SONGPLAYS), time: framesOf("time", TIME) };
    const [{ rows, matched }, events] = await Promise.all([
      checkDay(day, frames, references, makeRoom),
      eventPeriods.has(day) ? checkEvents(day, framesOf("events", EVENT_KEYS)) : undefined,
    ]);
    const tally = counts.find((each) => each.day === day) ?? failCheck(`${nameOfPeriod(day)} was not joined`);
    // A span may reach into several hours, whose counts are checked together at the end.
    if (!isHour(day))
      checkEqual(`events and duplicates on ${nameOfPeriod(day)}`, recordsOn(tally), rowsIn(spans.filter(holdsEvents)));
    checkEqual(`matched plays on ${nameOfPeriod(day)}`, matched, matchedIn(tally, countedAs(run)));
    checkEqual(`rows of songplays on ${nameOfPeriod(day)}`, rows, run.matchedOnly ? matched : tally.plays);
    if (events) {
      checkEqual(`rows of events on ${nameOfPeriod(day)}`, events.rows, tally.plays + tally.others);
      checkEqual(`plays among the events of ${nameOfPeriod(day)}`, events.plays, tally.plays);
    }
    return sharedKeys.count(day, spans, staged);
  });
  await saveRows(lake, resultKey(key, "shared"), SHARED_KEYS, shared.flat());

  const { users, artistOfSong } = references;
  await checkUsers(users);
  await dropKnownSongs(lake, task.catalog, artistOfSong);
  for (const [song, artist] of artistOfSong) failCheck(`the song ${song} by ${artist} of a play is not in songs`);
});
