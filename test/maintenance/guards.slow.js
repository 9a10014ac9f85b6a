import { mkdirSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { history, rollback, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built, faultsIn, keptFiles, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, jsonLines, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const cluster = useCluster();
const HTML = "<!DOCTYPE html><html><body>Access denied</body></html>";
const pointer = (size) => `version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize ${size}\n`;
const changesOf = ({ tables }) =>
  Object.fromEntries(Object.entries(tables).map(([name, { added, removed }]) => [name, [added, removed]]));

test("a dry run gives the summary of the real run, and changes no table", async () => {
  const { input, lake, again } = await built();
  await put(input, revisions());
  const before = await checksums(lake);
  const preview = await again({ dryRun: true });
  expect(await checksums(lake)).toEqual(before);
  expect(await history({ lake })).toHaveLength(1);
  expect(changesOf(preview)).toEqual({
    songplays: [2, 2],
    users: [1, 1],
    songs: [1, 1],
    artists: [1, 1],
    time: [2, 2],
    events: [2, 2],
  });
  const { tables, filesWritten, filesDeleted, matchedPlays } = await again();
  expect(preview).toMatchObject({ dryRun: true, tables, filesWritten, filesDeleted, matchedPlays });
});

test("an overwrite with a glob of one day says what it removed, and its advice undoes that", async () => {
  const { input, lake, again } = await built();
  const slip = { logs: `${input}/log_data/01*`, mode: "overwrite" };
  await expect(again({ ...slip, maxRemoved: 2 })).rejects.toThrow(
    /would remove 3 of the 5 rows of songplays.*--max-removed 2. No table was changed/,
  );
  await expect(again({ ...slip, maxRemoved: "59%" })).rejects.toThrow(/--max-removed 59%/);
  expect(await readLake(lake)).toEqual(expectedLake(basics()));

  const { warnings } = await again({ ...slip, maxRemoved: "60%" });
  expect(warnings).toEqual([
    expect.stringMatching(/^Removed rows: 3 from songplays, 1 from users, 3 from time, 3 from events. To undo/),
  ]);
  await put(input, { log_data: null, song_data: null });
  expect(await cli(/sparkify (.*)$/.exec(warnings[0])[1].split(" "))).toMatchObject({ status: 0 });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});

test("rows that a dead run removed are counted by the run that commits", async () => {
  const { input, again } = await built(basics(), {}, newPrefix("lake"));
  await put(input, revisions());
  cluster.proxy.rule = (call) => (isPut(/manifest\.json$/)(call) ? s3Error(403, "AccessDenied") : undefined);
  await expect(again()).rejects.toThrow(/access denied/);
  cluster.proxy.rule = undefined;
  expect(changesOf(await again())).toMatchObject({ songplays: [2, 2], users: [1, 1], time: [2, 2] });
});

test.each([
  ["a sound lake", {}],
  ["an empty manifest", { "_lake/manifest.json": "", "_lake/manifest.copy.json": null }],
  ["no _lake/", { _lake: null }],
])("with %s, an overwrite that would empty a table is refused", async (_, harm) => {
  const { input, lake, again } = await built();
  await put(lake, harm);
  const slip = { logs: `${input}/song_data`, mode: "overwrite", maxRejects: "100%" };
  await expect(again(slip)).rejects.toThrow(/would empty songplays, users, time, events[^]*sparkify repair/);
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
  expect((await again({ ...slip, maxRemoved: "100%" })).tables.songplays).toMatchObject({ rows: 0, removed: 5 });
});

test("an overwrite does not remove rows that a damaged lake could not give back, but --matched-only may empty songplays", async () => {
  const { input, lake, again } = await built();
  await put(input, { "log_data/02.json": null });
  await put(lake, { [(await keptFiles(lake, "events"))[0]]: "" });
  await expect(again({ mode: "overwrite" })).rejects.toThrow(/would remove rows \(2 from songplays.*sparkify repair/);
  const other = await built({ "song_data/1.json": [song(1)], "log_data/1.json": [play(2, 1)] });
  const { tables, warnings } = await other.again({ mode: "overwrite", matchedOnly: true });
  expect(tables.songplays).toMatchObject({ rows: 0, removed: 1 });
  expect(warnings[1]).toMatch(
    /^The matching options are --match exact --matched-only, where the last run had --match exact. To undo/,
  );
});

test("loaded files that become unreadable keep their rows, with a warning in every run until they are mended", async () => {
  const { input, lake, again } = await built();
  const songs = Object.fromEntries([1, 2, 3].map((n) => [`song_data/${n}.json`, pointer(250)]));
  await put(input, {
    ...songs,
    "log_data/01.json": HTML,
    "log_data/02.json": "upstream timed out",
    "log_data/03.json": [play(2, 9)],
  });
  for (const filesRead of [6, 0]) {
    const summary = await again();
    expect(summary.filesRead).toBe(filesRead);
    expect(
      summary.warnings.filter((warning) =>
        /^Could not read .* keeps the \d records? of its earlier version/.test(warning),
      ),
    ).toHaveLength(5);
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), "log_data/03.json": [play(2, 9)] }));
  }
  expect(await rowsOf(lake, "SELECT state, count(*) FROM sources GROUP BY ALL ORDER BY 1")).toEqual([
    ["loaded", 1],
    ["outdated", 5],
  ]);
  await put(input, { ...basics(), "log_data/01.json": [play(1, 5)] });
  expect((await again()).warnings).toEqual([expect.stringMatching(/^Removed rows/)]);
  expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), "log_data/01.json": [play(1, 5)] }));
});

