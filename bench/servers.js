import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { GetObjectCommand, paginateListObjectsV2, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { startS3, startTemporal } from "../dist/worker/servers/index.js";
import { CLI, launch, until } from "../test/support/processes.js";
import { countRows } from "./peers.js";
import { newOutput } from "./workspace.js";

/** Lends `use` the environment in which a command finds a running Temporal server and worker. */
export async function withStandingWorker({ cli = CLI, env = {} }, use) {
  const server = await startTemporal({ onFetch: console.error });
  const standing = { ...env, TEMPORAL_ADDRESS: server.address };
  const worker = launch(process.execPath, [cli, "worker"], { env: standing });
  try {
    await until(() => worker.stderr.includes("polling"));
    return await use(standing);
  } finally {
    await worker.kill();
    await server.stop();
  }
}

/** Lends `use` a SeaweedFS whose bucket `raw` holds any input that is given, and whose bucket `lake` is empty. */
export async function withS3(input, use) {
  const { env, stop } = await startS3({ folder: newOutput(), buckets: ["raw", "lake"], onFetch: console.error });
  const credentials = { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY };
  const client = new S3Client({
    endpoint: env.AWS_ENDPOINT_URL,
    region: env.AWS_REGION,
    credentials,
    forcePathStyle: true,
  });
  const addToInput = (Key, Body) => client.send(new PutObjectCommand({ Bucket: "raw", Key, Body }));

  async function countRowsUnder(prefix) {
    const folder = newOutput();
    async function download({ Key }) {
      const { Body } = await client.send(new GetObjectCommand({ Bucket: "lake", Key }));
      mkdirSync(dirname(join(folder, Key)), { recursive: true });
      writeFileSync(join(folder, Key), await Body.transformToByteArray());
    }
    for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket: "lake", Prefix: `${prefix}/` })) {
      const files = Contents.filter(({ Key }) => Key.endsWith(".parquet"));
      await pMap(files, download, { concurrency: 32 });
    }
    return countRows(join(folder, prefix));
  }

  try {
    const keys = (input ? readdirSync(input, { recursive: true }) : []).filter((key) => /_data\/.*\.json$/.test(key));
    await pMap(keys, (key) => addToInput(key, readFileSync(join(input, key))), { concurrency: 16 });
    return await use({ env, addToInput, countRowsUnder });
  } finally {
    await stop();
  }
}
