import { Fault, messageOf } from "../../fault.ts";
import type { Connection } from "./client.ts";

interface Reply {
  name?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

export const statusOf = (error: unknown) => (error as Reply).$metadata?.httpStatusCode;
export const regionOf = (error: unknown) => (error as Reply).$response?.headers?.["x-amz-bucket-region"];
export const isAbsent = (error: unknown) => statusOf(error) === 404 && (error as Reply).name !== "NoSuchBucket";
/** A failed condition is 412, a lost race 409, and a condition on a deleted key 404. */
export const isConflict = (error: unknown) => statusOf(error) === 412 || statusOf(error) === 409 || isAbsent(error);

export type Verb = "list" | "read" | "write" | "delete";
const PERMISSIONS: Record<Verb, string> = {
  list: "s3:ListBucket",
  read: "s3:GetObject",
  write: "s3:PutObject",
  delete: "s3:DeleteObject",
};

export function s3Fault(error: unknown, verb: Verb, url: string, connection: Connection): Fault {
  if (error instanceof Fault) return error;
  const { name } = error as Reply;
  const status = statusOf(error);
  const cannot = `Cannot ${verb} ${url}`;
  if (name === "NoSuchBucket") {
    return new Fault("blocked", `${cannot}: the bucket does not exist. Create it, or correct its name.`);
  }
  // The server's own text for these quotes the access key or the token.
  if (/InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken/.test(name ?? "")) {
    return new Fault("blocked", `${cannot}: S3 refused the credentials (${name}). Correct or renew them.`);
  }
  if (status === 403 || status === 401) {
    const remedy = connection.anonymous
      ? "No AWS credentials were found: set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
      : `Grant ${PERMISSIONS[verb]} on it.`;
    return new Fault("blocked", `${cannot}: access denied${name === "AccessDenied" ? "" : ` (${name})`}. ${remedy}`);
  }
  if (status === undefined) {
    const server = connection.endpoint ?? `S3 in ${connection.region}`;
    return new Fault(
      "passing",
      `${cannot}: no answer from ${server} (${messageOf(error)}). Check the network and AWS_ENDPOINT_URL.`,
    );
  }
  const isPassing = status >= 500 || status < 300 || status === 429 || name === "RequestTimeout";
  return new Fault(
    isPassing ? "passing" : "blocked",
    `${cannot}: S3 answered ${status} ${name} (${messageOf(error)}).`,
  );
}
