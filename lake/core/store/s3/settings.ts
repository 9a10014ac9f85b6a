import { hash } from "node:crypto";
import { crc32 } from "node:zlib";
import type { ServerSideEncryption } from "@aws-sdk/client-s3";
import { Fault } from "../../../fault.ts";
import { setting } from "../../network/secrets.ts";

const ENCRYPTIONS = ["AES256", "aws:kms", "aws:kms:dsse"] as const;

/** For a bucket whose policy wants each write to ask for encryption. A bucket's default needs no setting. */
export function encryption(): { ServerSideEncryption?: ServerSideEncryption; SSEKMSKeyId?: string } {
  const SSEKMSKeyId = setting("SPARKIFY_S3_KMS_KEY_ID");
  const given = setting("SPARKIFY_S3_SSE") ?? (SSEKMSKeyId && "aws:kms");
  if (!given) return {};
  const kind = ENCRYPTIONS.find((each) => each.toLowerCase() === given.toLowerCase());
  if (!kind) throw new Fault("blocked", `SPARKIFY_S3_SSE must be one of ${ENCRYPTIONS.join(", ")}.`);
  if (kind === "AES256" && SSEKMSKeyId)
    throw new Fault("blocked", "SPARKIFY_S3_KMS_KEY_ID needs SPARKIFY_S3_SSE=aws:kms, not AES256.");
  return { ServerSideEncryption: kind, SSEKMSKeyId };
}

function yesOrNo(name: string, byDefault: boolean): boolean {
  const given = setting(name) ?? String(byDefault);
  if (!/^(true|false|1|0)$/i.test(given)) throw new Fault("blocked", `${name} must be true or false.`);
  return /^(true|1)$/i.test(given);
}

export function payer(): { RequestPayer?: "requester" } {
  return yesOrNo("SPARKIFY_S3_REQUESTER_PAYS", false) ? { RequestPayer: "requester" } : {};
}

export const isCacheOn = () => yesOrNo("SPARKIFY_S3_CACHE", true);
export const isShortcutOn = () => yesOrNo("SPARKIFY_S3_SHORTCUT", true);

/** Object Lock demands one. MD5 is the default since every service takes it, while many refuse the newer headers. */
export type ChecksumKind = "MD5" | "CRC32" | "none";

export function checksumHeader(kind: ChecksumKind, body: Uint8Array): { ContentMD5?: string; ChecksumCRC32?: string } {
  if (kind !== "CRC32") return kind === "MD5" ? { ContentMD5: hash("md5", body, "base64") } : {};
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(crc32(body));
  return { ChecksumCRC32: bytes.toString("base64") };
}
