import { mkdir } from "node:fs/promises";
import { isAtLeast, SEAWEEDFS } from "./binaries.ts";
import { startChildServer } from "./child-server.ts";
import { locate } from "./locate.ts";
import { freePorts, LOOPBACK } from "./ports.ts";
import { versionOf } from "./programs.ts";

interface S3Options {
  folder: string;
  buckets: string[];
  port?: number;
  onFetch(message: string): void;
}

/** No secret: the server listens on loopback only. */
const KEYS = { AWS_ACCESS_KEY_ID: "sparkify", AWS_SECRET_ACCESS_KEY: "sparkify-local" };

const INNER_PORTS = ["master", "volume", "filer", "admin"].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);

/** Starts SeaweedFS. `env` points the AWS SDK and CLI at it. */
export async function startS3({ folder, buckets, port, onFetch }: S3Options) {
  const binary = await locate(SEAWEEDFS, onFetch);
  await mkdir(folder, { recursive: true });
  const [spare, grpc, ...inner] = await freePorts(INNER_PORTS.length + 2);
  const endpoint = `http://${LOOPBACK}:${port ?? spare}`;
  const flags = {
    dir: folder,
    ip: LOOPBACK,
    "ip.bind": LOOPBACK,
    "s3.port": port ?? spare,
    "s3.port.grpc": grpc,
    ...Object.fromEntries(INNER_PORTS.map((name, i) => [name, inner[i]])),
    "s3.port.iceberg": 0,
    ...(isAtLeast(await versionOf(SEAWEEDFS, binary), "4.48") && { "s3.port.lance": 0, "s3.autoCreateBucket": false }),
    "master.telemetry": false,
    "admin.ui": false,
    webdav: false,
  };
  const server = await startChildServer({
    name: "SeaweedFS",
    command: [binary, "mini", ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)],
    env: { PATH: process.env.PATH, ...KEYS },
    isReady: (output) => /All enabled components are running/.test(output),
  });
  const env = { AWS_ENDPOINT_URL: endpoint, ...KEYS, AWS_REGION: "us-east-1" };
  await (await import("./buckets.ts")).prepareBuckets(env, buckets);
  return { ...server, env };
}
