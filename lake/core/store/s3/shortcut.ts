import type { IncomingMessage } from "node:http";
import { GetObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import type { GetObjectCommandInput, GetObjectCommandOutput } from "@aws-sdk/client-s3";
import type { PutObjectCommandInput, PutObjectCommandOutput, S3Client } from "@aws-sdk/client-s3";
import type { DeserializeMiddleware, HttpRequest, HttpResponse } from "@smithy/types";
import { isShortcutOn } from "./settings.ts";

// A shortcut past the AWS SDK's middleware, which for a small object costs twice as much as all the rest of the
// request. A first run makes tens of thousands of those. SPARKIFY_S3_SHORTCUT=false turns it off.
//
// 1. A client's first request goes through the SDK. If it succeeds, its host and path are remembered as the route.
// 2. Later GETs and PUTs are built from that route, signed by the SDK's signer and sent by its HTTP handler.
// 3. A plain 200 is returned at once.
// 4. Any other outcome is handed to the SDK as the answer to its own first attempt. So errors, retries and clock skew
//    are all the SDK's, and no request is sent twice.

const HEADERS = {
  RequestPayer: "x-amz-request-payer",
  Range: "range",
  IfMatch: "if-match",
  IfNoneMatch: "if-none-match",
  ContentMD5: "content-md5",
  ChecksumCRC32: "x-amz-checksum-crc32",
  ServerSideEncryption: "x-amz-server-side-encryption",
  SSEKMSKeyId: "x-amz-server-side-encryption-aws-kms-key-id",
} as const;

type Input<Whole> = Pick<Whole, keyof Whole & keyof typeof HEADERS> & { Bucket: string; Key: string };
type Get = Input<GetObjectCommandInput>;
type Put = Input<PutObjectCommandInput> & { Body: Buffer };
type Answer = { response: HttpResponse };

export type Download = Pick<GetObjectCommandOutput, "ETag" | "ContentLength" | "ContentRange"> & {
  Body: IncomingMessage;
};

/** What all requests to a client's bucket have in common. Its path ends where the key begins. */
const routes = new WeakMap<S3Client, Omit<HttpRequest, "method">>();

/** Only the SDK's own successes restore its allowance of retries, and it takes this many. */
const REQUESTS_AFTER_TROUBLE = 500;
const leftToSdk = new WeakMap<S3Client, number>();

const escaped = (character: string) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
const pathOf = (key: string) =>
  encodeURIComponent(key)
    .replaceAll("%2F", "/")
    .replace(/[!'()*]/g, escaped);

async function learnRoute(client: S3Client, sent: HttpRequest, key: string): Promise<void> {
  const { protocol, hostname, port, path, headers } = sent;
  // Directory buckets and access points are signed in other ways.
  const isUsual = headers.authorization?.includes(`/${await client.config.region()}/s3/aws4_request,`) ?? true;
  if (!isUsual || sent.username || !path.endsWith(`/${pathOf(key)}`)) return;
  routes.set(client, {
    protocol,
    hostname,
    port,
    path: path.slice(0, -pathOf(key).length),
    headers: { host: headers.host!, "user-agent": headers["user-agent"]! },
  });
}

async function signedRequest(client: S3Client, input: Get | Put): Promise<HttpRequest | undefined> {
  const left = leftToSdk.get(client) ?? 0;
  if (left > 0) {
    leftToSdk.set(client, left - 1);
    return undefined;
  }
  const route = routes.get(client);
  if (!route) return undefined;

  const headers = { ...route.headers };
  for (const [name, value] of Object.entries(input))
    if (value && name in HEADERS) headers[HEADERS[name as keyof typeof HEADERS]] = value as string;
  const body = "Body" in input ? input.Body : undefined;
  if (body) Object.assign(headers, { "content-type": "application/octet-stream", "content-length": `${body.length}` });
  const request = { ...route, method: body ? "PUT" : "GET", path: route.path + pathOf(input.Key), headers, body };
  const signer = await client.config.signer();
  return signer.sign(request, { signingDate: new Date(Date.now() + client.config.systemClockOffset) });
}

/**
 * The SDK's innermost middleware.
 * If the shortcut has `tried` the request, that is the answer to the SDK's first attempt.
 */
function handOver<I extends object, O extends object>(
  client: S3Client,
  key: string,
  tried?: Promise<Answer>,
): DeserializeMiddleware<I, O> {
  return (next) => async (args) => {
    const answering = tried ?? (next(args) as Promise<Answer>);
    const isSentBySdk = !tried;
    tried = undefined;
    const status = (await answering.catch(() => undefined))?.response.statusCode;
    if (!status || status >= 500 || status === 429) leftToSdk.set(client, REQUESTS_AFTER_TROUBLE);
    if (status === 200 && isSentBySdk && isShortcutOn()) await learnRoute(client, args.request as HttpRequest, key);
    return answering;
  };
}

const INNERMOST = { step: "deserialize", priority: "low" } as const;
/** With options, the SDK does not reuse the middleware of an earlier command. */
const UNCACHED = {};

async function tryShortcut(client: S3Client, input: Get | Put) {
  const request = await signedRequest(client, input);
  const tried = request && (client.config.requestHandler.handle(request) as Promise<Answer>);
  const response = (await tried?.catch(() => undefined))?.response;
  return { tried, success: response?.statusCode === 200 ? response : undefined };
}

export async function sendGet(client: S3Client, input: Get): Promise<Download> {
  const { tried, success } = await tryShortcut(client, input);
  const length = success?.headers["content-length"];
  if (success && length && !input.Range)
    return { Body: success.body as IncomingMessage, ETag: success.headers.etag, ContentLength: Number(length) };
  const command = new GetObjectCommand(input);
  command.middlewareStack.add(handOver(client, input.Key, tried), INNERMOST);
  return (await client.send(command, UNCACHED)) as Download;
}

export async function sendPut(
  client: S3Client,
  input: Put,
): Promise<Pick<PutObjectCommandOutput, "ETag" | "VersionId">> {
  const { tried, success } = await tryShortcut(client, input);
  // S3 can send an error as the body of a 200.
  if (success?.headers["content-length"] === "0") {
    (success.body as IncomingMessage).resume();
    return { ETag: success.headers.etag, VersionId: success.headers["x-amz-version-id"] };
  }
  const command = new PutObjectCommand(input);
  command.middlewareStack.add(handOver(client, input.Key, tried), INNERMOST);
  return client.send(command, UNCACHED);
}
