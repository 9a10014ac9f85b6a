import { setTimeout } from "node:timers/promises";
import {
  CreateBucketCommand,
  DeleteObjectCommand,
  ListBucketsCommand,
  PutObjectCommand,
  S3Client,
} from "@aws-sdk/client-s3";
import { Fault, messageOf } from "../../lake/fault.ts";

const READY_MS = 60_000;
const PROBE = ".sparkify-ready";

type Settings = Record<"AWS_ENDPOINT_URL" | "AWS_ACCESS_KEY_ID" | "AWS_SECRET_ACCESS_KEY" | "AWS_REGION", string>;

/** A client in which the user's own AWS settings have no say. */
function clientOf(env: Settings): S3Client {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  return new S3Client({
    endpoint: env.AWS_ENDPOINT_URL,
    region: env.AWS_REGION,
    credentials: { accessKeyId: env.AWS_ACCESS_KEY_ID, secretAccessKey: env.AWS_SECRET_ACCESS_KEY },
    forcePathStyle: true,
    defaultsMode: "standard",
    useFipsEndpoint: false,
    useDualstackEndpoint: false,
  });
}

async function prepare(client: S3Client, Bucket: string): Promise<void> {
  const { Buckets: existing = [] } = await client.send(new ListBucketsCommand());
  if (!existing.some(({ Name }) => Name === Bucket)) await client.send(new CreateBucketCommand({ Bucket }));
  await client.send(new PutObjectCommand({ Bucket, Key: PROBE, Body: "ready" }));
  await client.send(new DeleteObjectCommand({ Bucket, Key: PROBE }));
}

/** Creates the buckets, and waits until each takes a write. An older SeaweedFS says that it is ready before that. */
export async function prepareBuckets(env: Settings, buckets: string[]): Promise<void> {
  const client = clientOf(env);
  const deadline = Date.now() + READY_MS;
  for (const left = [...buckets]; left.length > 0;) {
    try {
      await prepare(client, left[0]!);
      left.shift();
    } catch (error) {
      if (Date.now() > deadline)
        throw new Fault("fatal", `SeaweedFS takes no write to ${left[0]}: ${messageOf(error)}`);
      await setTimeout(200);
    }
  }
  client.destroy();
}
