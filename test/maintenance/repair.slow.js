import { cpSync } from "node:fs";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { forget, repair, rollback, run } from "../../client/index.ts";
import { inputFiles, seeded, tableOptions } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, keptFiles, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, contents, get, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const cluster = useCluster({ readsFromS3: true });
const LATER = { "log_data/04.json": [play(1, 3 * DAY, { userId: "7" })], "song_data/9.json": [song(9)] };
const DAY_2 = (table) => `${table}/year=2018/month=11/part-2018-11-02.parquet`;
const gone = { log_data: null, song_data: null };
let sound;

beforeAll(async () => {
  sound = await built(basics(), { match: "title-artist" });
  await put(sound.input, gone);
});

const flipped = (stem) => async (lake) => {
  const [key] = await keptFiles(lake, stem);
  return { [key]: (await get(lake, key)).map((byte, i) => (i === 500 ? ~byte : byte)) };
};
const HARMS = {
  "table files gone or cut": () => ({ [DAY_2("songplays")]: null, "users/part.parquet": "PAR1", songs: null }),
  ...Object.fromEntries(
    ["events", "songs", "latest", "parts", "sources", "files", "days", "catalog", "history"].map((stem) => [
      `the kept ${stem} damaged`,
      flipped(stem),
    ]),
  ),
  "the manifest empty": () => ({ "_lake/manifest.json": "" }),
  "a digit of the manifest altered": async (lake) => ({
    "_lake/manifest.json": String(await get(lake, "_lake/manifest.json")).replace('"plays": 5', '"plays": 7'),
  }),
  "the manifest and its copy gone": () => ({ "_lake/manifest.json": null, "_lake/manifest.copy.json": null }),
  "all kept files gone": () => ({ "_lake/kept": null }),
  "_lake/ gone": () => ({ _lake: null }),
  "_lake/ and a day of songplays gone": () => ({ _lake: null, [DAY_2("songplays")]: null, [DAY_2("time")]: "" }),
};

test.concurrent.for(Object.entries(HARMS))(
  "with the input gone and %s, repair loses nothing and appends go on",
  async ([, harm]) => {
    const lake = newFolder();
    cpSync(sound.lake, lake, { recursive: true });
    await put(lake, await harm(lake));
    const verdict = await faultsIn(lake).then(
      (faults) => faults.length > 0,
      (error) => /sparkify repair/.test(error.message),
    );
    expect(verdict).toBe(true);
    await repair({ lake });
    expect(await checksums(lake)).toEqual(await checksums(sound.lake));
    expect(await faultsIn(lake)).toEqual([]);
    await run({ input: await put(newFolder(), LATER), output: lake });
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...LATER }));
  },
);

test("any lake comes back whole from its tables alone", async () => {
  const property = fc.asyncProperty(inputFiles, tableOptions, async (files, options) => {
    const { lake } = await built(files, options);
    const before = await readLake(lake);
    await repair({ lake: await put(lake, { _lake: null }) });
    // A lake without events gains them, as it would from any run with the default options.
    expect({ ...(await readLake(lake)), ...(options.noEvents && { events: [] }) }).toEqual(before);
  });
  await fc.assert(property, seeded(6));
});

test("every message about damage advises repair, and a dry run of it changes nothing", async () => {
  const { input, lake, again } = await built(basics(), {}, newPrefix("lake"));
  const advice = `Mend the lake with: sparkify repair --lake ${lake}`;
  await put(lake, { [(await keptFiles(lake, "events"))[0]]: null });
  await put(input, LATER);
  await expect(again()).rejects.toThrow(advice);
  await put(lake, { "_lake/manifest.json": null, [DAY_2("time")]: null });
  await expect(again()).rejects.toThrow(advice);
  await expect(rowsOf(lake, "FROM users")).rejects.toThrow(advice);
  const before = await checksums(lake);
  expect(await repair({ lake, dryRun: true })).toMatchObject({
    filesRead: 3,
    filesWritten: 1,
    warnings: ["Missing or damaged: the manifest, 1 kept file, 1 table file."],
  });
  expect(await checksums(lake)).toEqual(before);
  expect(await repair({ lake })).toMatchObject({ filesWritten: 1, removesRows: false });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});

