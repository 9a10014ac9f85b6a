import { Fault, messageOf } from "../../../fault.ts";
import { connectionFault, isTransientStatus } from "../../network/outages.ts";
import { proxyFor } from "../../network/proxy.ts";
import { safeMessage, withoutSecrets } from "../../network/secrets.ts";
import type { Connection } from "./client.ts";

interface Reply {
  name?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

export const statusOf = (error: unknown) => (error as Reply).$metadata?.httpStatusCode;
export const regionOf = (error: unknown) => (error as Reply).$response?.headers?.["x-amz-bucket-region"];
const isAbsent = (error: unknown) => statusOf(error) === 404 && (error as Reply).name !== "NoSuchBucket";
/** A failed condition is 412, a lost race 409, and a condition on a deleted key 404. */
export const isConflict = (error: unknown) => statusOf(error) === 412 || statusOf(error) === 409 || isAbsent(error);

export const orAbsent = (error: unknown) => (isAbsent(error) ? undefined : Promise.reject(error));

export const isClockSkew = (error: unknown) => (error as Reply).name === "RequestTimeTooSkewed";

export type Verb = "list" | "read" | "write" | "delete";

const PAYER = "Requester Pays needs SPARKIFY_S3_REQUESTER_PAYS=true";
const ENCRYPTION = "a policy that demands encryption needs SPARKIFY_S3_SSE or SPARKIFY_S3_KMS_KEY_ID";

/** S3 gives a reason only within one account or organisation. Elsewhere one answer has several causes. */
const UNEXPLAINED: Record<Verb, string> = {
  list: `Listing needs s3:ListBucket, and ${PAYER}`,
  read: `Reading needs s3:GetObject, asking for a key that is not there needs s3:ListBucket, and ${PAYER}`,
  write: `Writing needs s3:PutObject, ${ENCRYPTION}, and ${PAYER}`,
  delete: `Deleting needs s3:DeleteObject, and ${PAYER}`,
};

function remedyForDenial(reason: string, verb: Verb, { anonymous }: Connection): string {
  if (anonymous)
    return "No AWS credentials were found: set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.";
  const action = /to perform:? (\w+:\w+)/.exec(reason)?.[1];
  if (/explicit deny/i.test(reason))
    return `No grant outweighs a denial, so see what that policy asks for${verb === "write" ? `: ${ENCRYPTION}` : ""}.`;
  if (action) return `Grant ${action}${action.startsWith("kms:") ? " on the key" : ""}.`;
  return /^(access ?denied|forbidden|unknown)?\W*$/i.test(reason) ? `S3 does not say why. ${UNEXPLAINED[verb]}.` : "";
}

function remedyFor(name: string, reason: string, verb: Verb, connection: Connection): string {
  if (name === "InvalidObjectState") return "It is archived. Restore it, or leave it out with --logs or --songs.";
  if (name === "RequestTimeTooSkewed") return "Set this machine's clock.";
  if (/AccessDenied|^40[13]$/.test(name)) return remedyForDenial(reason, verb, connection);
  if (/Content-MD5/i.test(reason) && connection.checksums === "none")
    return "Checksums are turned off: remove when_required from AWS_REQUEST_CHECKSUM_CALCULATION and the profile.";
  return "";
}

function noAnswer(error: unknown, { endpoint, region }: Connection): string {
  const server = endpoint ?? `S3 in ${region}`;
  const proxy = proxyFor(endpoint ?? `https://s3.${region}.amazonaws.com`);
  const reason = safeMessage(error);
  const remedy = /certificate/i.test(reason)
    ? "Name the certificates to trust with AWS_CA_BUNDLE."
    : `Check the network and ${proxy ? "HTTPS_PROXY" : "AWS_ENDPOINT_URL"}.`;
  return `no answer from ${server}${proxy ? ` through the proxy ${proxy.host}` : ""} (${reason}). ${remedy}`;
}

/** Keeps S3's own reason, and advises only what follows from it. */
export function s3Fault(error: unknown, verb: Verb, url: string, connection: Connection): Fault {
  if (error instanceof Fault) return error;
  const status = statusOf(error);
  const cannot = `Cannot ${verb} ${url}`;
  if (status === undefined) return connectionFault(error, `${cannot}: ${noAnswer(error, connection)}`);
  const code = (error as Reply).name ?? "";
  // A reply that is not S3's XML, such as a proxy's page, has neither a code nor a reason.
  const hasCode = !/^(\d*|Unknown|\w*SyntaxError|Error)$/.test(code);
  const [name, reason] = hasCode
    ? [code, withoutSecrets(messageOf(error), connection.secrets).replace(/\.$/, "")]
    : [`${status}`, ""];
  if (name === "NoSuchBucket")
    return new Fault(
      "blocked",
      `${cannot}: the bucket does not exist. Check its name and the account. No run creates a bucket.`,
    );
  if (status === 407)
    return new Fault("blocked", `${cannot}: the proxy wants a user and password (407). Put them in HTTPS_PROXY.`);
  const said = reason && reason !== name ? ` (${reason})` : "";
  if (/InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken/.test(name))
    return new Fault(
      "blocked",
      `${cannot}: S3 refused the credentials (${name}). ${said && `${reason}. `}Correct or renew them.`,
    );
  const finding = name === "AccessDenied" ? "access denied" : `S3 answered ${status}${hasCode ? ` ${name}` : ""}`;
  const isTransient = isTransientStatus(status) || status < 300 || /RequestTimeout|BadDigest|Throttl/.test(name);
  const shown = /^access denied$/i.test(reason) ? "" : said;
  return new Fault(
    isTransient ? "passing" : "blocked",
    `${cannot}: ${finding}${shown}. ${remedyFor(name, reason, verb, connection)}`.trim(),
  );
}
