import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { S3Client } from "@aws-sdk/client-s3";
import type { S3ClientConfig } from "@aws-sdk/client-s3";
import { Fault, messageOf } from "../../fault.ts";
import { unlessAbsent } from "../local/fault.ts";
import { addShortcut } from "./shortcut.ts";

/** Enough to keep a core busy with small objects at 30 to 50 ms a request. */
export const REQUESTS_IN_FLIGHT = 64;

export interface Connection {
  client: S3Client;
  /** No credentials were found, so requests go unsigned, as a public bucket needs them. */
  anonymous: boolean;
  endpoint: string | undefined;
  region: string;
}

const connections = new Map<string, Promise<Connection>>();
const regions = new Map<string, string>();

async function hasCredentials(probe: S3Client): Promise<boolean> {
  try {
    await probe.config.credentials();
    return true;
  } catch (error) {
    const profile = process.env.AWS_PROFILE;
    const reason = messageOf(error);
    if (!profile && reason.includes("from any providers")) return false;
    throw new Fault("blocked", `Cannot load AWS credentials${profile ? ` for profile ${profile}` : ""}: ${reason}`);
  }
}

async function configure(bucket: string): Promise<Connection> {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  // A client with no settings of ours resolves the environment and the profile as the AWS CLI does.
  const probe = new S3Client({});
  const endpoint = await probe.config.serviceConfiguredEndpoint?.();
  // The SDK knows neither AWS_DEFAULT_REGION nor AWS_CA_BUNDLE, which the CLI does.
  const { AWS_REGION, AWS_DEFAULT_REGION, AWS_CA_BUNDLE } = process.env;
  const region =
    regions.get(bucket) || AWS_REGION || AWS_DEFAULT_REGION || (await probe.config.region().catch(() => "us-east-1"));
  const ca =
    AWS_CA_BUNDLE &&
    !endpoint?.startsWith("http:") &&
    unlessAbsent("read", AWS_CA_BUNDLE, () => readFileSync(AWS_CA_BUNDLE));
  const anonymous = !(await hasCredentials(probe));
  const signing: S3ClientConfig = anonymous
    ? { credentials: { accessKeyId: "", secretAccessKey: "" }, signer: { sign: async (request) => request } }
    : { credentials: probe.config.credentials };
  const client = new S3Client({
    ...signing,
    region,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    ignoreConfiguredEndpointUrls: true,
    maxAttempts: Number(process.env.AWS_MAX_ATTEMPTS) || 5,
    cacheMiddleware: true,
    // The signature already covers a SHA-256 of each body, and reads are checked against the lake's own checksums.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
    requestHandler: {
      connectionTimeout: 10_000,
      socketTimeout: 60_000,
      httpAgent: { maxSockets: 4 * REQUESTS_IN_FLIGHT },
      httpsAgent: { maxSockets: 4 * REQUESTS_IN_FLIGHT, ...(ca && { secureContext: createSecureContext({ ca }) }) },
    },
  });
  addShortcut(client);
  return { client, anonymous, endpoint, region };
}

export function connect(bucket: string): Promise<Connection> {
  let connection = connections.get(bucket);
  if (!connection) {
    connections.set(bucket, (connection = configure(bucket)));
    connection.catch(() => forget(bucket));
  }
  return connection;
}

/** Makes the next request read credentials and settings anew, or go to the region that S3 pointed to. */
export function forget(bucket: string, region?: string): void {
  connections.delete(bucket);
  if (region) regions.set(bucket, region);
}
