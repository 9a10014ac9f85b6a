import { hash } from "node:crypto";
import { gunzipSync } from "node:zlib";
import { GetObjectCommand, PutObjectCommand } from "@aws-sdk/client-s3";
import { s3 } from "../support/places.js";
import { s3Error } from "../support/proxy.js";

// Rules for the test proxy, each of which makes SeaweedFS answer as some other service or bucket does.

const isWrite = ({ method }) => method === "PUT";
const isConditional = (call) => call.method !== "GET" && (call.headers["if-match"] || call.headers["if-none-match"]);
const startsObject = (call) =>
  (isWrite(call) && !call.query.includes("partNumber")) || call.query.startsWith("uploads");

/** Carries out a write under other conditions. They are signed, so the proxy cannot just change them. */
async function putDirectly({ path, body }, condition) {
  const [, Bucket, Key] = /^\/([^/]+)\/(.*)$/s.exec(path);
  return s3.send(new PutObjectCommand({ Bucket, Key, Body: body, ...condition })).then(
    ({ ETag }) => ({ status: 200, headers: { etag: ETag }, body: Buffer.alloc(0) }),
    (error) => s3Error(error.$metadata.httpStatusCode, error.name),
  );
}

export const CONDITIONS = {
  ignores: (call) => (isConditional(call) ? putDirectly(call, {}) : undefined),
  refuses: (call) =>
    isConditional(call)
      ? s3Error(501, "NotImplemented", "A header you provided implies functionality that is not implemented")
      : undefined,
  unquotes(call) {
    const tag = call.headers["if-match"];
    return tag && (tag.includes('"') ? s3Error(412, "PreconditionFailed") : putDirectly(call, { IfMatch: `"${tag}"` }));
  },
};

/**
 * Serves objects that are stored as gzip unpacked: without a length, ranges or a strong ETag.
 * `spoil` may change the reply.
 */
export const unpacksGzip = (spoil) => async (call) => {
  if (call.method !== "GET" || !/^\/raw\/.*\.json$/.test(call.path)) return undefined;
  const [, Bucket, Key] = /^\/([^/]+)\/(.*)$/s.exec(call.path);
  const { Body, ETag } = await s3.send(new GetObjectCommand({ Bucket, Key }));
  const stored = Buffer.from(await Body.transformToByteArray());
  return spoil(
    { status: 200, headers: { etag: `W/${ETag}` }, body: stored[0] === 0x1f ? gunzipSync(stored) : stored },
    call,
  );
};

export const objectLock = (call) =>
  isWrite(call) && !call.headers["content-md5"] && !call.headers["x-amz-checksum-crc32"]
    ? s3Error(
        400,
        "InvalidRequest",
        "Content-MD5 OR x-amz-checksum- HTTP header is required for Put Object requests with Object Lock parameters",
      )
    : undefined;

export const olderMinio = (call) =>
  call.query.startsWith("delete") && call.headers["content-md5"] !== hash("md5", call.body, "base64")
    ? s3Error(400, "MissingContentMD5", "Missing required header for this request: Content-Md5.")
    : undefined;

export const requesterPays = (call) =>
  call.headers["x-amz-request-payer"] === "requester" ? undefined : s3Error(403, "AccessDenied", "Access Denied");

export const notAuthorized = (action, why = `because no identity-based policy allows the ${action} action`) =>
  s3Error(
    403,
    "AccessDenied",
    `User: arn:aws:iam::123456789012:user/etl is not authorized to perform: ${action} on resource: r ${why}`,
  );

/** A policy that denies each write that does not ask for this KMS key. */
export const demandsKey = (key) => (call) => {
  if (!startsObject(call)) return undefined;
  const asks =
    call.headers["x-amz-server-side-encryption"] === "aws:kms" &&
    call.headers["x-amz-server-side-encryption-aws-kms-key-id"] === key;
  if (!asks) return notAuthorized("s3:PutObject", "with an explicit deny in a resource-based policy");
  return putDirectly(call, { IfMatch: call.headers["if-match"], IfNoneMatch: call.headers["if-none-match"] });
};

export const allOf =
  (...rules) =>
  async (call) => {
    for (const rule of rules) {
      const reply = await rule(call);
      if (reply) return reply;
    }
    return undefined;
  };
