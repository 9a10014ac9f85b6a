import { AbortMultipartUploadCommand, CompleteMultipartUploadCommand } from "@aws-sdk/client-s3";
import { CreateMultipartUploadCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import pMap from "p-map";
import type { Body } from "../store.ts";
import { connect } from "./client.ts";
import { sendIf } from "./conditions.ts";
import type { Place } from "./place.ts";
import { putObject } from "./put.ts";
import { checksumHeader, encryption } from "./settings.ts";

/** With S3's 10,000 parts this allows a file of 160 GB. */
const PART_BYTES = 16 * 2 ** 20;
const PARTS_IN_FLIGHT = 3;

/** Parts of one size and a last shorter one: some S3 services accept nothing else. */
async function* parts(body: Body): AsyncGenerator<Buffer, void> {
  let held: Uint8Array[] = [];
  let length = 0;
  for await (let chunk of body instanceof Uint8Array ? [body] : body) {
    while (length + chunk.length > PART_BYTES) {
      yield Buffer.concat([...held, chunk.subarray(0, PART_BYTES - length)]);
      chunk = chunk.subarray(PART_BYTES - length);
      held = [];
      length = 0;
    }
    held.push(chunk);
    length += chunk.length;
  }
  const [only] = held;
  yield held.length === 1 ? Buffer.from(only!.buffer, only!.byteOffset, only!.length) : Buffer.concat(held);
}

async function uploadInParts(
  place: Place,
  key: string,
  all: AsyncIterable<Buffer>,
  expected: string | null | undefined,
) {
  const { request, signal: abortSignal } = place;
  const object = place.objectOf(key);
  const { UploadId } = await request("write", key, ({ client, checksums }) => {
    const ChecksumAlgorithm = checksums === "CRC32" ? checksums : undefined;
    return client.send(new CreateMultipartUploadCommand({ ...object, ...encryption(), ChecksumAlgorithm }), {
      abortSignal,
    });
  });
  const send = (Body: Buffer, index: number) =>
    request("write", key, async ({ client, checksums }) => {
      const PartNumber = index + 1;
      const checksum = checksumHeader(checksums, Body);
      const { ETag } = await client.send(
        new UploadPartCommand({ ...object, ...checksum, UploadId, PartNumber, Body }),
        { abortSignal },
      );
      return { PartNumber, ETag, ChecksumCRC32: checksum.ChecksumCRC32 };
    });
  let hasLanded = false;
  try {
    const MultipartUpload = { Parts: await pMap(all, send, { concurrency: PARTS_IN_FLIGHT }) };
    hasLanded = await sendIf(place, key, expected, ({ client }, condition) =>
      client.send(new CompleteMultipartUploadCommand({ ...object, ...condition, UploadId, MultipartUpload })),
    );
    return hasLanded;
  } finally {
    // Not through `request`, which sends nothing once the step is cancelled.
    if (!hasLanded)
      await connect(object.Bucket)
        .then(({ client }) => client.send(new AbortMultipartUploadCommand({ ...object, UploadId })))
        .catch(() => {});
  }
}

/** One PUT for a small file, a multipart upload for a large one. Either way the object appears whole or not at all. */
export async function upload(place: Place, key: string, body: Body, expected?: string | null): Promise<boolean> {
  const rest = parts(body);
  const Body = (await rest.next()).value!;
  async function* all() {
    yield Body;
    yield* rest;
  }
  if (Body.length === PART_BYTES) return uploadInParts(place, key, all(), expected);
  return sendIf(place, key, expected, (connection, condition) => putObject(place, connection, key, Body, condition));
}
