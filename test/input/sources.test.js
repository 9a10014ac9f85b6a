import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { checksums, get, jsonLines, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

useCluster();
const everything = () => true;

test.each([
  ["a folder", newFolder, {}],
  ["S3", () => newPrefix("raw"), { "Log_Data/2018/": "", "Log_Data/2018_$folder$": "" }],
])("odd names and litter in %s give the same lake, and the litter is counted", async (_, newInput, markers) => {
  const files = basics();
  const litter = [
    ".DS_Store",
    "__MACOSX/._1.json",
    ".ipynb_checkpoints/1-checkpoint.json",
    "_SUCCESS",
    "Thumbs.db",
    "README.md",
    "readme.txt",
    "log_json_path.json",
  ];
  const input = await put(newInput(), {
    "song-data/song_data/1.JSON": [
      { ...files["song_data/1.json"][0], artist_longitude: undefined, "artist longitude": 10.7, genre: "x" },
    ],
    "song-data/song_data/2 + [b].ndjson": files["song_data/2.json"].map((record) => ({ ...record, genre: "y" })),
    "song-data/song_data/3.json.gz": gzipSync(jsonLines(files["song_data/3.json"])),
    "song-data.zip": "an archive beside its unpacked copy is not read",
    "Log_Data/2018/stream-1-2018-11-01": jsonLines(files["log_data/01.json"]).replaceAll("\n", ""),
    "Log_Data/_02.JsonL": files["log_data/02.json"],
    "Log_Data/03.json": files["log_data/03.json"],
    "Log_Data/empty.json": "",
    ...Object.fromEntries(litter.map((name) => [`Log_Data/${name}`, "\0litter"])),
    ...markers,
  });
  const output = newFolder();
  const summary = await run({ input: input.replace("s3:", "s3a:"), output });
  expect(await readLake(output)).toEqual(expectedLake(files));
  expect(summary).toMatchObject({ filesRead: 7, rejects: 0, warnings: ["Unknown fields were ignored: genre."] });
  expect(summary.filesSkipped).toBeGreaterThanOrEqual(litter.length + Math.min(1, Object.keys(markers).length));
});

test("patterns choose files, and a folder with brackets in its name is no pattern", async () => {
  const input = await put(join(newFolder(), "[2018]"), basics());
  const output = newFolder();
  await run({ songs: `${input}/song_data`, logs: `${input}/log_*/0[13].json`, output });
  expect(await readLake(output)).toEqual(expectedLake({ ...basics(), "log_data/02.json": [] }));
});

test("an input may be a file, a link, or the folder that holds the lake", async () => {
  const [folder, elsewhere] = [
    await put(newFolder(), { "one.json": [play(1, 1)] }),
    await put(newFolder(), { "2.json": [play(1, DAY)] }),
  ];
  symlinkSync(elsewhere, join(folder, "linked"));
  symlinkSync(folder, join(elsewhere, "loop"));
  const songs = join(await put(newFolder(), { "all.json": [song(1)] }), "all.json");
  const options = { songs, logs: folder, output: join(folder, "lake") };
  expect(await run(options)).toMatchObject({ matchedPlays: 2, rejects: 0, filesRead: 3 });
  expect(await run(options)).toMatchObject({ matchedPlays: 2, rejects: 0, filesRead: 0 });
});

test("a first run that finds nothing says what it looked for and what is there, and leaves nothing behind", async () => {
  const [input, output] = [
    await put(newFolder(), { "tracks/1.json": [song(1)], "log_data/1.json": [play(1, 1)] }),
    join(newFolder(), "lake"),
  ];
  await expect(run({ input, output })).rejects.toThrow(
    `No song files under ${input}/. Looked for song_data/, song-data/ and song-data.zip; found log_data/, tracks/.\nName the folders with --songs and --logs.`,
  );
  await expect(run({ songs: `${input}/tracks/*.gz`, logs: `${input}/log_data`, output })).rejects.toThrow(
    /No song files match \*\.gz under .*Found 1\.json/,
  );
  expect(existsSync(output)).toBe(false);
});

test("a missing or emptied folder never empties a table", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await run({ input, output });
  const before = await checksums(output);
  await put(input, { log_data: null });
  await expect(run({ input, output, mode: "overwrite" })).rejects.toThrow(/No log files under/);
  mkdirSync(join(input, "log_data"));
  await expect(run({ input, output, mode: "overwrite" })).rejects.toThrow(/but no data in log_data/);
  await put(input, { song_data: null });
  expect(await run({ input, output })).toMatchObject({ filesRead: 0, filesWritten: 0, matchedPlays: 4 });
  expect(await checksums(output)).toEqual(before);
});

