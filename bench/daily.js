import assert from "node:assert";
import { join } from "node:path";
import { CLI } from "../test/support/processes.js";
import { figure, sameRows, stages, target, time } from "./findings.js";
import { withDay } from "./growth.js";
import { applied, measure, medians, repeated, sparkify } from "./measure.js";
import { countRowsOfDbt, dbt, release } from "./peers.js";
import { withStandingWorker } from "./servers.js";
import { logsOf, newOutput, warm } from "./workspace.js";

const fileOf = (name) => join(import.meta.dirname, "daily-sql", `${name}.sql`);

export const OWN_SQL = {
  tables: { artist_days: { sql: fileOf("artist_days"), by: "day" }, royalties: { sql: fileOf("royalties") } },
  checks: {
    sane_lengths: { sql: fileOf("sane_lengths"), by: "day" },
    daily_volume: { sql: fileOf("daily_volume"), onFail: "warn" },
  },
};

export const withoutSql = (input) => ({
  format: "iceberg",
  songs: join(input, "song_data"),
  logs: { from: join(input, "log_data"), fields: { signed_up: "registration" } },
  columns: { logs: { signed_up: "timestamp" } },
});

const MASK = { firstName: "drop", location: "hash", userId: "hash" };

async function assertSameRows(ours, theirs) {
  sameRows(ours.rows, await countRowsOfDbt(theirs.output, Object.keys(ours.rows)), "dbt");
}

/** Each round builds a lake, and then gives that lake three masks. */
async function compareFirstBuilds(input, env) {
  const project = { ...withoutSql(input), ...OWN_SQL };
  let lake;
  const [plain, ours, masked, theirs] = await medians(5, [
    () => applied(withoutSql(input), { env }),
    () => applied(project, { env, output: (lake = newOutput()) }),
    () => applied({ ...project, mask: MASK }, { env, output: lake }),
    () => dbt(input),
  ]);
  await assertSameRows(ours, theirs);
  assert.equal(masked.summary.tables.songplays.changed, ours.rows.songplays);

  figure("a first build, and dbt's", `${time(ours)} and ${time(theirs)}`);
  stages(ours);
  target("ours against dbt's", ours.seconds / theirs.seconds, { atMost: 0.45 });
  figure("a first build without SQL", time(plain));
  target("with SQL against without", ours.seconds / plain.seconds, { atMost: 1.15 });
  figure("three new masks", time(masked));
  stages(masked);
  target("those against a first build", masked.seconds / ours.seconds, { atMost: 1 });
  return theirs.output;
}

/** The logs end on 30 November 2018. */
async function compareDays(input, env, lake, database) {
  const withNextDay = (append) => (round) => withDay(input, `2018-12-0${round + 1}`, append);
  const [ours, theirs] = await medians(9, [
    withNextDay(() => repeated(lake, env)),
    withNextDay(() => dbt(input, database)),
  ]);
  assert.equal(ours.summary.tables.events.added, 73_333);
  await assertSameRows(await repeated(lake, env), theirs);

  figure("one more day, and dbt's", `${time(ours)} and ${time(theirs)}`);
  stages(ours);
  target("ours against dbt's", ours.seconds / theirs.seconds, { atMost: 0.25 });
}

export async function daily() {
  console.log(
    "\nThe daily job against dbt: 1 GB of logs as Iceberg, with two tables and two checks, on a standing worker",
  );
  const input = await logsOf(1);
  warm(input);
  await withStandingWorker({ env: { SPARKIFY_MASK_KEY: "a key for the benchmark" } }, async (env) => {
    // A worker that has stood for a while has compiled its code.
    const { output: lake } = await applied({ ...withoutSql(input), ...OWN_SQL }, { env });
    await compareDays(input, env, lake, await compareFirstBuilds(input, env));
  });
}

export async function report() {
  console.log("\nThe report on 1 GB of logs");
  const input = await logsOf(1);
  const contenders = [];
  for (const cli of [CLI, await release("0.3")]) {
    const { output } = await sparkify(input, { cli });
    contenders.push(() => measure(process.execPath, [cli, "report", "--lake", output, "--out", `${output}.html`]));
  }
  const [now, before] = await medians(5, contenders);
  figure("now, and under release 0.3", `${time(now)} and ${time(before)}`);
  target("our time against that release's", now.seconds / before.seconds, { atMost: 0.4 });
}
