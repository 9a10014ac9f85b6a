import { beforeAll, expect, test, vi } from "vitest";
import { useCluster } from "../support/cluster.js";
import { built, rowsOf } from "../support/lakes.js";
import { newFolder, newPrefix } from "../support/places.js";
import { DAY, NOV_1, play, song } from "../support/records.js";

const cluster = useCluster();
const HOUR = 3_600_000;
const files = {
  "song_data/1.json": [song(1)],
  "log_data/all.json": [0, 1, 2, 3].flatMap((day) => [0, 12 * HOUR, DAY - 1].map((at) => play(1, day * DAY + at))),
};
let [remote, local] = [];
beforeAll(
  async () =>
    void ([remote, local] = await Promise.all(
      [newPrefix("lake"), newFolder()].map(async (place) => (await built(files, {}, place)).lake),
    )),
);
const ALL = "1234";

test.each([
  ["FROM songplays WHERE start_time >= '2018-11-02' AND start_time < '2018-11-03'", "2"],
  ["FROM songplays WHERE start_time > '2018-11-02 23:59:59.999' AND '2018-11-04' >= start_time", "34"],
  ["FROM plays WHERE start_time::DATE = DATE '2018-11-04' - 1 AND level = 'free'", "3"],
  ["FROM plays WHERE start_time::DATE = '2018-11-02'", "23", "America/New_York"],
  ["FROM events WHERE strftime(start_time, '%Y-%m-%d') IN ('2018-11-01', '2018-11-04')", "14"],
  ["FROM time WHERE date_trunc('day', start_time) BETWEEN '2018-11-03' AND now() - INTERVAL 1 DAY", "34"],
  ["FROM songplays WHERE year = 2018 AND (month = 12 OR day(start_time) = 2)", "2"],
  [`FROM songplays WHERE songplay_id <= ${NOV_1 + DAY - 1}999999`, "1"],
  ["FROM songplays AS p JOIN users USING (user_id) WHERE p.start_time < '2018-11-02'", "1"],
  ["FROM songplays WHERE start_time < '2018-11-02' UNION ALL FROM songplays WHERE start_time > '2018-11-04'", "14"],
  ["FROM songplays WHERE start_time > '2030-01-01'", ""],
  ["FROM songplays WHERE start_time < '2018-11-02' OR level = 'free'", ALL],
  ["FROM songplays WHERE NOT (start_time >= '2018-11-02' AND level = 'free')", ALL],
  ["FROM songplays WHERE minute(start_time) = 59", ALL],
  ["FROM songplays WHERE start_time < '2018-11-02' AND user_id IN (SELECT user_id FROM songplays)", ALL],
  ["SELECT start_time, sum(1) OVER () FROM songplays QUALIFY start_time < '2018-11-02'", ALL],
  [
    "WITH time AS (SELECT start_time + INTERVAL 2 DAY AS start_time FROM main.time) FROM time WHERE start_time::DATE = '2018-11-03'",
    ALL,
  ],
  ["FROM sessions WHERE start_time < '2018-11-02'", ALL],
])("on S3, %s fetches the days %j and gives what a folder does", async (query, days, timeZone = "UTC") => {
  vi.stubEnv("SPARKIFY_CACHE", newFolder());
  cluster.proxy.log.length = 0;
  const sorted = async (lake) => (await rowsOf(lake, query, { timeZone })).map(String).sort();
  expect(await sorted(remote)).toEqual(await sorted(local));
  const fetched = cluster.proxy.log.flatMap(({ path }) => /part-2018-11-0(\d)/.exec(path)?.[1] ?? []);
  expect([...new Set(fetched)].sort().join("")).toBe(days);
});
