import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { erase, repair } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { EXPORTS, listens, playsOfExport } from "../support/exports.js";
import { built, deleteKept, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, NOV_1, play } from "../support/records.js";
import { csvOf, parquetOf } from "../support/tables.js";
import { filesWith } from "../support/traces.js";

useCluster();

const LISTENS = listens(30);
const playsIn = (home) =>
  rowsOf(join(home, "lake"), "SELECT epoch_ms(start_time), song, artist, length FROM plays ORDER BY start_time");

// known-exports.test.js reads every export without a server. These are the ones in archives.
const ARCHIVED = ["spotify-extended", "spotify-account", "listenbrainz", "apple-music", "youtube-takeout"];

test.each(ARCHIVED)("%s goes from its download to a report in three commands", async (name) => {
  const files = EXPORTS[name](LISTENS);
  const cwd = await put(newFolder(), files);
  const init = await cli(["init", "--logs", Object.keys(files)[0].split("/")[0], "--output", "lake"], { cwd });
  const [title] = readFileSync(join(ROOT, "examples/exports", `${name}.yaml`), "utf8")
    .slice(2)
    .split("\n");
  expect(init).toMatchObject({ status: 0, stdout: expect.stringContaining(title), stderr: "" });

  const summary = await cliJson(["apply", "--json"], { cwd });
  expect(summary.tables.users.rows).toBe(1);
  expect(
    summary.warnings.filter((warning) => !/^(No songs were given|Unknown fields were ignored)/.test(warning)),
  ).toEqual([]);
  expect(await playsIn(cwd)).toEqual(playsOfExport(name, LISTENS));
  expect(await filesWith(join(cwd, "lake"), "203.0.113.7")).toEqual([]);
  expect(await cli(["report"], { cwd })).toMatchObject({ status: 0 });

  // A repair reads the archive again with the same entries left out.
  await deleteKept(join(cwd, "lake"), "events");
  expect((await repair({ lake: join(cwd, "lake") })).rejects).toBe(0);
  expect(await playsIn(cwd)).toEqual(playsOfExport(name, LISTENS));
});

test("two plays of a song that end in one minute stay two", async () => {
  const cwd = await put(newFolder(), EXPORTS["spotify-account"]([LISTENS[0], { ...LISTENS[0], ms: 1200 }]));
  await cli(["init", "--logs", "my_spotify_data.zip"], { cwd });
  expect(await cliJson(["apply", "--json"], { cwd })).toMatchObject({ plays: 2, duplicates: 0 });
});

test.each([
  ["a time in seconds", { ts: NOV_1 / 1000 }],
  ["a time without a zone", { ts: "2018-11-01 00:00" }],
  ["a session id that is text", { sessionId: "s-1" }],
])("a run on flags refuses %s, and its advice to run init cures that", async (_, changes) => {
  const cwd = await put(newFolder(), {
    "song_data/1.json": basics()["song_data/1.json"],
    "log_data/a.json": [play(1, 0, changes)],
  });
  expect(await cli(["run", "--input", ".", "--output", "lake"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("run sparkify init"),
  });
  await cli(["init", "--input", ".", "--output", "lake"], { cwd });
  expect(await cliJson(["apply", "--json"], { cwd })).toMatchObject({
    matchedPlays: 1,
    newestEvent: "2018-11-01T00:00:00.000Z",
  });
});

test("for a lake that exists, init only suggests a mapping", async () => {
  const { lake } = await built({
    ...basics(),
    "log_data/04.json": Array.from({ length: 9 }, (_, i) => play(1, 5000 + i, { length: 200_500 })),
  });
  const cwd = newFolder();
  await cli(["init", "--lake", lake], { cwd });
  expect(readFileSync(join(cwd, "sparkify.yaml"), "utf8")).toMatch(
    /# A guess, which is not switched on.*\n#.*length: . unit: ms/,
  );
  expect((await cliJson(["apply", "--json"], { cwd })).filesWritten).toBe(0);
});

test("CSV, Parquet and JSON on S3 give the model's lake, and an erasure reaches their bad rows", async () => {
  const files = basics();
  const bad = play(1, 0, { ts: "never", userId: "2", firstName: "Gone" });
  const input = await put(newPrefix("raw"), {
    "song_data.csv": csvOf([1, 2, 3].flatMap((n) => files[`song_data/${n}.json`])),
    "log_data/01": csvOf([...files["log_data/01.json"], bad], { separator: ";" }),
    "log_data/02": await parquetOf(files["log_data/02.json"]),
    "log_data/03": files["log_data/03.json"],
    "log_data/04": await parquetOf([bad]),
  });
  const lake = newFolder();
  expect(await cliJson(["run", "--input", input, "--output", lake, "--max-rejects", "2", "--json"])).toMatchObject({
    rejects: 2,
  });
  expect(await readLake(lake)).toEqual(expectedLake(files));
  expect(await filesWith(lake, "Gone")).not.toEqual([]);
  await erase({ lake, users: ["2"] });
  expect(await filesWith(lake, "Gone")).toEqual([]);
});
