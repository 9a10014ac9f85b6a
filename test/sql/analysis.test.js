import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { EXAMPLES } from "../../lake/readers/query/examples.ts";
import { useCluster } from "../support/cluster.js";
import { sql } from "../support/duckdb.js";
import { built, rowsOf } from "../support/lakes.js";
import { get, newFolder, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { DAY, NOV_1, play, song } from "../support/records.js";

useCluster();
process.env.SPARKIFY_CACHE = newFolder();
const MINUTE = 60_000;
const at = (offset) => new Date(NOV_1 + offset).toISOString();
const paid = { level: "paid", sessionId: 2 };
const LOGS = [
  play(1, 0, { page: "Home", length: null }),
  play(1, MINUTE, { length: 600 }),
  play(1, 2 * MINUTE, { page: "Submit Upgrade" }),
  play(1, 3 * MINUTE, { ...paid }),
  play(9, 4 * MINUTE, { ...paid, artist: "-123min.", length: 3600 }),
  play(1, 14 * DAY, { ...paid, page: "Submit Downgrade" }),
  play(1, 15 * DAY, { sessionId: 3 }),
  play(1, 5 * MINUTE, { userId: "2" }),
  play(1, 6 * MINUTE, { userId: "", page: "Home" }),
];
let lake;

// With --matched-only, to show that the views do not depend on what songplays leaves out.
beforeAll(
  async () =>
    void ({ lake } = await built({ "song_data/1.json": [song(1)], "log_data/1.json": LOGS }, { matchedOnly: true })),
);

test.each([
  [
    "SELECT song, length, song_id FROM plays WHERE user_id = '1' ORDER BY songplay_id",
    [
      ["Title 1", 600, null],
      ["Title 1", 200.5, "SO1"],
      ["Title 9", 3600, null],
      ["Title 1", 200.5, "SO1"],
    ],
  ],
  [
    "FROM sessions WHERE session_id < 3 ORDER BY user_id, session_id",
    [
      ["1", "1", at(0), at(2 * MINUTE), 3, 1, 600],
      ["1", "2", at(3 * MINUTE), at(14 * DAY), 3, 2, 3800.5],
      ["2", "1", at(5 * MINUTE), at(5 * MINUTE), 1, 1, 200.5],
      [null, "1", at(6 * MINUTE), at(6 * MINUTE), 1, 0, 0],
    ],
  ],
  [
    "SELECT level, start_time, end_time, plays FROM user_levels WHERE user_id = '1' ORDER BY start_time",
    [
      ["free", at(0), at(3 * MINUTE), 1],
      ["paid", at(3 * MINUTE), at(15 * DAY), 2],
      ["free", at(15 * DAY), null, 1],
    ],
  ],
  [EXAMPLES.conversion, [[2, 1, 50, 1, 1, 100, 0]]],
  [
    EXAMPLES.retention,
    [
      ["2018-10-29", 0, 2, 100],
      ["2018-10-29", 1, 0, 0],
      ["2018-10-29", 2, 1, 50],
    ],
  ],
  [`SELECT sessions FROM (${EXAMPLES["session-lengths"]})`, [[2], [1], [0], [0], [1], [0], [0]]],
  [EXAMPLES["missing-songs"], [["Title 9", "-123min.", 1, 1]]],
])("the views and examples count every play (%#)", async (sql, answer) => {
  expect(await rowsOf(lake, sql)).toEqual(answer);
});

test("--time-zone moves dates and printed times", async () => {
  const timeZone = "America/St_Johns";
  expect(await rowsOf(lake, EXAMPLES["plays-by-day"], { timeZone })).toEqual([
    ["2018-10-31", 4],
    ["2018-11-15", 1],
  ]);
  expect(await rowsOf(lake, "SELECT min(start_time), max(start_time) FROM events", { timeZone })).toEqual([
    ["2018-10-31T21:30:00.000-02:30", "2018-11-15T20:30:00.000-03:30"],
  ]);
});

test("an example that prints a garbled name says how to mend it, apart from the result", async () => {
  const garbled = await built({ "song_data/1.json": [song(1)], "log_data/1.json": [play(2, 0, { artist: "BjÃ¶rk" })] });
  const topSongs = (place) => cli(["query", "--lake", place, "--example", "top-songs", "--format", "csv"]);
  expect(await topSongs(garbled.lake)).toMatchObject({
    stdout: expect.not.stringContaining("--repair-text"),
    stderr: expect.stringMatching(/BjÃ¶rk.*--repair-text/),
  });
  expect((await topSongs(lake)).stderr).not.toContain("--repair-text");
});

test("the example conversion says that it counts the cancellations of all users", async () => {
  const logs = [play(1, 0, { page: "Cancellation Confirmation" }), play(1, 1, { userId: "2", ...paid })];
  const own = await built({ "song_data/1.json": [song(1)], "log_data/1.json": logs });
  expect(await rowsOf(own.lake, `SELECT cancellations FROM (${EXAMPLES.conversion}\n)`)).toEqual([[1]]);
  expect(EXAMPLES.conversion).toMatch(/^--.*how many of all users cancelled/);
});

test("Athena's views take the zone off every time, which Iceberg and Delta give one", async () => {
  const { stdout } = await cli(["views", "sessions", "--dialect", "athena"]);
  expect(stdout).toContain("CAST(start_time AS TIMESTAMP) AS start_time");
});

test("a result goes to Parquet, or to CSV as it is, and never among the lake's files", async () => {
  const query = (...args) =>
    cli(["query", "--lake", lake, "SELECT artist, start_time FROM plays WHERE artist < 'A'; -- one", ...args]);
  const out = join(newFolder(), "it's.parquet");
  const [safe, raw, , inside] = await Promise.all([
    query("--format", "csv"),
    query("--format", "csv", "--raw"),
    query("--format", "parquet", "--out", out),
    query("--format", "parquet", "--out", join(lake, "events/x.parquet")),
  ]);
  expect([safe.stdout, raw.stdout].map((text) => text.split(/[\n,]/)[2])).toEqual(["'-123min.", "-123min."]);
  expect(await sql(`FROM '${out.replace("'", "''")}'`)).toEqual([
    { artist: "-123min.", start_time: NOV_1 + 4 * MINUTE },
  ]);
  expect(inside).toMatchObject({ status: 2, stderr: expect.stringContaining("among the lake's own files") });
});

test.each([
  ["a folder", () => join(newFolder(), "year=1")],
  ["S3", () => newPrefix("lake")],
])("Spark's output in %s opens, with its partitions and the views", async (_, newPlace) => {
  async function parquet(select) {
    const path = join(newFolder(), "part.parquet");
    await sql(`COPY (SELECT ${select}) TO '${path}'`);
    return get(path, "");
  }
  const place = await put(newPlace(), {
    "songs_table.parquet/year=0/artist_id=007/part-00000.snappy.parquet": await parquet(
      "'S' AS song_id, 'T' AS title, 1.5::DOUBLE AS duration",
    ),
    "songs_table.parquet/_temporary/0/part-00001.parquet": "half written",
    "artists/part-00000.snappy.parquet": await parquet("'007' AS artist_id, unnest(['A', 'A feat. B']) AS name"),
    "artists/_SUCCESS": "",
    "songplays/year=2018/month=11/part-00000.snappy.parquet": await parquet(
      "1 AS songplay_id, TIMESTAMP '2018-11-01 00:01' AS start_time, '7' AS user_id, 'free' AS level, 'S' AS song_id, '007' AS artist_id, 1 AS session_id, '' AS location, '' AS user_agent",
    ),
  });
  expect(await rowsOf(place, "FROM songs")).toEqual([["S", "T", 1.5, 0, "007"]]);
  expect(await rowsOf(place, "SELECT start_time, year, month FROM songplays", { timeZone: "Europe/Oslo" })).toEqual([
    ["2018-11-01T01:01:00.000+01:00", 2018, 11],
  ]);
  expect(await rowsOf(place, EXAMPLES["top-songs"])).toEqual([["T", "A", 1]]);
  await expect(rowsOf(place, "FROM users")).rejects.toThrow(/There is no table users/);
});
