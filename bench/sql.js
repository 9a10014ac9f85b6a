import assert from "node:assert";
import { join } from "node:path";
import { ROOT } from "../test/support/processes.js";
import { figure, memory, stages, target, time } from "./findings.js";
import { withOneMoreDay } from "./growth.js";
import { applied, medians, repeated } from "./measure.js";
import { logsOf, warm } from "./workspace.js";

const EXAMPLE = join(ROOT, "examples/royalties");
const DAILY_SQL = {
  tables: { artist_days: { sql: join(EXAMPLE, "tables/artist_days.sql"), by: "day" } },
  checks: { sane_lengths: { sql: join(EXAMPLE, "checks/sane_lengths.sql"), by: "day" } },
};

async function lakeOf(gigabytes, ownSql) {
  const input = await logsOf(gigabytes);
  warm(input);
  const built = await applied({
    format: "iceberg",
    songs: join(input, "song_data"),
    logs: { from: join(input, "log_data"), fields: { signed_up: "registration" } },
    columns: { logs: { signed_up: "timestamp" } },
    ...ownSql,
  });
  figure(`a first run of ${gigabytes} GB, ${ownSql ? "with" : "without"} SQL`, `${time(built)}, ${memory(built)}`);
  return { input, lake: built.output };
}

export async function sql() {
  console.log("\nThe example's daily table and daily check");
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
