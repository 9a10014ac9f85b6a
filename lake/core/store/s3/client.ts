import { S3Client } from "@aws-sdk/client-s3";
import type { S3ClientConfig } from "@aws-sdk/client-s3";
import { Fault, messageOf } from "../../../fault.ts";
import { awsConfig } from "../../network/aws.ts";
import { safeMessage, setting } from "../../network/secrets.ts";
import type { ChecksumKind } from "./settings.ts";

/** Enough to keep a core busy with small objects at 30 to 50 ms a request. */
export const REQUESTS_IN_FLIGHT = 64;

/** What the environment and the profile say, for any region. */
interface Account {
  config: S3ClientConfig;
  /** No credentials were found, so requests go unsigned, as a public bucket needs them. */
  anonymous: boolean;
  /** Those from a profile or a role, which no message may quote. */
  secrets: (string | undefined)[];
  endpoint: string | undefined;
  region: string;
  checksums: ChecksumKind;
}

export interface Connection extends Account {
  client: S3Client;
}

const connections = new Map<string, Promise<Connection>>();
const regions = new Map<string, string>();

async function findCredentials(probe: S3Client) {
  try {
    return await probe.config.credentials();
  } catch (error) {
    const profile = setting("AWS_PROFILE");
    const reason = safeMessage(error);
    if (!profile && reason.includes("from any providers")) return undefined;
    throw new Fault("blocked", `Cannot load AWS credentials${profile ? ` for profile ${profile}` : ""}: ${reason}`);
  }
}

async function checksumsWanted(probe: S3Client): Promise<ChecksumKind> {
  const wanted = await probe.config.requestChecksumCalculation().catch((error: unknown) => {
    throw new Fault("blocked", messageOf(error));
  });
  if (wanted === "WHEN_REQUIRED") return "none";
  return setting("AWS_REQUEST_CHECKSUM_CALCULATION") ? "CRC32" : "MD5";
}

async function findAccount(): Promise<Account> {
  const shared = awsConfig(4 * REQUESTS_IN_FLIGHT);
  // A client with no settings for S3 resolves those of the environment and the profile.
  const probe = new S3Client({ ...shared });
  const endpoint = await probe.config.serviceConfiguredEndpoint?.();
  const keys = await findCredentials(probe);
  const signing: S3ClientConfig = keys
    ? { credentials: probe.config.credentials }
    : { credentials: { accessKeyId: "", secretAccessKey: "" }, signer: { sign: async (request) => request } };
  const config: S3ClientConfig = {
    ...shared,
    ...signing,
    endpoint,
    forcePathStyle: endpoint !== undefined,
    ignoreConfiguredEndpointUrls: true,
    cacheMiddleware: true,
    // Writes bring their own checksums, and reads are checked against the lake's.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
    expectContinueHeader: false,
  };
  return {
    config,
    anonymous: !keys,
    secrets: [keys?.accessKeyId, keys?.secretAccessKey, keys?.sessionToken],
    endpoint,
    region: await probe.config.region().catch(() => "us-east-1"),
    checksums: await checksumsWanted(probe),
  };
}

function inRegion(account: Account, region = account.region): Connection {
  return { ...account, region, client: new S3Client({ ...account.config, region }) };
}

export function connect(bucket: string): Promise<Connection> {
  let connection = connections.get(bucket);
  if (!connection) {
    connection = findAccount().then((account) => inRegion(account, regions.get(bucket)));
    connections.set(bucket, connection);
    connection.catch(() => connections.delete(bucket));
  }
  return connection;
}

// Every request in flight hears the same news. Only the first, whose connection is still the bucket's, acts on it.

/** Makes the next request read credentials and settings anew. */
export function forget(bucket: string, used: Promise<Connection>): void {
  if (connections.get(bucket) === used) connections.delete(bucket);
}

/** Makes the next request go to the region that S3 pointed to. */
export function redirect(bucket: string, used: Promise<Connection>, region: string): void {
  regions.set(bucket, region);
  if (connections.get(bucket) === used)
    connections.set(
      bucket,
      used.then((account) => inRegion(account, region)),
    );
}
