import { startDelay } from "./delay.js";
import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { spark, sparkS3Jars } from "./peers.js";
import { withS3 } from "./servers.js";
import { realSet } from "./workspace.js";

async function delayed(env, milliseconds, output) {
  const relay = await startDelay(env.AWS_ENDPOINT_URL, milliseconds);
  const result = await sparkify("s3://raw", { output, env: { ...env, AWS_ENDPOINT_URL: relay.endpoint } }).finally(
    relay.stop,
  );
  return {
    ...result,
    requests: Object.entries(relay.requests)
      .map(([kind, count]) => `${count} ${kind}`)
      .join(", "),
  };
}

export async function s3() {
  const { name, input } = await realSet();
  console.log(`\n${name}, S3 to S3 on SeaweedFS`);
  await withS3(input, async ({ env, countRowsUnder }) => {
    const [ours, iceberg] = await medians(3, [
      (round) => sparkify("s3://raw", { output: `s3://lake/ours-${round}`, env }),
      (round) => sparkify("s3://raw", { output: `s3://lake/iceberg-${round}`, args: ["--format", "iceberg"], env }),
    ]);
    figure("ours", `${time(ours)}, ${memory(ours)}`);
    stages(ours);
    figure("ours as Iceberg", `${time(iceberg)}, ${memory(iceberg)}`);
    target("its time against Hive's", iceberg.seconds / ours.seconds, { atMost: 0.6 });

    const prompt = await delayed(env, 0, "s3://lake/prompt");
    const slow = await delayed(env, 30, "s3://lake/slow");
    figure("through a relay, with 0 and 30 ms added", `${time(prompt)} and ${time(slow)}`);
    target("time with 30 ms against no relay", slow.seconds / ours.seconds, { atMost: 1.5 });
    figure("requests of a first run", slow.requests);
    figure("requests of an idle run", (await delayed(env, 0, "s3://lake/slow")).requests);
    if (process.env.SKIP_SPARK) return;

    const theirs = await spark("s3a://raw", [], "s3a://lake/spark", {
      ...env,
      SPARK_S3_JARS: `${await sparkS3Jars()}/*`,
    });
    figure("PySpark", `${time(theirs)}, ${memory(theirs)}`);
    sameRows(await countRowsUnder("ours-0"), await countRowsUnder("spark"), "PySpark");
    target("our speed against PySpark's", theirs.seconds / ours.seconds, { atLeast: 15 });
  });
}
