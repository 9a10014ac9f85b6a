import { expect, test } from "vitest";
import { COPIES } from "../../activities/copies.ts";
import { checkDay, checkEvents } from "../../activities/check/days.ts";
import { checkTotals, uniqueKeys } from "../../activities/check/catalog.ts";
import { reconcile } from "../../activities/check/tables.ts";
import { run } from "../../client/index.ts";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import { ArrowFile } from "../../lake/core/columns/from-arrow.ts";
import { toArrow } from "../../lake/core/columns/to-arrow.ts";
import { TABLES } from "../../lake/domain/model/schema.ts";
import { saveNamed } from "../../lake/domain/state/arrow-files.ts";
import { PERIODS } from "../../lake/domain/state/kept.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { useCluster } from "../support/cluster.js";
import { isTableFile, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { isGet } from "../support/proxy.js";
import { basics, DAY, NOV_1 } from "../support/records.js";

const cluster = useCluster({ readsFromS3: true });
const row = (id, offset, more) => ({
  songplay_id: id,
  start_time: NOV_1 + offset,
  user_id: null,
  song_id: null,
  artist_id: null,
  ...more,
});
const SONGPLAYS = {
  songplay_id: "int64",
  start_time: "timestamp",
  user_id: "text?",
  song_id: "text?",
  artist_id: "text?",
};

/** One frame a row, so that each check has to see across frames. */
function check(plays, offsets) {
  async function* frames(shape, rows) {
    for (const each of rows) yield toFrame(shape, [each]);
  }
  const time = frames(
    { start_time: "timestamp" },
    offsets.map((offset) => ({ start_time: NOV_1 + offset })),
  );
  return checkDay(
    NOV_1 / DAY,
    { songplays: frames(SONGPLAYS, plays), time },
    { users: new Set(), artistOfSong: new Map() },
  );
}

test("a sound day passes", async () => {
  expect(await check([row(1n, 1), row(2n, 1, { song_id: "s" }), row(3n, 3)], [1, 2, 3, 4])).toEqual({
    rows: 3,
    matched: 1,
  });
});

test.each([
  [[row(1n, 1), row(1n, 1)], [1], /songplay_id 1 is repeated/],
  [[row(null, 1)], [1], /songplays.songplay_id has a null/],
  [[row(1n, 2)], [1, 3], /of a play is not in time/],
  [[row(1n, 2)], [1], /of a play is not in time/],
  [[row(1n, 1)], [1, 2, 2], /time.start_time \d+ is repeated/],
  [[], [DAY], /is not on 2018-11-01/],
  [[row(1n, 1, { artist_id: "a" })], [1], /the artist a and no song/],
  [
    [row(1n, 1, { song_id: "s", artist_id: "a" }), row(2n, 1, { song_id: "s", artist_id: "b" })],
    [1],
    /differ in their artist/,
  ],
])("an unsound day fails (%#)", async (plays, offsets, finding) => {
  await expect(check(plays, offsets)).rejects.toThrow(finding);
});

test.each([
  [["1", "2", "1"], /users.user_id 1 is there twice/],
  [["1", null], /users.user_id has a null/],
])("a dimension with the keys %j fails", async (ids, finding) => {
  const lake = await openStore(newFolder());
  const users = ids.map((user_id) => ({ user_id, first_name: null, last_name: null, gender: null, level: null }));
  const file = await saveNamed(lake, "users", toFrame(TABLES.users.columns, users));
  await expect(uniqueKeys(lake, "users", [{ path: "users/part.parquet", file, rows: ids.length }])).rejects.toThrow(
    finding,
  );
});

test.each([
  [
    [
      [1n, 1n],
      [1n, 2n],
    ],
    /event_id 1 is repeated/,
  ],
  [
    [
      [1n, 1n],
      [2n, 1n],
    ],
    /has no songplay_id of its own/,
  ],
  [[[1n, null]], /has no songplay_id of its own/],
  [[[1n, 1n, "Home"]], /events with a songplay_id on 2018-11-01: 1 where there should be 0/],
  [[[1n, 1n, "NextSong", DAY]], /is not on 2018-11-01/],
])("unsound events fail (%#)", async (events, finding) => {
  const shape = { event_id: "int64", songplay_id: "int64?", start_time: "timestamp", page: "text?" };
  const frames = events.map(([event_id, songplay_id, page = "NextSong", offset = 0]) =>
    toFrame(shape, [{ event_id, songplay_id, page, start_time: NOV_1 + offset }]),
  );
  await expect(checkEvents(NOV_1 / DAY, frames)).rejects.toThrow(finding);
});

test("a record that is not accounted for fails", () => {
  const sources = [
    { kind: "logs", records: 10, notPlays: 1, filtered: 0, rejected: 1, removed: 1 },
    { kind: "songs", records: 3, notPlays: 0, filtered: 0, rejected: 0, removed: 0 },
  ];
  const day = (plays, duplicates) => [{ plays, duplicates, others: 1, otherDuplicates: 1 }];
  const parts = [
    { holds: "songs", rows: 3 },
    { holds: "rejects", rows: 1 },
  ];
  expect(() => reconcile(sources, parts, day(4, 1))).not.toThrow();
  expect(() => reconcile(sources, parts, day(4, 0))).toThrow(/log records accounted for: 9 where there should be 10/);
  expect(() => reconcile(sources, parts.slice(1), day(5, 0))).toThrow(/song records/);
  expect(() => reconcile(sources, parts.slice(0, 1), day(5, 0))).toThrow(/records set aside/);
});

const COUNTS = { ...PERIODS, ...COPIES };

test.each([
  [
    /\.counts\.arrow$/,
    (bytes) =>
      toArrow(
        toFrame(
          COUNTS,
          toRows(new ArrowFile(bytes).read(COUNTS)).map((day) => ({ ...day, plays: day.plays + 1 })),
        ),
      ),
    /A check failed before any table was changed/,
  ],
  [
    /kept\/events-/,
    (bytes) => Buffer.from(bytes.toString("latin1").replace("Bergen", "Berlin"), "latin1"),
    /kept\/events-\w+\.arrow is damaged/,
  ],
])("a run whose %s is falsified on the way writes no table file", async (which, falsify, finding) => {
  const places = { input: await put(newFolder(), basics()), output: newPrefix("lake") };
  cluster.proxy.rule = async (call) => {
    if (!isGet(which)(call)) return undefined;
    const reply = await call.forward();
    return { ...reply, body: Buffer.from(falsify(reply.body)) };
  };
  await expect(run(places)).rejects.toThrow(finding);
  expect((await keysIn(places.output)).filter(isTableFile)).toEqual([]);
});

test("a catalogue that has lost a record, or a song's link to its artist, fails", () => {
  const songs = [
    { rows: 2, links: 2 ** 32 - 1 },
    { rows: 1, links: 3 },
  ];
  const parts = [{ holds: "songs", rows: 3 }];
  expect(() => checkTotals({ songs, artists: [{ links: 2 }] }, parts)).not.toThrow();
  expect(() => checkTotals({ songs, artists: [{ links: 1 }] }, parts)).toThrow(/the artist of some song/);
  expect(() => checkTotals({ songs, artists: [{ links: 2 }] }, [])).toThrow(/records in the catalogue: 3 where/);
});
