import { createHmac } from "node:crypto";
import { join } from "node:path";
import { stringify } from "yaml";
import { apply } from "../../client/index.ts";
import { newFolder, put } from "./places.js";
import { MASK_KEY } from "./recorded.js";
import { basics, DAY, NOV_1, play, song } from "./records.js";

export { MASK_KEY };

/** Call this before the workers start, since they take the key from the environment. */
export function useMaskKey() {
  process.env.SPARKIFY_MASK_KEY = MASK_KEY;
}

export const hashed = (text) => createHmac("sha256", MASK_KEY).update(text).digest("hex").slice(0, 32);

/** A retention that keeps the days from this one on, counted from 1 November 2018. It stays true for twelve hours. */
export const keepingFrom = (day) => `${Math.round((Date.now() - NOV_1 - (day + 0.5) * DAY) / 3_600_000)}h`;

/** Writes a definition into a folder, and gives the file's path. */
export async function written(folder, definition) {
  await put(folder, { "sparkify.yaml": stringify(definition, { aliasDuplicateObjects: false }) });
  return join(folder, "sparkify.yaml");
}

/** A folder with raw files and a definition. `change` applies the first definition with other keys on top. */
export async function project(files = basics(), first = {}) {
  const home = await put(newFolder(), files);
  const definition = { lake: join(home, "lake"), songs: "song_data", logs: "log_data", ...first };
  const change = async (keys, options) => apply({ file: await written(home, { ...definition, ...keys }), ...options });
  return { home, lake: definition.lake, definition, change };
}

/** One column of each type. `order` is a reserved word everywhere. */
export const COLUMNS = {
  logs: { device: "text", order: "int64", volume: "double", skipped: "boolean", born: "timestamp" },
  songs: { genre: "text" },
};

const LOG_FIELDS = [
  { device: "tv", order: "9007199254740993", volume: 0.5, skipped: true, born: "1965-03-04T05:06:07.008Z" },
  { device: "Ørjan's phone", order: -2, volume: 1.25, skipped: false, born: 1_540_000_000_000 },
  {},
];
const LOG_VALUES = [
  { device: "tv", order: 9007199254740993n, volume: 0.5, skipped: true, born: Date.UTC(1965, 2, 4, 5, 6, 7, 8) },
  { device: "Ørjan's phone", order: -2n, volume: 1.25, skipped: false, born: 1_540_000_000_000 },
  {},
];

/**
 * Raw files with values for `COLUMNS`, and the same records as the model takes them.
 * One day has enough rows for statistics.
 */
export function withOwnFields() {
  const files = {
    ...basics(),
    "log_data/many.json": Array.from({ length: 20 }, (_, i) => play(1, 3 * DAY + i)),
    "song_data/4.json": [song(4), song(5)],
  };
  const mapped = (ofLog, ofSong) =>
    Object.fromEntries(
      Object.entries(files).map(([path, records]) => [
        path,
        records.map((record, i) => ({
          ...record,
          ...(path.startsWith("log_data") ? ofLog(i % 3) : ofSong(i ? {} : { genre: "jazz" })),
        })),
      ]),
    );
  return {
    raw: mapped(
      (i) => LOG_FIELDS[i],
      (fields) => fields,
    ),
    modelled: mapped(
      (i) => ({ own: LOG_VALUES[i] }),
      (own) => ({ own }),
    ),
  };
}