test("an unreadable file weighs its bytes, and the records that failed a first run can be listed", async () => {
  const many = Array.from({ length: 200 }, (_, i) => play(1, i));
  const [input, lake] = [
    await put(newFolder(), { ...basics(), "log_data/many.json": many, "log_data/big.json": pointer(9e6) }),
    newFolder(),
  ];
  const failure = await run({ input, output: lake }).catch((error) => error.message);
  expect(failure).toMatch(
    /^Unreadable files: 9 MB of 9 MB of logs .*\n.*big.json: the file is not JSON but a Git LFS pointer/,
  );
  expect(failure).toContain(`sparkify query --lake ${lake} "FROM failed_records"`);
  expect(await rowsOf(lake, "SELECT file, line FROM failed_records")).toEqual([[`${input}/log_data/big.json`, 1]]);
  await put(input, { "log_data/big.json": pointer(20) });
  expect((await run({ input, output: lake })).warnings).toEqual([expect.stringMatching(/^Could not read .*big.json/)]);
  expect(await rowsOf(lake, "FROM failed_records")).toEqual([]);
});

test("a log cut to nothing loses its rows with a warning, and rollback restores them", async () => {
  const { input, lake, again } = await built();
  await put(input, { "log_data/02.json": "" });
  expect((await again()).warnings.join()).toMatch(/gave no records: \S+02.json.*Removed rows: 2 from songplays/);
  await rollback({ lake });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});

test.each([
  ["is gone", () => {}, /is a link that leads nowhere/],
  ["is an empty mount point", mkdirSync, /is a link to an empty folder/],
])("a linked volume that %s stops an overwrite, and an append warns", async (_, leave, finding) => {
  const [volume, lake] = [await put(join(newFolder(), "volume"), { "old.json": [play(1, 7)] }), newFolder()];
  const input = await put(newFolder(), basics());
  symlinkSync(volume, join(input, "log_data/old"));
  await run({ input, output: lake });
  renameSync(volume, `${volume}-unmounted`);
  leave(volume);
  for (const logs of [undefined, `${input}/log_data/*/*.json`, `${input}/log_data/**/*.json`])
    await expect(run({ input, logs, output: lake, mode: "overwrite" })).rejects.toThrow(
      logs?.includes("**") === false ? /No log files/ : finding,
    );
  expect(await run({ input, output: lake })).toMatchObject({ plays: 6, warnings: [expect.stringMatching(finding)] });
});

test("a source that links into a table's folder is refused", async () => {
  const [input, output] = [await put(newFolder(), basics()), await put(newFolder(), { "songs/raw/7.json": [song(7)] })];
  symlinkSync(join(output, "songs/raw"), join(input, "song_data/raw"));
  await expect(run({ input, output, mode: "overwrite" })).rejects.toThrow(/which this pipeline rewrites/);
  expect(await keysIn(output)).toEqual(["songs/raw/7.json"]);
});

test.each(["athena", "kept"])(
  "a link out of the lake at _lake/%s is refused, and nothing outside is touched or named",
  async (name) => {
    const [{ lake, again }, outside] = [await built(), await put(newFolder(), { precious: "mine" })];
    await put(lake, { [`_lake/${name}`]: null });
    symlinkSync(outside, join(lake, "_lake", name));
    const failure = await again({ mode: "overwrite" }).catch((error) => error.message);
    expect(failure).toContain(`_lake/${name} is a symbolic link`);
    expect(failure).not.toContain(outside);
    expect(await keysIn(outside)).toEqual(["precious"]);
  },
);

test.each(["extracted/", "kept/events-"])(
  "a dead run's _lake/%s that a power cut left empty is read again",
  async (stem) => {
    const { input, lake, again } = await built();
    const [before, later] = [await keysIn(lake), { "log_data/04.json": [play(1, 3 * DAY)] }];
    await put(input, later);
    await again({ dryRun: true });
    const left = (await keysIn(lake)).filter((key) => key.startsWith(`_lake/${stem}`) && !before.includes(key));
    expect(left).toHaveLength(1);
    await put(lake, { [left[0]]: "" });
    await again();
    expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...later }));
  },
);

test.skipIf(process.platform !== "linux")("files and folders whose names are not UTF-8 are read, once", async () => {
  const { input, again } = await built();
  const folder = Buffer.concat([Buffer.from(`${input}/log_data/é`), Buffer.of(0xe9)]);
  mkdirSync(folder);
  for (const byte of [0xfe, 0xff])
    writeFileSync(Buffer.concat([folder, Buffer.of(0x2f, byte)]), jsonLines([play(1, byte)]));
  expect(await again()).toMatchObject({ filesRead: 2, plays: 7 });
  expect(await again()).toMatchObject({ filesRead: 0 });
});

test("on S3, an artist_id that XML cannot carry is appended to and deleted like any other", async () => {
  const { input, lake, again } = await built(
    { ...basics(), "song_data/odd.json": [song(7, { artist_id: "a\uffff +b" })] },
    {},
    newPrefix("lake"),
  );
  expect(await again()).toMatchObject({ filesWritten: 0 });
  await put(input, { "song_data/odd.json": [] });
  expect(await again()).toMatchObject({ filesDeleted: 1 });
  expect(await faultsIn(lake)).toEqual([]);
});

test("run --lake repeats the last input and options as an append, and flags override", async () => {
  const { input, lake } = await built(basics(), { mode: "overwrite", matchedOnly: true, match: "title-artist" });
  await put(input, { "log_data/01.json": null, "log_data/04.json": [play(1, 3 * DAY, { length: 1 })] });
  expect(await run({ lake })).toMatchObject({
    mode: "append",
    filesRead: 1,
    plays: 6,
    tables: { songplays: { rows: 5 } },
  });
  const { stdout } = await cli(["run", "--lake", lake, "--no-matched-only"]);
  expect(stdout).toMatch(/^songplays +6 /m);
  expect(stdout).toContain(`Options: --match title-artist --input ${input}\n`);
});
