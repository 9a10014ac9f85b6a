import { rmdir } from "node:fs/promises";
import { meter } from "../../lake/checksum.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { child, isS3 } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { TEMPORARY } from "../../lake/core/store/store.ts";
import { dateOf, dayOf } from "../../lake/domain/model/days.ts";
import { Fault } from "../../lake/fault.ts";
import { indices, sum } from "../../lake/lists.ts";
import { apportion, logWriter } from "./logs.ts";
import type { LogCounts } from "./logs.ts";
import type { Recipe } from "./recipe.ts";
import { rightsOf, songsOf } from "./world.ts";

export interface Generated extends LogCounts {
  songs: number;
  events: number;
  /** Of the logs. */
  bytes: number;
}

/** Marks the files as made up, and so as safe to replace. */
const MARKER = "sample.json";
/** Raise it when a recipe comes to give other bytes. */
const VERSION = 3;
const RIGHTS = "rights.csv";
/** How busy each day is, from Thursday on, which is day 0. */
const WEEK = [11, 12, 7, 6, 10, 10, 11];

/**
 * Writes `song_data/`, `log_data/` and `rights.csv`. The same recipe gives the same bytes, and is not written twice.
 */
export async function generate(output: string, recipe: Recipe): Promise<Generated> {
  const store = await openStore(output);
  const present = [...(await store.list("song_data")), ...(await store.list("log_data"))].map((entry) => entry.key);
  const marker = (await store.read(MARKER))?.bytes.toString() ?? "";
  const earlier = marker.startsWith('{"generatedBy":"sparkify"')
    ? (JSON.parse(marker) as { recipe: Recipe; made?: Generated; version?: number; ownsRights?: boolean })
    : undefined;
  if (!earlier && (present.length || marker)) {
    throw new Fault("fatal", `${output} holds data that sparkify generate did not write. Choose another --output.`);
  }

  const first = dayOf(Date.parse(recipe.start));
  const days = indices(recipe.days).map((offset) => first + offset);
  const logKey = (day: number) => `log_data/${dateOf(day).slice(0, 7).replace("-", "/")}/${dateOf(day)}-events.json`;
  const songKey = (track: string) => `song_data/${track.slice(2, 5).split("").join("/")}/${track}.json`;
  const isSame = Object.entries(recipe).every(([name, value]) => earlier?.recipe[name as keyof Recipe] === value);
  if (isSame && earlier?.version === VERSION && earlier.made && present.length >= recipe.songs + recipe.days)
    return earlier.made;

  if (earlier) {
    // Only what the earlier recipe made: a user may have put files of their own beside it.
    const start = dayOf(Date.parse(earlier.recipe.start));
    const sampleKeys = new Set([
      ...songsOf(earlier.recipe).map(({ track }) => songKey(track)),
      ...indices(earlier.recipe.days).map((i) => logKey(start + i)),
    ]);
    await store.remove(present.filter((key) => sampleKeys.has(key)));
  }
  // A file of that name that no sample has written is the user's own.
  const ownsRights = earlier?.ownsRights || !(await store.stat(RIGHTS));
  const mark = (made?: Generated) =>
    store.write(
      MARKER,
      Buffer.from(JSON.stringify({ generatedBy: "sparkify", version: VERSION, recipe, made, ownsRights })),
    );
  await mark();

  const songs = songsOf(recipe);
  await inFlight(store, songs, ({ track, record }) => store.write(songKey(track), Buffer.from(JSON.stringify(record))));
  const records = songs.map(({ record }) => record);
  if (ownsRights) await store.write(RIGHTS, Buffer.from(rightsOf(records, recipe)));
  const counts = { plays: 0, matchingPlays: 0 };
  const logOf = logWriter(recipe, records, counts);
  const events = apportion(
    recipe.events,
    days.map((day) => WEEK[day % 7]!),
  );
  const sizes = await inFlight({ concurrency: Math.min(4, store.concurrency) }, days, async (day, i) => {
    const { pass, reading } = meter();
    await store.write(logKey(day), pass(logOf(day, events[i]!)));
    return reading().bytes;
  });
  const made = { songs: recipe.songs, events: recipe.events, ...counts, bytes: sum(sizes, (bytes) => bytes) };
  await mark(made);
  if (!isS3(output)) for (const folder of [TEMPORARY, "_lake"]) await rmdir(child(output, folder)).catch(() => {});
  return made;
}
