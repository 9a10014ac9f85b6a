import { DAY, play } from "../test/support/records.js";
import { startDelay } from "./delay.js";
import { figure, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { withS3, withStandingWorker } from "./servers.js";
import { generated, realSet } from "./workspace.js";

async function shortcut() {
  const { name, input } = await realSet();
  console.log(`\nThe S3 shortcut: ${name} as Iceberg, S3 to S3, as a cold command`);
  await withS3(input, async ({ env }) => {
    const build = (isOn) => (round) =>
      sparkify("s3://raw", {
        output: `s3://lake/${isOn}-${round}`,
        args: ["--format", "iceberg"],
        env: { ...env, SPARKIFY_S3_SHORTCUT: `${isOn}` },
      });
    const [on, off] = await medians(3, [build(true), build(false)]);
    figure("with it, and without", `${time(on)} and ${time(off)}`);
  });
}

async function cache() {
  console.log("\nThe worker's cache: 100 more plays on a day of 73,333 events, 30 ms from S3, on a standing worker");
  await withS3(await generated("three-days", "--events 220000 --days 3"), async ({ env, addToInput }) => {
    const relay = await startDelay(env.AWS_ENDPOINT_URL, 30);
    const workerWith = (isOn) => ({ env: { ...env, AWS_ENDPOINT_URL: relay.endpoint, SPARKIFY_S3_CACHE: `${isOn}` } });
    const runOn = (standing) =>
      sparkify("s3://raw", { output: `s3://lake/${standing.SPARKIFY_S3_CACHE}`, env: standing });
    function addPlays(round) {
      const plays = Array.from({ length: 100 }, (_, i) => play(1, 2 * DAY + round * 1000 + i));
      return addToInput(`log_data/more-${round}.json`, plays.map((each) => JSON.stringify(each)).join("\n"));
    }

    await withStandingWorker(workerWith(true), (cached) =>
      withStandingWorker(workerWith(false), async (uncached) => {
        for (const standing of [cached, uncached]) await runOn(standing);
        const [on, off] = await medians(5, [
          (round) => addPlays(round).then(() => runOn(cached)),
          () => runOn(uncached),
        ]);
        figure("with it, and without", `${time(on)} and ${time(off)}`);
      }),
    ).finally(relay.stop);
  });
}

/** The parts that exist only for speed, and that a setting turns off. */
export async function switches() {
  await shortcut();
  await cache();
}
