import { expect, test } from "vitest";
import { faultsIn, keptFiles, rowsOf } from "../support/lakes.js";
import { newFolder, put } from "../support/places.js";
import { cliJson } from "../support/processes.js";
import { DAY, NOV_1, song } from "../support/records.js";

const USERS = 150_000;
const logOf = (from, to, at, level) =>
  Array.from({ length: to - from }, (_, i) => ({
    ts: NOV_1 + at + i,
    page: "NextSong",
    song: "x",
    userId: `${from + i}`,
    level,
  }));

test("users too many for a thread's memory come out right, also when a changed file takes some away", async () => {
  const lake = newFolder();
  const input = await put(newFolder(), {
    "song_data/1.json": [song(1)],
    "log_data/a.json": logOf(0, USERS, 0, "free"),
    "log_data/b.json": logOf(100_000, USERS + 10, DAY, "paid"),
  });
  const load = async () =>
    (await cliJson(["run", "--input", input, "--output", lake, "--memory-limit", "700MB", "--json"])).tables.users;
  const levels = () =>
    rowsOf(lake, "SELECT level, count(*), min(user_id::INT), max(user_id::INT) FROM users GROUP BY 1 ORDER BY 1");
  expect(await load()).toMatchObject({ added: USERS + 10 });
  expect([await levels(), (await keptFiles(lake, "latest-plays")).length]).toEqual([
    [
      ["free", 100_000, 0, 99_999],
      ["paid", 50_010, 100_000, USERS + 9],
    ],
    2,
  ]);
  await put(input, { "log_data/c.json": logOf(0, 5, 2 * DAY, "paid") });
  expect(await load()).toMatchObject({ rows: USERS + 10, added: 0, removed: 0 });
  await put(input, { "log_data/b.json": [] });
  expect(await load()).toMatchObject({ rows: USERS, added: 0, removed: 10 });
  expect([await levels(), await faultsIn(lake)]).toEqual([
    [
      ["free", USERS - 5, 5, USERS - 1],
      ["paid", 5, 0, 4],
    ],
    [],
  ]);
});