test("recovered rows keep their sources, so corrections, forget and rollback still work", async () => {
  const { input, lake, again } = await built();
  const [shared] = await keptFiles(lake, "events");
  await put(input, { ...LATER });
  await again();
  await put(input, gone);
  await repair({ lake: await put(lake, { [shared]: null }) });
  await rollback({ lake });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  await forget({ lake, sources: [`${input}/log_data/03.json`] });
  await put(input, { "log_data/02.json": [play(2, DAY + 1)] });
  await again();
  expect(await readLake(lake)).toEqual(
    expectedLake({ ...basics(), "log_data/02.json": [play(2, DAY + 1)], "log_data/03.json": [] }),
  );
});

test.each([{}, { noEvents: true, matchedOnly: true }])(
  "after _lake/ is lost, sources that are read again take over their rows (%j)",
  async (options) => {
    const { input, lake, again } = await built(basics(), options);
    await repair({ lake: await put(lake, { _lake: null }) });
    await again(options);
    expect(await rowsOf(lake, "FROM sources WHERE url LIKE 'unknown:%'")).toEqual([]);
    await put(input, revisions());
    await again(options);
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...revisions() }, options));
  },
);

test("after _lake/ is lost, a day without songplays is told from a day that lost its file", async () => {
  const files = { "song_data/1.json": [song(1)], "log_data/1.json": [play(1, 1), play(2, DAY)] };
  const filtered = await built(files, { matchedOnly: true });
  await repair({ lake: await put(filtered.lake, { _lake: null }) });
  expect(await readLake(filtered.lake)).toEqual(expectedLake(files, { matchedOnly: true }));

  files["log_data/2.json"] = [play(1, DAY + 1)];
  const whole = await built(files);
  await repair({ lake: await put(whole.lake, { _lake: null, [DAY_2("songplays")]: null }) });
  expect(await readLake(whole.lake)).toEqual(expectedLake(files));
});

test("repair keeps what a dead run added, leaves another writer's file, and says what is beyond it", async () => {
  const { input, lake, again } = await built(basics(), {}, newPrefix("lake"));
  await put(input, LATER);
  cluster.proxy.rule = (call) => (isPut(/manifest\.json$/)(call) ? s3Error(403, "AccessDenied") : undefined);
  await expect(again()).rejects.toThrow(/access denied/);
  cluster.proxy.rule = undefined;
  await put(input, gone);
  await repair({ lake });
  expect((await readLake(lake)).songplays).toHaveLength(6);

  const lost = Object.fromEntries((await keptFiles(lake, "events")).map((key) => [key, null]));
  await put(lake, { ...lost, [DAY_2("events")]: "PAR1 torn", [DAY_2("songplays")]: null, "users/theirs.csv": "mine" });
  const { warnings, tables } = await repair({ lake });
  expect(tables).toMatchObject({ songplays: { rows: 4, removed: 2 }, time: { rows: 6 }, users: { rows: 4 } });
  expect(warnings.join("\n")).toMatch(
    /must be moved out of the lake: users\/theirs.csv[^]*Could not restore 2 records of \S+02.json[^]*Could not read events\/year/,
  );
  expect(Object.values(await contents(lake, (key) => /theirs|^_lake\/damaged/.test(key))).map(String)).toEqual([
    "PAR1 torn",
    "mine",
  ]);
});

test("a folder that holds no lake is not repaired", async () => {
  const lake = await put(newFolder(), { "users/part-00000.parquet": "x" });
  await expect(repair({ lake })).rejects.toThrow(/^No lake at/);
  expect(await keysIn(lake)).toEqual(["users/part-00000.parquet"]);
});
