import { statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { fileName, inputFiles, logFile, matching, seeded, songFile } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { changed, checksums, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { isGet, isPut } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const cluster = useCluster({ readsFromS3: true });

/** Builds a lake, changes the input, and runs again. */
async function append(changes, options = {}, first = basics()) {
  const [input, output] = [await put(newFolder(), first), newFolder()];
  await run({ input, output });
  const before = await checksums(output);
  await put(input, changes);
  const summary = await run({ input, output, ...options });
  return { summary, touched: changed(before, await checksums(output)), lake: await readLake(output) };
}

test("an idle run reads no source and writes no table file, and one more day touches that day and users", async () => {
  const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
  const traffic = () => {
    const log = cluster.proxy.log.splice(0);
    const paths = (matches) =>
      log
        .filter(matches)
        .map((call) => call.path.split("/").slice(3).join("/"))
        .sort();
    return {
      read: paths(isGet(/^\/raw\/./)),
      written: paths(isPut(/^\/lake\/\w+\/[a-z]/)),
      plays: paths(isGet(/kept\/events/)),
    };
  };
  await run(places);
  const history = new Set(traffic().plays);
  expect(history.size).toBe(1);

  expect(await run(places)).toMatchObject({
    filesRead: 0,
    filesWritten: 0,
    matchedPlays: 4,
    tables: { songplays: { rows: 5 } },
  });
  expect(traffic()).toEqual({ read: [], written: [], plays: [] });

  await put(places.input, { "log_data/04.json": [play(1, 3 * DAY, { userId: "7" })] });
  expect(await run(places)).toMatchObject({ filesRead: 1, filesWritten: 4 });
  const { read, written, plays } = traffic();
  expect(read).toEqual(["log_data/04.json"]);
  expect(written).toEqual([
    "events/year=2018/month=11/part-2018-11-04.parquet",
    "songplays/year=2018/month=11/part-2018-11-04.parquet",
    "time/year=2018/month=11/part-2018-11-04.parquet",
    "users/part.parquet",
  ]);
  expect(plays.filter((key) => history.has(key))).toEqual([]);
});

test("a song that arrives late is matched to its earlier plays", async () => {
  const { summary, touched } = await append({ "song_data/9.json": [song(9)] });
  expect(summary).toMatchObject({ filesRead: 1, matchedPlays: 5, filesWritten: 3 });
  expect(touched).toEqual([
    "artists/part.parquet",
    "songplays/year=2018/month=11/part-2018-11-01.parquet",
    "songs/year=2000/artist_id=AR9/part.parquet",
  ]);
});

test("a late log lands in its own day", async () => {
  const { touched } = await append({ "log_data/99.json": [play(2, 500)] });
  expect(touched).toEqual([
    "events/year=2018/month=11/part-2018-11-01.parquet",
    "songplays/year=2018/month=11/part-2018-11-01.parquet",
    "time/year=2018/month=11/part-2018-11-01.parquet",
  ]);
});

test("changed files replace their rows, and a user falls back to an earlier play", async () => {
  const changes = { ...revisions(), "log_data/04.json": [] };
  const { lake } = await append(changes);
  expect(lake).toEqual(expectedLake({ ...basics(), ...changes }));
  expect(lake.users[0]).toMatchObject({ user_id: "1", level: "free" });
});

test("changed options rebuild from the kept files, with the input gone", async () => {
  const { summary, lake } = await append({ song_data: null, log_data: null }, { matchedOnly: true });
  expect(summary).toMatchObject({ filesRead: 0, filesWritten: 1, plays: 5, matchedPlays: 4 });
  expect(lake).toEqual(expectedLake(basics(), { matchedOnly: true }));
});

test("an overwrite drops the rows of files that are gone, and writes only what differs", async () => {
  const { summary, lake } = await append({ "log_data/02.json": null }, { mode: "overwrite" });
  expect(summary).toMatchObject({ filesRead: 5, filesWritten: 1, filesDeleted: 3 });
  expect(lake).toEqual(expectedLake({ ...basics(), "log_data/02.json": [] }));
});

test("an edit that keeps a file's size and modification time is seen", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  const path = join(input, "song_data/1.json");
  utimesSync(path, 1e9, 1e9);
  await run({ input, output });
  const { size } = statSync(path);
  await put(input, { "song_data/1.json": [song(1, { year: 1999 })] });
  utimesSync(path, 1e9, 1e9);
  expect(statSync(path).size).toBe(size);
  await run({ input, output });
  expect((await readLake(output)).songs[0].year).toBe(1999);
});

test("an append puts back a table file that was deleted or cut short", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await run({ input, output });
  const before = await checksums(output);
  await put(output, {
    "users/part.parquet": "PAR1",
    "time/year=2018/month=11/part-2018-11-02.parquet": null,
    "songs/year=0": null,
  });
  expect(await run({ input, output })).toMatchObject({ filesRead: 0, filesWritten: 3 });
  expect(await checksums(output)).toEqual(before);
});

test("_lake/ does not grow with the number of runs", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  const counts = [];
  for (let round = 0; round < 4; round++) {
    await put(input, {
      "log_data/03.json": [play(1, 2 * DAY + round)],
      "song_data/1.json": [song(1, { year: 2000 + round })],
    });
    await run({ input, output, repairText: round % 2 === 0, keepHistory: 0 });
    counts.push((await keysIn(join(output, "_lake"))).length);
  }
  expect(counts.slice(2)).toEqual([counts[1], counts[1]]);
});

test("any series of added, changed and removed files and changed options equals one overwrite", async () => {
  const edit = (folder, file) =>
    fc.tuple(
      fileName.map((name) => `${folder}/${name}`),
      fc.option(file, { freq: 4 }),
    );
  const round = fc.record({
    edits: fc.array(fc.oneof(edit("song_data", songFile), edit("log_data", logFile)), { minLength: 1, maxLength: 3 }),
    options: matching,
  });
  const property = fc.asyncProperty(
    inputFiles,
    fc.array(round, { minLength: 3, maxLength: 3 }),
    async (first, rounds) => {
      const [input, output, fresh] = [await put(newFolder(), first), newFolder(), newFolder()];
      const seen = { ...first };
      await run({ input, output });
      for (const { edits, options } of rounds) {
        const changes = Object.fromEntries(edits);
        await put(input, changes);
        for (const [path, records] of Object.entries(changes)) if (records) seen[path] = records;
        await run({ input, output, ...options });
        expect(await readLake(output)).toEqual(expectedLake(seen, options));
      }
      await run({ input: await put(newFolder(), seen), output: fresh, mode: "overwrite", ...rounds.at(-1).options });
      expect(await checksums(output)).toEqual(await checksums(fresh));
    },
  );
  await fc.assert(property, seeded(4));
});
