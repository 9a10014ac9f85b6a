import fc from "fast-check";
import { DAY, play, song } from "../records.js";

// Random series of all that people and accidents do to a lake with two inputs, whose files have the same names.

const among = (...values) => fc.constantFrom(...values);
const PATHS = [0, 1, 2].flatMap((n) => [`log_data/${n}.json`, `log_data/${n}.json`, `song_data/${n}.json`]);

export const REGIONS = ["east", "west"];
export const ERROR_PAGE = "<html><body>503</body></html>";

/** The files that are never edited, so that no overwrite empties a table. One log is delivered to both regions. */
export const fixedFiles = (region) => ({
  "song_data/fixed.json": [song("A")],
  "log_data/fixed.json": [play("A", 1, { userId: region })],
  "log_data/shared.json": [play("A", 2, { userId: "everywhere" })],
});

/** No two edited files hold one record, since a repair cannot bring back a copy that had lost to another. */
export function recordsFor(region, path, picks) {
  const own = Number(path.at(-6)) + 3 * REGIONS.indexOf(region);
  if (path.startsWith("song_data/")) return picks.map((pick) => song(`${own}${pick % 2}`, { year: 2000 + (pick % 3) }));
  return picks.map((pick) =>
    play(`${Math.floor(pick / 2) % 5}${pick % 2}`, (pick % 3) * DAY + (pick % 4) * 1_800_000, {
      sessionId: own + 10,
      userId: `listener-${pick % 5}`,
      firstName: `Name of listener-${pick % 5}`,
      level: pick % 7 < 3 ? "paid" : "free",
      length: pick % 11 ? 200.5 : 7,
      page: pick % 6 ? "NextSong" : "Home",
      tier: "trial",
      city: "Tromsø",
      device: "tv",
    }),
  );
}

/** A path and its new content: the picks for `recordsFor`, an error page, or null for a file that expires. */
const edit = fc.tuple(
  among(...PATHS),
  fc.oneof({ arbitrary: fc.array(fc.nat(2000), { maxLength: 6 }), weight: 5 }, among(null, ERROR_PAGE)),
);

/** Each option is left out at least half the time. */
const sometimes = (...values) => among(...values, ...values.map(() => undefined));
const options = fc.record({
  match: sometimes("exact", "title-artist"),
  matchedOnly: sometimes(true, undefined),
  field: sometimes(["level=tier"], ["location=city"]),
  keepFields: sometimes(["device"]),
  maxRemoved: sometimes("0", "100%"),
  // In Iceberg and Delta, this makes days go back and forth between one file and a file an hour.
  hourlyFrom: sometimes(3),
  // And this does the same for the shards of the catalogue.
  songsPerFile: sometimes(1, 2),
  once: sometimes(true, undefined),
});

const RUNS = ["append", "append", "append", "append", "overwrite", "move"];
const MAINTENANCE = ["damage", "damage", "restore", "restore", "rollback", "rollback", "forget", "erase", "convert"];

const step = fc.record({
  what: among(...RUNS, ...MAINTENANCE),
  region: among("east", "east", "west"),
  edits: fc.array(edit, { minLength: 1, maxLength: 3 }),
  options,
  usesLakeFlag: fc.boolean(),
  harm: among("table file", "table file cut", "kept file", "kept file", "manifest", "_lake", "_erased.json"),
  pick: fc.nat(1000),
  killAt: fc.array(fc.integer({ min: 1, max: 64 }), { minLength: 4, maxLength: 4 }),
});

export const seriesOf = (length) => fc.array(step, { minLength: length, maxLength: length });
