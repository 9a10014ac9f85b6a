import { hash } from "node:crypto";
import { DeleteObjectCommand, DeleteObjectsCommand } from "@aws-sdk/client-s3";
import { chunks, groupBy } from "../../../lists.ts";
import { splitLocation } from "../location.ts";
import { orAbsent, s3Fault } from "./fault.ts";
import type { Place } from "./place.ts";

const MAX_DELETIONS = 1000;
/** A batch of deletions is XML, which cannot carry these as they are. */
// oxlint-disable-next-line no-control-regex
const NOT_IN_XML = /[\x00-\x1f\ufffe\uffff]/;

/** The SDK proves a batch with a CRC-32, where older MinIO and ECS demand an MD5 and Amazon takes either. */
function withMd5(command: DeleteObjectsCommand): DeleteObjectsCommand {
  command.middlewareStack.add(
    (next) => (args) => {
      const request = args.request as { headers: Record<string, string>; body: string };
      const others = Object.entries(request.headers).filter(([name]) => !/^x-amz-(sdk-)?checksum-/i.test(name));
      request.headers = { ...Object.fromEntries(others), "content-md5": hash("md5", request.body, "base64") };
      return next(args);
    },
    { step: "build", priority: "low" },
  );
  return command;
}

function removeBatch({ root, base, bucket, request }: Place, keys: string[]): Promise<void> {
  return request("delete", keys[0]!, async (connection) => {
    const command = new DeleteObjectsCommand({
      ...bucket,
      Delete: { Objects: keys.map((key) => ({ Key: base + key })), Quiet: true },
    });
    const reply = await connection.client.send(connection.checksums === "CRC32" ? command : withMd5(command));
    // Failures of single keys come inside a 200 reply.
    const failure = reply.Errors?.find((error) => error.Code !== "NoSuchKey");
    if (!failure) return;
    const $metadata = { httpStatusCode: failure.Code === "AccessDenied" ? 403 : 200 };
    const error = Object.assign(new Error(failure.Message), { name: failure.Code, $metadata });
    throw s3Fault(error, "delete", `${splitLocation(root).root}/${failure.Key}`, connection);
  });
}

export async function removeOne({ objectOf, request }: Place, key: string): Promise<void> {
  await request("delete", key, ({ client }) => client.send(new DeleteObjectCommand(objectOf(key))).catch(orAbsent));
}

export async function removeObjects(place: Place, keys: readonly string[]): Promise<void> {
  const byFit = groupBy(keys, (key) => NOT_IN_XML.test(key));
  for (const batch of chunks(byFit.get(false) ?? [], MAX_DELETIONS)) await removeBatch(place, batch);
  for (const key of byFit.get(true) ?? []) await removeOne(place, key);
}
