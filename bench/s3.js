import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { GetObjectCommand, paginateListObjectsV2, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { startS3 } from "../dist/worker/servers/index.js";
import { startDelay } from "./delay.js";
import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { countRows, spark, sparkS3Jars } from "./peers.js";
import { newOutput, realSet } from "./workspace.js";

async function upload(client, folder) {
  const keys = readdirSync(folder, { recursive: true }).filter((key) => /_data\/.*\.json$/.test(key));
  const send = (Key) =>
    client.send(new PutObjectCommand({ Bucket: "raw", Key, Body: readFileSync(join(folder, Key)) }));
  await pMap(keys, send, { concurrency: 32 });
}

async function countOnS3(client, Prefix) {
  const folder = newOutput();
  async function download({ Key }) {
    const { Body } = await client.send(new GetObjectCommand({ Bucket: "lake", Key }));
    mkdirSync(dirname(join(folder, Key)), { recursive: true });
    writeFileSync(join(folder, Key), await Body.transformToByteArray());
  }
  for await (const page of paginateListObjectsV2({ client }, { Bucket: "lake", Prefix: `${Prefix}/` })) {
    await pMap(
      (page.Contents ?? []).filter(({ Key }) => Key.endsWith(".parquet")),
      download,
      { concurrency: 32 },
    );
  }
  return countRows(join(folder, Prefix));
}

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
  const { env, stop } = await startS3({ folder: newOutput(), buckets: ["raw", "lake"], onFetch: console.error });
  try {
    const credentials = { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY };
    const client = new S3Client({
      endpoint: env.AWS_ENDPOINT_URL,
      region: env.AWS_REGION,
      credentials,
      forcePathStyle: true,
    });
    await upload(client, input);
    const [ours, iceberg] = await medians(process.env.SKIP_SPARK ? 1 : 3, [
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
    sameRows(await countOnS3(client, "ours-0"), await countOnS3(client, "spark"), "PySpark");
    target("our speed against PySpark's", theirs.seconds / ours.seconds, { atLeast: 15 });
  } finally {
    await stop();
  }
}
