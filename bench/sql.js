import assert from "node:assert";
import { join } from "node:path";
import { ROOT } from "../test/support/processes.js";
import { DAY, NOV_1 } from "../test/support/records.js";
import { OWN_SQL, withoutSql } from "./daily.js";
import { figure, memory, stages, target, time } from "./findings.js";
import { withDay, withOneMoreDay } from "./growth.js";
import { applied, medians, repeated } from "./measure.js";
import { logsOf, warm } from "./workspace.js";

const EXAMPLE = join(ROOT, "examples/royalties");
const DAILY_SQL = {
  tables: { artist_days: OWN_SQL.tables.artist_days },
  checks: { sane_lengths: OWN_SQL.checks.sane_lengths },
};

async function lakeOf(gigabytes, ownSql) {
  const input = await logsOf(gigabytes);
  warm(input);
  const built = await applied({ ...withoutSql(input), ...ownSql });
  figure(`a first run of ${gigabytes} GB, ${ownSql ? "with" : "without"} SQL`, `${time(built)}, ${memory(built)}`);
  return { input, lake: built.output };
}

export async function sql() {
  console.log("\nA daily table and a daily check");
  const lakes = [await lakeOf(1), await lakeOf(1, DAILY_SQL), await lakeOf(10, DAILY_SQL)];
  const [without, small, large] = await medians(
    7,
    lakes.map(
      ({ input, lake }) =>
        (round) =>
          withOneMoreDay(input, round, () => repeated(lake)),
    ),
  );
  assert.equal(large.summary.filesWritten, without.summary.filesWritten + 1, "the own table must gain one file");

  figure("one more day on 1 GB, without SQL", time(without));
  figure("the same with SQL, on 1 GB and 10 GB", `${time(small)} and ${time(large)}`);
  stages(large);
  target("one more day, 10 GB against 1 GB", large.seconds / small.seconds, { atMost: 1.3 });
  const ofSql = without.summary.stages.filter(({ name }) => /queries|own tables/.test(name));
  target("steps for SQL in a lake that has none", ofSql.length, { atMost: 0, unit: "" });
}

const LOOKING_BACK = {
  tables: {
    listener_days: { sql: join(EXAMPLE, "tables/listener_days.sql"), by: "day", timeZone: "America/New_York" },
    active_listeners: {
      sql: join(EXAMPLE, "tables/active_listeners.sql"),
      by: "day",
      timeZone: "America/New_York",
      window: { before: 27 },
    },
    months: {
      query: "SELECT level, count(*) AS plays FROM plays GROUP BY level",
      by: "month",
      timeZone: "America/New_York",
    },
  },
};

/** Each new day follows its lake's last. The history begins on 1 November 2018, and has 30 days for each gigabyte. */
export async function windows() {
  console.log("\nA 28-day window and a monthly table, in New York's days");
  const sizes = [2, 10];
  const lakes = [await lakeOf(sizes[0], LOOKING_BACK), await lakeOf(sizes[1], LOOKING_BACK)];
  const [small, large] = await medians(
    3,
    lakes.map(({ input, lake }, i) => (round) => {
      const date = new Date(NOV_1 + (30 * sizes[i] + round) * DAY).toISOString().slice(0, 10);
      return withDay(input, date, () => repeated(lake));
    }),
  );
  for (const { summary } of [small, large]) assert.equal(summary.tables.active_listeners.added, 1);
  figure("one more day, on two months and on ten", `${time(small)} and ${time(large)}`);
  stages(large);
  target("ten months against two", large.seconds / small.seconds, { atMost: 1.3 });
}
