import { describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { keepingFrom, project } from "../support/definitions.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { put } from "../support/places.js";
import { basics, DAY, play } from "../support/records.js";

useCluster();

const QUARTER = 900_000;
/**
 * A play in each quarter of an hour from 31 October to 6 November, with a gap on the 2nd.
 * New York's clocks go back on the 4th.
 */
const PLAYS = Array.from({ length: 7 * 96 }, (_, i) => play(1, i * QUARTER - DAY, { userId: `${i % 50}` })).filter(
  (_, i) => i < 2 * 96 || i > 3 * 96 + 40,
);
const FILES = { "song_data/1.json": [], "log_data/1.json": PLAYS };
const COUNTS =
  "SELECT count(*) AS plays, count(*) FILTER (start_time::DATE = $date) AS own, min(start_time) AS first_at FROM plays";
const ranOn = ({ stages }) =>
  stages.flatMap(({ name }) => /^(build table|run check) (\w+)$/.exec(name)?.[2] ?? []).sort();

describe.concurrent.each([
  ["hive", undefined],
  ["iceberg", 50],
])("in %s, with hourly files from %s", (format, hourlyFrom) => {
  test("local days, months and windows equal the same query over the whole lake", async () => {
    const zones = { new_york: "America/New_York", kolkata: "Asia/Kolkata" };
    const tables = Object.entries(zones).flatMap(([name, timeZone]) => [
      [`${name}_days`, { by: "day", timeZone, window: { before: 2, after: 1 }, query: COUNTS }],
      [`${name}_months`, { by: "month", timeZone, query: COUNTS }],
    ]);
    const { home, lake, change } = await project(FILES, {
      format,
      hourlyFrom,
      songs: undefined,
      tables: Object.fromEntries(tables),
    });
    async function expectEqualToWhole() {
      for (const [name, { by, timeZone, window: { before = 0, after = 0 } = {} }] of tables) {
        const whole = `
          SELECT date, count(*), count(*) FILTER (start_time::DATE = date), min(start_time)
          FROM (SELECT DISTINCT date_trunc('${by}', start_time)::DATE AS date FROM events), plays
          WHERE date_diff('${by}', date, start_time::DATE) BETWEEN ${-before} AND ${after} GROUP BY date ORDER BY date`;
        expect(
          await rowsOf(lake, `SELECT date, plays, own, first_at FROM ${name} ORDER BY date`, { timeZone }),
          name,
        ).toEqual(await rowsOf(lake, whole, { timeZone }));
      }
    }
    await change();
    await expectEqualToWhole();
    expect(await rowsOf(lake, "SELECT own FROM new_york_days WHERE date IN ('2018-11-02', '2018-11-04')")).toEqual([
      [100],
    ]);

    await put(home, { "log_data/late.json": [play(1, DAY + 5 * QUARTER * 4, { userId: "late" })] });
    await run({ lake });
    await expectEqualToWhole();
    const { warnings } = await change({ retention: keepingFrom(3) }, { maxRemoved: "100%" });
    await expectEqualToWhole();
    expect(warnings.join()).not.toContain("looks at up to");
    expect(await faultsIn(lake)).toEqual([]);
  });
});

test.concurrent("a query that gives the same rows writes no file, and stops the rerun there", async () => {
  const tables = {
    listeners: { by: "day", query: "SELECT DISTINCT user_id FROM plays" },
    months: { by: "month", query: "SELECT count(DISTINCT user_id) AS users FROM listeners" },
  };
  const { home, lake, change } = await project(basics(), {
    tables,
    checks: { few: { query: "FROM months WHERE users > 9" } },
  });
  await change();
  const withPlay = async (name, userId) => {
    await put(home, { [`log_data/${name}.json`]: [play(1, 77, { userId })] });
    return run({ lake });
  };
  expect(ranOn(await withPlay("again", "1"))).toEqual(["listeners"]);
  expect(ranOn(await withPlay("known", "3"))).toEqual(["listeners", "months"]);
  expect(ranOn(await withPlay("new", "4"))).toEqual(["few", "listeners", "months"]);
  expect(await rowsOf(lake, "SELECT date, users FROM months")).toEqual([["2018-11-01", 4]]);
});

test.concurrent(
  "a query runs on a local day without events only if a table that it reads has a row of that day",
  async () => {
    const tables = {
      orders: { from: "orders.csv", columns: { id: "text", made: "timestamp" }, key: "id", time: "made" },
      days: {
        by: "day",
        timeZone: "Pacific/Auckland",
        window: { before: 9 },
        query: "SELECT count(*) AS orders FROM orders",
      },
    };
    const files = { "log_data/1.json": [play(1, 0)], "orders.csv": "id,made\na,2018-11-05T20:00:00Z\n" };
    const { home, lake, change } = await project(files, { songs: undefined, tables });
    const days = () => rowsOf(lake, "SELECT day(date)::INT, orders FROM days ORDER BY date");
    await change();
    expect(await days()).toEqual([
      [1, 0],
      [6, 1],
    ]);
    await put(home, { "log_data/2.json": [play(1, 4 * DAY)] });
    await run({ lake });
    expect(await days()).toEqual([
      [1, 0],
      [5, 0],
      [6, 1],
    ]);
  },
);

test.concurrent.each([
  [{ query: "SELECT 1 AS a,\n$date AS b" }, "In line 2 of the query: $date is the day that a query runs for"],
  [{ by: "day", query: "SELECT $day AS a" }, "no parameters but $date"],
  [{ by: "day", timeZone: "Mars/Base", query: "SELECT 1 AS a" }, "Mars/Base is no time zone"],
  [{ window: { before: 1 }, query: "SELECT 1 AS a" }, "Give it by: day or by: month"],
  [{ by: "day", window: { before: -1 }, query: "SELECT 1 AS a" }, "before must be a whole number from 0 to 1000"],
  [{ by: "month", query: "SELECT start_time::DATE AS date FROM plays" }, "which is that of its first day"],
])("%j is refused", async (table, message) => {
  const { change } = await project(basics(), { tables: { t: table } });
  await expect(change()).rejects.toThrow(message);
});

test.concurrent("a window that is longer than the retention gets a warning", async () => {
  const tables = { t: { by: "day", window: { before: 27 }, query: "SELECT count(*) AS plays FROM plays" } };
  const { change } = await project(
    { "log_data/1.json": [play(1, 0, { ts: Date.now() })] },
    { songs: undefined, retention: "14d", tables },
  );
  expect((await change()).warnings.join()).toContain("t looks at up to 28 days, and the retention keeps 14d");
});
