import type { Connection } from "./client.ts";
import type { Place } from "./place.ts";
import { checksumHeader, encryption } from "./settings.ts";
import { sendPut } from "./shortcut.ts";

export type Condition = { IfNoneMatch?: "*"; IfMatch?: string };

/** One PUT, with the encryption and the checksum that the bucket may demand. */
export function putObject(
  place: Place,
  { client, checksums }: Connection,
  key: string,
  Body: Buffer,
  condition: Condition,
) {
  return sendPut(client, {
    ...place.objectOf(key),
    ...encryption(),
    ...checksumHeader(checksums, Body),
    ...condition,
    Body,
  });
}