test("logs that yield no play get a warning that says why", async () => {
  const input = await put(newFolder(), { ...basics(), "other/1.json": [play(1, 1, { page: "nextsong" })] });
  const warningsOf = async (logs) => (await run({ input, logs: join(input, logs), output: newFolder() })).warnings[0];
  expect(await warningsOf("other")).toBe(
    'No plays in 1 log file: no good event has the page "NextSong" (pages seen: "nextsong").',
  );
  expect(await warningsOf("song_data")).toMatch(/no page field \(are these the song files\?\)/);
});

test("an input inside a table's folder is refused, also through a link", async () => {
  const output = newFolder();
  await put(join(output, "songs"), basics());
  const link = join(newFolder(), "link");
  symlinkSync(join(output, "songs"), link);
  for (const input of [join(output, "songs"), link]) {
    await expect(run({ input, output, mode: "overwrite" })).rejects.toThrow(/which this pipeline rewrites/);
  }
  expect(await keysIn(output)).toHaveLength(6);
});

test("append refuses another writer's files, overwrite replaces them, and nothing else is touched", async () => {
  const [input, outside] = [
    await put(newFolder(), basics()),
    await put(newFolder(), { "month=11/precious.txt": "mine" }),
  ];
  const output = await put(newFolder(), {
    "users/part-00000.snappy.parquet": "old",
    "users/_SUCCESS": "",
    "artists/part.parquet/part-0.parquet": "old",
    "notes.txt": "mine",
    "songs_old/a": "mine",
  });
  mkdirSync(join(output, "time"));
  symlinkSync(outside, join(output, "time/year=2018"));
  await expect(run({ input, output })).rejects.toThrow(
    /3 files that this pipeline did not write: .*users\/part-00000\.snappy\.parquet.*\n.*--mode overwrite/,
  );
  await run({ input, output, mode: "overwrite" });
  expect(await readLake(output)).toEqual(expectedLake(basics()));
  expect(await keysIn(output)).toEqual(expect.arrayContaining(["notes.txt", "songs_old/a"]));
  expect(await keysIn(outside)).toEqual(["month=11/precious.txt"]);
  await put(output, { "users/.DS_Store": "" });
  expect(await run({ input, output })).toMatchObject({ filesWritten: 0, filesDeleted: 0 });
});

test("a lake of a newer format is refused untouched, and a damaged manifest stops an append", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await run({ input, output });
  await put(output, {
    "_lake/manifest.json": JSON.stringify({
      ...JSON.parse(await get(output, "_lake/manifest.json")),
      formatVersion: 3,
    }),
  });
  const before = await checksums(output, everything);
  for (const mode of ["append", "overwrite"])
    await expect(run({ input, output, mode })).rejects.toThrow(/format version 3.*Upgrade sparkify/);
  expect(await checksums(output, everything)).toEqual(before);

  await put(output, { "_lake/manifest.json": "{" });
  await expect(run({ input, output })).rejects.toThrow(/manifest.json is damaged.*sparkify repair/);
  expect(await run({ input, output, mode: "overwrite" })).toMatchObject({ filesWritten: 0, matchedPlays: 4 });
});

test("too many bad records fail the run by name with the tables as they were, and fewer are set aside", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await run({ input, output });
  const before = await checksums(output);
  await put(input, {
    "log_data/04.json": `${jsonLines([play(1, 3 * DAY), play(1, 0, { ts: 1541030400 }), play(2, 3 * DAY)])}secret=hunter2\n`,
  });
  const args = ["run", "--input", input, "--output", output];
  const failed = await cli(args);
  expect(failed.status).toBe(1);
  expect(failed.stderr).toContain(
    "Bad records: 2 of 4 (50.0%), which is more than --max-rejects 1%. No table was changed.",
  );
  expect(failed.stderr).toContain(`${input}/log_data/04.json:2: ts is 1541030400, but must be`);
  await expect(run({ input, output, maxRejects: 1 })).rejects.toThrow(/more than --max-rejects 1\./);
  expect(await checksums(output)).toEqual(before);

  const summary = await run({ input, output, maxRejects: "50%" });
  expect(summary).toMatchObject({
    rejects: 2,
    firstRejects: [{ line: 2 }, { line: 4, reason: "not a JSON object" }],
    tables: { songplays: { rows: 7 } },
  });
  expect(JSON.stringify(summary) + failed.stderr).not.toContain("hunter2");
  const rejects = () => cliJson(["query", "--lake", output, "--format", "json", "FROM rejects WHERE line = 4"]);
  expect(await rejects()).toEqual([
    { file: `${input}/log_data/04.json`, line: 4, reason: "not a JSON object", text: "secret=hunter2" },
  ]);

  await put(input, { "log_data/04.json": [play(1, 3 * DAY)] });
  await run({ input, output });
  expect(await rejects()).toEqual([]);
});
