import fc from "fast-check";
import { keepingFrom } from "../definitions.js";
import { DAY, play, song } from "../records.js";
import { ownSql } from "./own-sql.js";

// Random series of changes to a lake's definition and its two inputs, among the other commands.

const among = (...values) => fc.constantFrom(...values);
const someOf = (entries) => fc.subarray(Object.entries(entries)).map(Object.fromEntries);

/** What every real value of each maskable field begins with. */
export const TRACES = { firstName: "Given-", location: "Town-", device: "gadget-", userId: "listener-" };

/** These are never edited, so that every input has a file. */
export const fixedFiles = (region) => ({
  "song_data/fixed.json": [song(region, { genre: "folk" })],
  "log_data/fixed.json": recordsFor(region, "log_data/9.json", [2, 5]),
});

/** No two files hold one record. Two versions of a file may. */
export function recordsFor(region, path, picks) {
  const own = Number(path.at(-6)) + (region === "west" ? 10 : 0);
  if (path.startsWith("song_data/"))
    return picks.map((pick) => song(`${own}${pick % 2}`, { genre: pick % 3 ? `genre ${pick % 5}` : undefined }));
  return picks.map((pick) =>
    play(`${pick % 3}${pick % 2}`, (pick % 3) * DAY + (pick % 4) * 1_800_000, {
      sessionId: own,
      userId: `listener-${pick % 4}`,
      firstName: `Given-${pick % 4}`,
      location: `Town-${pick % 7}`,
      length: pick % 11 ? 200.5 : 7,
      page: pick % 5 ? "NextSong" : "Home",
      tier: "trial",
      device: pick % 9 ? `gadget-${pick % 13}` : undefined,
      volume: pick,
    }),
  );
}

const choices = fc
  .record({
    regions: among(["east", "west"], ["east", "west"], ["east"]),
    columns: fc.record({ logs: someOf({ device: "text", volume: "int64" }), songs: someOf({ genre: "text" }) }),
    mask: fc.oneof(fc.constant({}), someOf({ firstName: "drop", location: "hash", device: "hash", userId: "hash" })),
    firstDay: among(undefined, undefined, 1, 2),
    match: among("exact", "title-artist"),
    keepsDevice: fc.boolean(),
    readsTier: fc.boolean(),
    keepsChanged: fc.boolean(),
    sql: ownSql,
  })
  .map((all) => {
    const { device, ...others } = all.mask;
    // Plain objects, so that a clone equals its original.
    return structuredClone({ ...all, mask: device && all.columns.logs.device ? all.mask : others });
  });

export function definitionOf(
  { regions, columns, mask, firstDay, match, keepsDevice, readsTier, keepsChanged, sql },
  format,
) {
  const changedFiles = keepsChanged ? "keep" : "replace";
  const input = (region, folder, fields) =>
    region === "west" ? { from: `west/${folder}`, changedFiles, fields } : `east/${folder}`;
  return {
    lake: "lake",
    format,
    songs: regions.map((region) => input(region, "song_data")),
    logs: regions.map((region) => input(region, "log_data", readsTier ? { level: "tier" } : {})),
    columns,
    mask,
    retention: firstDay && keepingFrom(firstDay),
    match,
    keepFields: keepsDevice ? ["device"] : [],
    maxRemoved: 1000,
    ...sql,
  };
}

const PATHS = [0, 1].flatMap((n) => [`log_data/${n}.json`, `log_data/${n}.json`, `song_data/${n}.json`]);
const edit = fc.tuple(
  among("east", "west"),
  among(...PATHS),
  fc.oneof({ arbitrary: fc.array(fc.nat(2000), { minLength: 1, maxLength: 6 }), weight: 2 }, among(null)),
);

const step = fc.record({
  what: among("apply", "apply", "apply", "apply", "run", "rollback", "rollback", "erase", "damage", "convert"),
  choices,
  edits: fc.array(edit, { minLength: 2, maxLength: 4 }),
  harm: among("_lake", "_lake", "_lake/manifest.json", "_definition.json", "table file"),
  /** What follows an `apply` that was killed. */
  afterKill: among("apply", "run", "repair"),
  pick: fc.nat(1000),
  killAt: fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 4, maxLength: 4 }),
});

export const definedSeriesOf = (length) => fc.array(step, { minLength: length, maxLength: length });
