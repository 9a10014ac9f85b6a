import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { tarOf } from "../support/packers.js";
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
    "_metadata",
    "_stats",
    "04.json._COPYING_",
    "03.json:Zone.Identifier",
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
  expect(summary).toMatchObject({ filesRead: 8, rejects: 0 });
  expect(summary.warnings).toEqual([
    expect.stringMatching(/song-data.zip was not read, since the folder \S+song-data stands beside it/),
    expect.stringMatching(/^1 file gave no records: \S+empty.json/),
    expect.stringMatching(/^Unknown fields were ignored: genre. The first is in \S+song-data/),
  ]);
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

const lacking = ({ userId: _user, length: _length, ...rest }) => rest;

test.concurrent.for([
  [
    [play(1, 1, { page: "Home" })],
    [/^No plays in 1 log file, such as \S+1.json: .*pages seen: "Home".*--field page=PATH/],
  ],
  [
    [song(1)],
    [/^No plays in 1 log file, such as \S+1.json: every record was set aside. Are these the logs\?/, /^Unknown fields/],
  ],
  [
    [lacking(play(9, 1))],
    [/^No play that this run read has userId.*1.json.*--field userId=PATH/, /^No play that this run read has length/],
  ],
  [
    [play(1, 1, { length: Math.fround(200.5001) })],
    [/^0 of 1 play match a song, and 1 would with --match title-artist: only their lengths differ.*1.json/],
  ],
  [[play(3, 1, { song: "CafÃ© â™¥" })], [/1 would with --repair-text: /]],
])("logs that would give a useless lake get a warning with a file and a remedy (%#)", async ([records, warnings]) => {
  const input = await put(newFolder(), { ...basics(), "other/1.json": records });
  const summary = await run({ input, logs: join(input, "other"), output: newFolder(), maxRejects: "100%" });
  expect(summary.warnings).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
});

test("logs alone give unmatched plays and a warning, and a mistyped --songs still fails", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  const logs = join(input, "log_data");
  await expect(run({ logs, songs: `${input}/typo`, output })).rejects.toThrow(/No song files under/);
  expect(await run({ logs, output })).toMatchObject({
    plays: 5,
    matchedPlays: 0,
    warnings: [expect.stringMatching(/^No songs were given/)],
  });
  expect(await run({ lake: output, songs: join(input, "song_data") })).toMatchObject({ filesRead: 3, matchedPlays: 4 });
});

test("an archive of a whole project is an input, of which only the two folders are read", async () => {
  const files = Object.fromEntries(
    Object.entries(basics()).map(([path, records]) => [`p/data/${path}`, Buffer.from(jsonLines(records))]),
  );
  const project = { ...files, "p/dl.cfg": Buffer.from("SECRET=hunter2") };
  const folder = await put(newFolder(), { "p.zip": zipSync(project), "p.tar.gz": gzipSync(await tarOf(project)) });
  for (const name of ["p.zip", "p.tar.gz"]) {
    const output = newFolder();
    expect(await run({ input: join(folder, name), output })).toMatchObject({ rejects: 0, warnings: [] });
    expect(await readLake(output)).toEqual(expectedLake(basics()));
  }
});

test("a member that fails its checksum is not published, though its rows had been read, and its neighbours are", async () => {
  const [sound, damaged] = [0, 5000].map((from) =>
    gzipSync(jsonLines(Array.from({ length: 3000 }, (_, i) => play(1, from + i + 10_000)))),
  );
  damaged[damaged.length - 6] ^= 1;
  const input = await put(newFolder(), { ...basics(), "log_data/02.json.gz": Buffer.concat([damaged, sound]) });
  await expect(run({ input, output: newFolder() })).rejects.toThrow(
    /^Unreadable files.*\n.*02.json.gz: the gzip data is damaged \(it fails its checksum\)/,
  );
  expect(await run({ input, output: newFolder(), maxRejects: 1 })).toMatchObject({ plays: 3005, rejects: 1 });
});

test("a change of --field reads the sources of its kind again", async () => {
  const { lake, again } = await built({
    ...basics(),
    "log_data/04.json": [play(1, 9, { song: undefined, track: { name: "Title 1" } })],
  });
  expect(await again({ field: { song: "track.name" } })).toMatchObject({ filesRead: 4, matchedPlays: 5, warnings: [] });
  expect((await cli(["run", "--lake", lake])).stdout).toMatch(/No new or changed[^]*--field song=track.name/);
  await expect(again({ field: ["tune=x"] })).rejects.toThrow(/"field" must be NAME=PATH, where NAME is one of ts, /);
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
      formatVersion: 5,
    }),
  });
  const before = await checksums(output, everything);
  for (const mode of ["append", "overwrite"])
    await expect(run({ input, output, mode })).rejects.toThrow(/format version 5.*Upgrade sparkify/);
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
