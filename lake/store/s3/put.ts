import { PutObjectCommand } from "@aws-sdk/client-s3";
import type { Connection } from "./client.ts";
import type { Place } from "./place.ts";
import { checksumHeader, encryption } from "./settings.ts";

export type Condition = { IfNoneMatch?: "*"; IfMatch?: string };

/** One PUT, with the encryption and the checksum that the bucket may demand. */
export function putObject(
  place: Place,
  { client, checksums }: Connection,
  key: string,
  Body: Buffer,
  condition: Condition,
) {
  return client.send(
    new PutObjectCommand({
      ...place.objectOf(key),
      ...encryption(),
      ...checksumHeader(checksums, Body),
      ...condition,
      Body,
    }),
  );
}
