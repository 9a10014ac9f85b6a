import { describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { fold } from "../../lake/domain/model/fold.ts";
import { useCluster } from "../support/cluster.js";
import { built, rowsOf } from "../support/lakes.js";
import { parse } from "../support/parse.js";
import { jsonLines, put } from "../support/places.js";
import { DAY, NOV_1, play, song } from "../support/records.js";

useCluster();

const day = (number, changes) =>
  [0, 1, 2, 3].map((i) => play(1, number * DAY + i, typeof changes === "function" ? changes(i) : changes));
const START = { "song_data/1.json": [song(1)], "log_data/1.json": day(1) };

describe.concurrent("one file among sound ones", () => {
  test.each([
    [{ userId: undefined }, /^userId is missing from \S+2.json, although other files have it.*--field userId=PATH/],
    [{ userAgent: null }, /^userAgent is missing from \S+2.json/],
    [{ length: 200_500 }, /^length is read in seconds, and in \S+2.json it is many hours.*"unit: ms".*sparkify init/],
    [(i) => ({ length: i < 3 ? 200.5 : 200_500 }), /^length is read in seconds, and in \S+2.json it is many hours/],
    [{ length: 3.3 }, /^length is read in seconds, and in \S+2.json it is always very short/],
    [
      { page: "Song Played" },
      /^Events of the page "Song Played" have a song and a length.* \S+2.json.*playPages: \[Song Played\]/,
    ],
    [
      { registration: 1_540_919_166 },
      /^Some values are stored as null, since registration must be.*seconds.* \S+2.json/,
    ],
    [{ status: "OK" }, /^Some values are stored as null, since status must be.* \S+2.json/],
    [
      (i) => ({ userId: i % 2 ? "null" : "undefined" }),
      /^Some user ids look like placeholders.*"undefined", "null".* \S+2.json/,
    ],
  ])("gets a warning that names it (%#)", async (changes, warning) => {
    const { summary } = await built({ ...START, "log_data/2.json": day(2, changes), "log_data/3.json": day(3) });
    expect(summary.warnings.filter((each) => !each.includes("match a song"))).toEqual([expect.stringMatching(warning)]);
  });
});

test("a field that vanishes in a run's only file is noticed, and one that was never there is not", async () => {
  const { input, again } = await built({ ...START, "log_data/1.json": day(1, { gender: null }) });
  await put(input, { "log_data/2.json": day(2, { gender: null, location: null }) });
  expect((await again()).warnings).toEqual([expect.stringMatching(/^location is missing from \S+2.json/)]);
});

test("an event in the future is kept and warned of, and does not make a dead feed fresh", async () => {
  const soon = Date.now() + DAY - NOV_1;
  const { input, lake, summary } = await built({ ...START, "log_data/2.json": [play(1, 26_000 * DAY)] });
  expect(summary).toMatchObject({
    plays: 5,
    newestEvent: "2018-11-02T00:00:00.003Z",
    warnings: [expect.stringMatching(/in the future: \S+2.json \(2090-/)],
  });
  await put(input, { "log_data/2.json": [play(1, 26_001 * DAY)] });
  await expect(run({ lake, fresh: "26h" })).rejects.toThrow(
    /newest event is from 2018-11-02[^]*in the future: \S+2.json/,
  );

  await put(input, { "log_data/3.json": [play(1, soon - 1000), play(1, soon + 600_000)] });
  expect((await run({ lake })).newestEvent).toBe(new Date(NOV_1 + soon - 1000).toISOString());
});

test("duplicates are those that this run has read, and copies of one file that differ are named", async () => {
  const rivals = [play(1, 5, { artist: "One" }), play(1, 5, { artist: "Other" })];
  const { input, summary, again } = await built({
    "song_data/1.json": [song(1), song(1)],
    "log_data/1.json": [...day(1), ...rivals],
  });
  expect(summary.duplicates).toBe(2);
  expect(summary.warnings).toEqual([
    expect.stringMatching(/1.json has Title 1 at 2018-11-01T00:00:00.005Z, by One \(200.5 s\) and by Other/),
  ]);

  await put(input, { "log_data/2.json": [...day(1).slice(1), play(1, 6)], "song_data/2.json": [song(2)] });
  expect(await again()).toMatchObject({ duplicates: 3, warnings: [] });
  expect((await again()).duplicates).toBe(0);
});

test("rows that a rotated log takes with it get advice that keeps them", async () => {
  const { input, again } = await built(START);
  await put(input, { "log_data/1.json": day(2) });
  expect((await again()).warnings).toEqual([
    expect.stringMatching(/^Removed rows: .*"changedFiles: keep".*sparkify init.*sparkify rollback/),
  ]);
});

test("loose matching is advised where it helps, and follows a late song of another spelling", async () => {
  const plays = [
    play(1, 1),
    play(1, 2, { song: "TITLE  1 " }),
    play(1, 3, { artist: "artist 1\0" }),
    play(2, DAY, { song: "Don’t — Go" }),
  ];
  const { input, lake, summary, again } = await built({ "song_data/1.json": [song(1)], "log_data/1.json": plays });
  expect(summary.warnings).toEqual([
    expect.stringContaining("1 of 4 plays match a song, and 3 would with --match loose"),
  ]);
  expect((await again({ match: "loose" })).matchedPlays).toBe(3);
  await put(input, { "song_data/2.json": [song(2, { title: "don't - go" })] });
  await run({ lake });
  expect(await rowsOf(lake, "SELECT song_id FROM songplays ORDER BY songplay_id")).toEqual([
    ["SO1"],
    ["SO1"],
    ["SO1"],
    ["SO2"],
  ]);
});

test("folding joins what differs only in form, and keeps letters and words apart", () => {
  const same = [
    ["Café", "CAFE\u0301"],
    ["Straße", "STRASSE"],
    ["ｆｉ ﬁ", "fi\u00a0fi"],
    ['"A"', "“a”"],
    ["It´s", "it`s"],
    ["a\u200b\tb", " A B"],
    ["1–2", "1-2"],
  ];
  expect(same.filter(([a, b]) => fold(a) !== fold(b))).toEqual([]);
  expect(
    [
      ["Café", "Cafe"],
      ["a b", "ab"],
      ["its", "it's"],
    ].filter(([a, b]) => fold(a) === fold(b)),
  ).toEqual([]);
});

test("a page that is NextSong but for its spelling is stored so", async () => {
  const pages = ["nextSong", "next_song", "NEXT SONG", "next-song", "NextSongs"];
  const { rows, plays } = await parse(jsonLines([...pages, ...pages].map((page, i) => play(1, i, { page }))));
  expect([plays, [...new Set(rows.map(({ page }) => page))]]).toEqual([8, ["NextSong", "NextSongs"]]);
});

test("a duration is read rightly, or is a bad record that names it", async () => {
  const durations = ["3:21", "00:03:21.5", "187,25", "0,125", "3:21:00", "1,234", "long"];
  const { rows, rejects } = await parse(jsonLines(durations.map((duration, i) => song(i, { duration }))), {
    kind: "songs",
  });
  expect(rows.map(({ duration }) => duration)).toEqual([201, 201.5, 187.25, 0.125]);
  expect(rejects.map(({ reason }) => reason)).toEqual(Array(3).fill(expect.stringMatching(/^duration is /)));
});

test("the NUL bytes that log rotation leaves cost no record, and a file of nothing else is unreadable", async () => {
  for (const zeros of [4, 300_000]) {
    const result = await parse(Buffer.concat([Buffer.alloc(zeros), Buffer.from(jsonLines(day(1)))]), {
      chunkBytes: 65_536,
    });
    expect(result).toMatchObject({ tally: { records: 4, rejected: 0 }, notes: ["zeros f"] });
  }
  expect((await parse(Buffer.alloc(5000))).problem).toContain("binary data");
});
