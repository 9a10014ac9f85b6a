import assert from "node:assert";
import { DAY, play } from "../test/support/records.js";
import { startDelay } from "./delay.js";
import { figure, sameRows, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { countRows, duckdb, duckdbOnS3, release } from "./peers.js";
import { withS3, withStandingWorker } from "./servers.js";
import { logsOf, realSet, warm } from "./workspace.js";

async function compareLocally(name, input, coldTarget) {
  console.log(`\n${name}, local folder`);
  warm(input);
  const [standing, cold, script] = await withStandingWorker({}, async (env) => {
    // A worker that has stood for a while has compiled its code.
    await sparkify(input, { env });
    return medians(5, [() => sparkify(input, { env }), () => sparkify(input), () => duckdb(input, [])]);
  });
  sameRows(await countRows(standing.output), await countRows(script.output), "The DuckDB script");
  figure("on a standing worker", time(standing));
  stages(standing);
  figure("as a cold command", time(cold));
  stages(cold);
  figure("DuckDB script", time(script));
  target("standing, against the script", standing.seconds / script.seconds, { atMost: 0.7 });
  target("cold, against the script", cold.seconds / script.seconds, { atMost: coldTarget });
}

export async function standing() {
  const { name, input } = await realSet();
  await compareLocally(name, input, 1.1);
  await compareLocally("1 GB of logs", await logsOf(1), 1);
}

/** Each round adds 100 plays to the last day of both lakes. */
async function compareAppends({ addToInput }, ours, released) {
  async function addPlays(round) {
    const plays = Array.from({ length: 100 }, (_, i) => play(1, 29 * DAY + round * 1000 + i, { userId: `new-${i}` }));
    await addToInput(`log_data/more-${round}.json`, plays.map((each) => JSON.stringify(each)).join("\n"));
  }
  const [now, before] = await medians(5, [(round) => addPlays(round).then(ours), released]);
  for (const { summary } of [now, before]) assert.equal(summary.tables.songplays.added, 100);
  figure("100 more plays, and under release 0.2", `${time(now)} and ${time(before)}`);
  stages(now);
  target("our time against that release's", now.seconds / before.seconds, { atMost: 0.5 });
}

export async function distantS3() {
  console.log("\n1 GB of logs, S3 to S3 with 30 ms added to each request");
  const cli = await release("0.2");
  await withS3(await logsOf(1), async (s3) => {
    const relay = await startDelay(s3.env.AWS_ENDPOINT_URL, 30);
    const distant = { ...s3.env, AWS_ENDPOINT_URL: relay.endpoint };
    const build = (name, options) => sparkify("s3://raw", { output: `s3://lake/${name}`, ...options });
    await withStandingWorker({ env: distant }, async (env) => {
      await build("warm", { env });
      const [ours, cold, script] = await medians(3, [
        (round) => build(`ours-${round}`, { env }),
        (round) => build(`cold-${round}`, { env: distant }),
        (round) => duckdbOnS3("s3://raw", `s3://lake/script-${round}`, distant),
      ]);
      sameRows(await s3.countRowsUnder("ours-0"), await s3.countRowsUnder("script-0"), "The DuckDB script");
      figure("on a standing worker", time(ours));
      figure("as a cold command", time(cold));
      stages(cold);
      figure("DuckDB script", time(script));
      target("cold, against the script", cold.seconds / script.seconds, { atMost: 0.5 });

      await withStandingWorker({ cli, env: distant }, async (releasedEnv) => {
        const released = () => build("released", { cli, env: releasedEnv });
        await released();
        await compareAppends(s3, () => build("warm", { env }), released);
      });
    }).finally(relay.stop);
  });
}
