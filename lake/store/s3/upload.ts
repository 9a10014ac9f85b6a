import { AbortMultipartUploadCommand, CompleteMultipartUploadCommand } from "@aws-sdk/client-s3";
import { CreateMultipartUploadCommand, PutObjectCommand, UploadPartCommand } from "@aws-sdk/client-s3";
import type { S3Client } from "@aws-sdk/client-s3";
import pMap from "p-map";
import type { Body } from "../store.ts";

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
      [chunk, held, length] = [chunk.subarray(PART_BYTES - length), [], 0];
    }
    held.push(chunk);
    length += chunk.length;
  }
  yield Buffer.concat(held);
}

interface Upload {
  object: { Bucket: string; Key: string };
  body: Body;
  expected: string | null | undefined;
  abortSignal: AbortSignal | undefined;
}

/** One PUT for a small file, a multipart upload for a large one. Either way the object appears whole or not at all. */
export async function upload(client: S3Client, { object, body, expected, abortSignal }: Upload): Promise<void> {
  const condition = expected === null ? { IfNoneMatch: "*" } : { IfMatch: expected };
  const rest = parts(body);
  const first = (await rest.next()).value!;
  if (first.length < PART_BYTES) {
    await client.send(new PutObjectCommand({ ...object, ...condition, Body: first }));
    return;
  }
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(object), { abortSignal });
  async function* all() {
    yield first;
    yield* rest;
  }
  async function send(part: Buffer, index: number) {
    const command = new UploadPartCommand({ ...object, UploadId, PartNumber: index + 1, Body: part });
    return { PartNumber: index + 1, ETag: (await client.send(command, { abortSignal })).ETag };
  }
  try {
    const MultipartUpload = { Parts: await pMap(all(), send, { concurrency: PARTS_IN_FLIGHT }) };
    await client.send(new CompleteMultipartUploadCommand({ ...object, ...condition, UploadId, MultipartUpload }));
  } catch (error) {
    await client.send(new AbortMultipartUploadCommand({ ...object, UploadId })).catch(() => {});
    throw error;
  }
}
