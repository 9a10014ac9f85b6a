import { indices, sum } from "../../lake/lists.ts";
import { DAY } from "../../lake/model/days.ts";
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

const json = JSON.stringify;

/** Spreads `total` over the weights in whole numbers that add up to it. */
export function apportion(total: number, weights: number[]): number[] {
  const all = sum(weights, (weight) => weight);
  let [reached, given] = [0, 0];
  return weights.map((weight) => {
    const share = Math.round((total * (reached += weight)) / all) - given;
    given += share;
    return share;
  });
}

/** Returns a function that gives one day's log, in time order and with the source's keys. */
export function logWriter(recipe: Recipe, catalog: Song[], counts: LogCounts) {
  const spell = (song: Song) => ({ artist: json(song.artist_name), length: song.duration, song: json(song.title) });
  const [known, unknown] = [catalog.map(spell), unknownSongsOf(recipe).map(spell)];
  const silence = { artist: "null", length: "null", song: "null" };
  const users = usersOf(recipe).map((user) => ({
    paysFrom: user.paysFrom,
    name: `"auth":"Logged In","firstName":${json(user.firstName)},"gender":"${user.gender}"`,
    lastName: json(user.lastName),
    location: json(user.location),
    registration: `${user.registration}.0`,
    tail: `"userAgent":${json(user.userAgent).replaceAll("/", "\\/")},"userId":"${user.userId}"}`,
  }));

  return async function* (day: number, events: number): AsyncGenerator<Buffer> {
    const random = randomSource(recipe.seed, day);
    const dayOfMonth = new Date(day * DAY).getUTCDate();
    let sessionId = day * 1e6;
    const newSession = () => ({
      user: users[random.skewed(users.length)]!,
      id: ++sessionId,
      item: 0,
      length: 3 + random.below(40),
    });
    const sessions = indices(Math.min(recipe.users, Math.ceil(events / 300))).map(newSession);
    let text = "";
    for (const [hour, count] of apportion(events, HOURS).entries()) {
      for (let i = 0; i < count; i++) {
        const ts = day * DAY + Math.floor((hour + (i + random.next()) / count) * 3_600_000);
        const slot = random.below(sessions.length);
        if (sessions[slot]!.item === sessions[slot]!.length) sessions[slot] = newSession();
        const session = sessions[slot]!;
        const { user } = session;
        const isPlay = random.next() < PLAY_SHARE;
        const isKnown = isPlay && random.next() < recipe.matchShare;
        const songs = isKnown ? known : unknown;
        const { artist, length, song } = isPlay ? songs[random.skewed(songs.length)]! : silence;
        counts.plays += Number(isPlay);
        counts.matchingPlays += Number(isKnown);
        text +=
          `{"artist":${artist},${user.name},"itemInSession":${session.item++},"lastName":${user.lastName},"length":${length},` +
          `"level":"${dayOfMonth >= user.paysFrom ? "paid" : "free"}","location":${user.location},` +
          `"method":"${isPlay ? "PUT" : "GET"}","page":"${isPlay ? "NextSong" : random.pick(OTHER_PAGES)}",` +
          `"registration":${user.registration},"sessionId":${session.id},"song":${song},"status":200,"ts":${ts},${user.tail}\n`;
        if (text.length < CHUNK_CHARACTERS) continue;
        yield Buffer.from(text);
        text = "";
      }
    }
    yield Buffer.from(text);
  };
}
