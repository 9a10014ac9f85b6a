import { DAY, play, song } from "../records.js";

// The raw files of a series. The two inputs have files of the same names, in different layouts: `app` has the user's id
// in `account`, and `web` has it in `userId`. In `web`, the `account` of listener 4 is the id of listener 0.
//
// An event is known by its time and session, which also settle its user, song and page. Its other values may differ
// between copies, so one file can correct another. Each personal value is spelt so that a search finds it.

export const REGIONS = ["app", "web"];
export const USER_PATHS = { app: "account", web: "userId" };
export const ERROR_PAGE = "<html><body>503</body></html>";

/** Where each region's older logs are. By their URLs, those of `app` win against its input, and those of `web` lose. */
export const ARCHIVES = { app: "archive", web: "attic" };

/**
 * What the real values of each maskable field begin with. The ids of listeners 0 and 9 are also values of `account`.
 */
export const TRACES_OF_FIELD = {
  userId: [1, 2, 3, 4].map((n) => `listener-${n}`),
  firstName: ["Given-"],
  location: ["Town-"],
  song: ["Title "],
  title: [],
  device: ["gadget-"],
  email: ["Mail-"],
  subscriptionId: ["Contract-"],
};
export const TRACE_OF_GEAR = "gear-no-";
export const TRACE_OF_BAD_RECORD = "junk-";
export const traceOfDay = (day) => `Agent-of-day-${day}`;

export function tracesOfUser(user) {
  const n = user.at(-1);
  return [`Given-${n}`, `Town-${n}-`, `Mail-${n}`, ...(n === "0" ? [] : [user])];
}

/** `slot` says which event of the session it is, and `pick` which values this copy has. */
function event(region, sessionId, slot, pick) {
  const n = slot % 5;
  const { userId: _, ...record } = play(`${slot % 4}`, (slot % 3) * DAY + (slot % 4) * 1_800_000, {
    sessionId,
    page: slot % 7 === 6 ? "Home" : "NextSong",
    firstName: `Given-${n}`,
    location: `Town-${n}-${pick % 7}`,
    userAgent: traceOfDay(slot % 3),
    level: pick % 7 < 3 ? "paid" : "free",
    length: pick % 11 > 1 ? 200.5 : 7,
    tier: "trial",
    city: "Tromsø",
    device: pick % 9 ? `gadget-${pick % 13}` : undefined,
    gear: `${TRACE_OF_GEAR}${pick % 13}`,
    volume: pick,
  });
  const mention = region === "web" && n === 4 ? { account: "listener-0" } : {};
  return { ...record, ...mention, [USER_PATHS[region]]: `listener-${n}` };
}

const firstSession = (region) => 10 * (1 + REGIONS.indexOf(region));

/** These are never edited, so no overwrite and no retention empties a table. One log is delivered to both regions. */
export function fixedFiles(region) {
  const fixed = (slot, pick) => event(region, firstSession(region) + 9, slot, pick);
  return {
    "song_data/fixed.json": [song("A", { genre: "folk" })],
    // The first is a bad record of the first day. The last two are one play with two lengths, which a run warns of.
    "log_data/fixed.json": [
      { ...fixed(3, 1), sessionId: "none" },
      fixed(0, 2),
      fixed(4, 3),
      fixed(14, 4),
      fixed(8, 11),
      fixed(8, 5),
    ],
    "log_data/shared.json": [play("A", 2 * DAY + 2, { userId: "listener-9", account: "listener-9" })],
  };
}

/** Half of a file's records are its own. The others come from a few that any file of the region may hold. */
export function recordsFor(region, path, picks) {
  const own = firstSession(region) + 1 + Number(path.at(-6));
  return picks.map((pick) => {
    const [isOwn, rest] = [pick % 2 === 0, Math.floor(pick / 2)];
    if (path.startsWith("song_data/"))
      return song(isOwn ? `${own}` : `${rest % 3}`, {
        year: 2000 + (rest % 2),
        genre: rest % 5 ? `genre ${rest % 5}` : undefined,
      });
    return isOwn ? event(region, own, rest % 12, pick) : event(region, firstSession(region), rest % 5, pick);
  });
}

/** An archive has events of its own, and other copies of those that its region always has. */
export const archivedLogs = (region, name, picks) => ({
  [`log_data/${name}.json`]: [
    ...recordsFor(region, "log_data/5.json", picks),
    ...[8, 4].map((slot) => event(region, firstSession(region) + 9, slot, picks[0] ?? 0)),
  ],
});

/** One play that no other file has, under the name of a file that every region has. */
export const straggler = (region, number) => ({ "log_data/fixed.json": [event(region, 100 + number, 2, number)] });

/** The expressions of `web`, and what they mean. No record of the fixed files is loud. */
export const NOT_LOUD = "coalesce((record->>'volume')::INTEGER, 0) <= 1500";
export const isLoud = (record) => record.volume > 1500;
export const TIER_OR_LEVEL = "coalesce(record->>'tier', record->>'level')";
export const tierOrLevel = (record) => record.tier ?? record.level;

/** This file has only bad records. */
export const BAD_FILE = "log_data/bad.json";
export const isBad = (record) => [record.ts, record.sessionId].some((value) => typeof value === "string");

export function badRecords(region, pick) {
  const { userAgent: _, ...record } = event(region, 0, pick % 5, pick);
  return [{ ...record, ts: `${TRACE_OF_BAD_RECORD}${pick}` }];
}
