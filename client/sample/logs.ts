import { DAY, dayOf } from "../../lake/domain/model/days.ts";
import { indices, sum } from "../../lake/lists.ts";
import { randomSource } from "./random.ts";
import type { Recipe } from "./recipe.ts";
import { unknownSongsOf, usersOf } from "./world.ts";
import type { Song } from "./world.ts";

const PLAY_SHARE = 0.85;
const OTHER_PAGES = ["Home", "Home", "Home", "Settings", "Help", "About", "Upgrade", "Logout"];
/** How busy each hour of the day is. */
const HOURS = [4, 3, 2, 2, 2, 3, 4, 6, 8, 9, 9, 10, 11, 11, 12, 14, 16, 16, 15, 13, 11, 9, 7, 5];
const CHUNK_CHARACTERS = 1 << 20;

export interface LogCounts {
  plays: number;
  matchingPlays: number;
}

const UPGRADE = "Submit Upgrade";
const DOWNGRADE = "Submit Downgrade";
const CANCEL = "Cancellation Confirmation";

/** The pages that change a user's standing on a day. Half of those who leave just stop coming. */
function turnOn(day: number, { upgrades, downgrades, leaves, cancels }: ReturnType<typeof usersOf>[number]): string[] {
  return [upgrades === day && UPGRADE, downgrades === day && DOWNGRADE, leaves === day && cancels && CANCEL].filter(
    (page) => page !== false,
  );
}

const json = JSON.stringify;

/** Spreads `total` over the weights in whole numbers that add up to it. */
export function apportion(total: number, weights: number[]): number[] {
  const all = sum(weights, (weight) => weight);
  let reached = 0;
  let given = 0;
  return weights.map((weight) => {
    reached += weight;
    const share = Math.round((total * reached) / all) - given;
    given += share;
    return share;
  });
}

/** Returns a function that gives one day's log, in time order and with the source's keys. */
export function logWriter(recipe: Recipe, catalog: Song[], counts: LogCounts) {
  const spell = (song: Song) => ({ artist: json(song.artist_name), length: song.duration, song: json(song.title) });
  const known = catalog.map(spell);
  const unknown = unknownSongsOf(recipe).map(spell);
  const firstDay = dayOf(Date.parse(recipe.start));
  const silence = { artist: "null", length: "null", song: "null" };
  const users = usersOf(recipe).map((user) => ({
    story: user,
    name: `"auth":"Logged In","firstName":${json(user.firstName)},"gender":"${user.gender}"`,
    lastName: json(user.lastName),
    location: json(user.location),
    registration: `${user.registration}.0`,
    tail: `"userAgent":${json(user.userAgent).replaceAll("/", "\\/")},"userId":"${user.userId}"}`,
  }));

  return async function* (day: number, events: number): AsyncGenerator<Buffer> {
    const random = randomSource(recipe.seed, day);
    const today = day - firstDay;
    let active = users.filter(({ story }) => story.joins <= today && today <= story.leaves);
    const paying = new Set(active.filter(({ story }) => story.upgrades < today && today <= story.downgrades));
    const turns = active.flatMap((user) => turnOn(today, user.story).map((page) => ({ user, page })));
    const turnEvery = Math.max(1, Math.floor(events / (turns.length + 1)));
    let written = 0;
    let sessionId = day * 1e6;
    const newSession = (user = active[random.skewed(active.length)]!) => ({
      user,
      id: ++sessionId,
      item: 0,
      length: 3 + random.below(40),
    });
    const sessions = indices(Math.min(recipe.users, Math.ceil(events / 300))).map(() => newSession());
    let text = "";
    for (const [hour, count] of apportion(events, HOURS).entries()) {
      for (let i = 0; i < count; i++) {
        const ts = day * DAY + Math.floor((hour + (i + random.next()) / count) * 3_600_000);
        const slot = random.below(sessions.length);
        const turn = ++written % turnEvery === 0 ? turns.shift() : undefined;
        if (turn || sessions[slot]!.item === sessions[slot]!.length) sessions[slot] = newSession(turn?.user);
        const session = sessions[slot]!;
        const { user } = session;
        const isPlay = !turn && random.next() < PLAY_SHARE;
        const isKnown = isPlay && random.next() < recipe.matchShare;
        const songs = isKnown ? known : unknown;
        const { artist, length, song } = isPlay ? songs[random.skewed(songs.length)]! : silence;
        counts.plays += Number(isPlay);
        counts.matchingPlays += Number(isKnown);
        text +=
          `{"artist":${artist},${user.name},"itemInSession":${session.item++},"lastName":${user.lastName},"length":${length},` +
          `"level":"${paying.has(user) ? "paid" : "free"}","location":${user.location},` +
          `"method":"${isPlay ? "PUT" : "GET"}","page":"${isPlay ? "NextSong" : (turn?.page ?? random.pick(OTHER_PAGES))}",` +
          `"registration":${user.registration},"sessionId":${session.id},"song":${song},"status":200,"ts":${ts},${user.tail}\n`;
        if (turn?.page === UPGRADE) paying.add(user);
        else if (turn?.page === DOWNGRADE) paying.delete(user);
        else if (turn) {
          active = active.filter((each) => each !== user);
          for (const [at, open] of sessions.entries()) if (open.user === user) sessions[at] = newSession();
        }
        if (text.length < CHUNK_CHARACTERS) continue;
        yield Buffer.from(text);
        text = "";
      }
    }
    yield Buffer.from(text);
  };
}
