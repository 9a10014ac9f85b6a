import { existsSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { convert, erase, repair, rollback, run } from "../../client/api.ts";
import { fileName, inputFiles, matching, seeded, songFile } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { built, deleteKept, EXPIRED, faultsIn, keptFiles, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cliJson } from "../support/processes.js";
import { isGet, isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

const cluster = useCluster();
const SHARDED = { format: "iceberg", songsPerFile: 10 };
const upTo = (length) => Array.from({ length }, (_, i) => i);
const catalogue = () => ({
  ...basics(),
  "song_data/many.json": upTo(60).map((i) => song(100 + i, { artist_id: `AR${100 + (i % 25)}` })),
  "log_data/many.json": upTo(20).map((i) => play(100 + 3 * i, (i % 3) * DAY + 100 + i)),
});

async function expectToHold(lake, files, options) {
  expect(await readLake(lake)).toEqual(expectedLake(files, options));
  expect(await faultsIn(lake)).toEqual([]);
}

test("a catalogue in shards follows any changes of its files as one in a single file does", async () => {
  const changes = fc.array(fc.tuple(fileName, songFile), { minLength: 3, maxLength: 3 });
  const property = fc.asyncProperty(inputFiles, changes, matching, async (first, later, options) => {
    const files = { ...first };
    const settings = { ...options, maxRejects: "100%", batchFiles: 2 };
    const { input, lake } = await built(files, { ...settings, format: "delta", songsPerFile: 4 });
    const whole = newFolder();
    await run({ ...settings, input, output: whole, format: "delta" });
    for (const [name, records] of later) {
      files[`song_data/${name}`] = records;
      await put(input, { [`song_data/${name}`]: records });
      const [inShards, inOne] = await Promise.all([run({ lake }), run({ lake: whole })]);
      expect(await readLake(lake)).toEqual(expectedLake(files, options));
      const counts = ({ duplicates, tables }) => [
        duplicates,
        Object.values(tables).map((each) => [each.added, each.removed]),
      ];
      expect(counts(inShards)).toEqual(counts(inOne));
    }
    expect(await faultsIn(lake)).toEqual([]);
  });
  await fc.assert(property, seeded(6));
});

test("one more song writes one file of songs and one of artists, and a corrected title one of songs", async () => {
  const files = catalogue();
  const { input, lake, summary } = await built(files, SHARDED);
  expect(summary).toMatchObject({ matchedPlays: 24, tables: { songs: { files: 8 }, artists: { files: 8 } } });
  async function after(changes) {
    await put(input, changes);
    Object.assign(files, changes);
    const result = await run({ lake });
    await expectToHold(lake, files);
    return result;
  }
  expect(await after({ "song_data/new.json": [song(500)] })).toMatchObject({
    filesWritten: 2,
    tables: { songs: { added: 1, removed: 0 }, artists: { added: 1, removed: 0 } },
  });
  const corrected = files["song_data/many.json"].with(1, { ...files["song_data/many.json"][1], title: "Corrected" });
  expect(await after({ "song_data/many.json": corrected })).toMatchObject({ filesWritten: 1, removesRows: false });
  expect(await after({ "song_data/new.json": [] })).toMatchObject({
    tables: { songs: { added: 0, removed: 1 }, artists: { added: 0, removed: 1 } },
  });
});

test("a catalogue that grows into shards, and is converted back into one, loses no key on the way", async () => {
  const { input, lake } = await built(basics(), SHARDED);
  const songsInQuery = async () => Number((await rowsOf(lake, "SELECT count(*) FROM songs"))[0][0]);
  expect(await keysIn(lake)).toContain("_lake/songs.parquet");

  await put(input, catalogue());
  expect(await run({ lake })).toMatchObject({ tables: { songs: { added: 60, removed: 0 }, artists: { removed: 0 } } });
  expect(await keysIn(lake)).not.toContain("_lake/songs.parquet");
  expect(await songsInQuery()).toBe(expectedLake(catalogue()).songs.length);

  expect(await run({ lake, songsPerFile: 40 })).toMatchObject({
    tables: { songs: { files: 2, added: 0, removed: 0 } },
  });
  expect(await convert({ lake, format: "hive" })).toMatchObject({ tables: { songs: { added: 0, removed: 0 } } });
  await expectToHold(lake, catalogue());
  expect(await songsInQuery()).toBe(expectedLake(catalogue()).songs.length);
});

test.each([
  ["_lake/", { _lake: null }],
  ["_lake/ and the tables' metadata", { _lake: null, "songs/metadata": null, "artists/metadata": null }],
])("shards come back from the tables when %s and the input are gone, and earlier divisions do not", async (_, harm) => {
  const { input, lake } = await built({ ...basics(), "song_data/gone.json": [song(900)] }, SHARDED);
  await put(input, { ...catalogue(), "song_data/gone.json": [] });
  await run({ lake });
  await put(input, EXPIRED);
  await repair({ lake: await put(lake, harm) });
  await expectToHold(lake, catalogue());
});

test("a run builds the catalogue anew if a shard that it changes is lost", async () => {
  const { input, lake } = await built(catalogue(), SHARDED);
  await deleteKept(lake, "catalog-credits");
  await put(input, { "song_data/new.json": [song(500)] });
  expect(await run({ lake })).toMatchObject({ filesWritten: 2, tables: { artists: { added: 1, removed: 0 } } });
  await expectToHold(lake, { ...catalogue(), "song_data/new.json": [song(500)] });
});

test("own columns and own SQL see every shard", async () => {
  const files = { ...catalogue(), "song_data/jazz.json": upTo(5).map((i) => song(600 + i, { genre: "jazz" })) };
  const { home, lake, change } = await project(files, { ...SHARDED, columns: { songs: { genre: "text" } } });
  await put(home, { "genres.sql": "SELECT genre, count(*)::INTEGER AS songs FROM songs GROUP BY genre" });
  await change({ tables: { genres: { sql: "genres.sql" } } });
  expect(await rowsOf(lake, "FROM genres ORDER BY genre")).toEqual([
    ["jazz", 5],
    [null, expectedLake(catalogue()).songs.length],
  ]);
});

test("lists of many segments keep every past state within reach, and a lost segment is repaired", async () => {
  const dayOf = (day) => ({ [`log_data/day-${day}.json`]: [play(1, (10 + day) * DAY)] });
  const upToDay = (days) => Object.assign(basics(), ...upTo(days).map(dayOf));
  const { input, lake, summary } = await built(upToDay(24), { format: "delta", batchFiles: 1 });
  for (const days of [25, 26, 27, 43]) {
    await put(input, upToDay(days));
    await run({ lake });
  }
  await expectToHold(lake, upToDay(43));

  await rollback({ lake, id: summary.id });
  await expectToHold(lake, upToDay(24));
  await run({ lake });
  await put(input, EXPIRED);
  for (const list of ["sources", "parts", "days", "files"]) {
    const before = await checksums(lake, (key) => key.includes("/data/"));
    expect(await keptFiles(lake, `${list}-segment`), list).not.toEqual([]);
    await deleteKept(lake, `${list}-segment`);
    await repair({ lake });
    await expectToHold(lake, upToDay(43));
    expect(await checksums(lake, (key) => key in before)).toEqual(before);
  }
});

test("on S3 a worker reads no file that it has written, and another worker finds them all", async () => {
  const { input, lake } = await built(basics(), {}, newPrefix("lake"));
  const isOfState = isGet(/_lake\/(kept|runs)\//);
  async function readsOfAppend(day) {
    await put(input, { [`log_data/day-${day}.json`]: [play(1, day * DAY)] });
    cluster.proxy.log.length = 0;
    expect(await run({ lake })).toMatchObject({ tables: { songplays: { added: 1 } } });
    return cluster.proxy.log.filter(isOfState).length;
  }
  expect(await readsOfAppend(7)).toBe(0);

  await cluster.stopWorkers();
  cluster.worker = await cluster.startWorker();
  expect(await readsOfAppend(8)).toBeGreaterThan(0);
  expect(await faultsIn(lake)).toEqual([]);
});

test("on S3 a run of tens of megabytes reads none of its staged files back", async () => {
  const input = newFolder();
  const output = newPrefix("lake");
  await cliJson(["generate", "--output", input, "--events", "250000", "--days", "4", "--songs", "20", "--json"]);
  await run({ input, output });
  expect(cluster.proxy.log.filter(isGet(/_lake\/(kept|runs)\//))).toEqual([]);
  expect(await faultsIn(output)).toEqual([]);
});

/** What the worker's cache file holds. It has no name, so only Linux's /proc shows it. */
function cachedText() {
  const folder = `/proc/${cluster.worker.child.pid}/fd`;
  const isCache = (path) => existsSync(path) && readlinkSync(path).includes("sparkify-cache-");
  const paths = readdirSync(folder).map((descriptor) => `${folder}/${descriptor}`);
  return readFileSync(paths.find(isCache), "latin1");
}

test.runIf(process.platform === "linux")("an erasure leaves nothing of the user in the worker's cache", async () => {
  const files = { ...basics(), "log_data/leaver.json": [play(1, 9 * DAY, { userId: "user-who-leaves" })] };
  const { lake } = await built(files, {}, newPrefix("lake"));
  expect(cachedText().includes("user-who-leaves")).toBe(true);
  await erase({ lake, users: ["user-who-leaves"] });
  await run({ lake });
  expect(cachedText().includes("user-who-leaves")).toBe(false);
});

test("a kept file that S3 refuses fails its step, although the step did not wait for it", async () => {
  const [input, output] = [await put(newFolder(), basics()), newPrefix("lake")];
  cluster.proxy.rule = (call) => (isPut(/kept\/events-/)(call) ? s3Error(403, "AccessDenied") : undefined);
  await expect(run({ input, output, retryWindow: 0 })).rejects.toThrow(/kept\/events-/);
  expect(await keysIn(output)).not.toContain("_lake/manifest.json");

  cluster.proxy.rule = undefined;
  await run({ input, output });
  await expectToHold(output, basics());
});
