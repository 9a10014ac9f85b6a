import { createHash, randomUUID } from "node:crypto";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import {
  DeleteObjectCommand,
  GetObjectCommand,
  paginateListObjectsV2,
  PutObjectCommand,
  S3Client,
} from "@aws-sdk/client-s3";
import pMap from "p-map";
import { inject } from "vitest";

// Files in a folder or on S3, reached without the product's code and without the proxy.

const clientAt = (endpoint) =>
  new S3Client({ endpoint, forcePathStyle: true, requestChecksumCalculation: "WHEN_REQUIRED" });
export const s3 = clientAt(inject("s3").AWS_ENDPOINT_URL);

export const newFolder = () => mkdtempSync(join(inject("scratch"), "t-"));
export const newPrefix = (bucket) => `s3://${bucket}/${randomUUID().slice(0, 8)}`;

const onS3 = (location) => location.startsWith("s3://");
function objectAt(location, key) {
  const [, Bucket, prefix] = /^s3:\/\/([^/]+)\/(.*)$/.exec(location);
  return { Bucket, Key: `${prefix}/${key}` };
}

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

/** A file's content is bytes, text, a list of records, or null to delete it. Returns the location. */
export async function put(location, files) {
  async function putOne([key, content]) {
    const Body = Array.isArray(content) ? jsonLines(content) : content;
    if (onS3(location)) {
      const object = objectAt(location, key);
      return s3.send(
        Body === null ? new DeleteObjectCommand(object) : new PutObjectCommand({ ...object, Body: Buffer.from(Body) }),
      );
    }
    mkdirSync(dirname(join(location, key)), { recursive: true });
    return Body === null
      ? rmSync(join(location, key), { recursive: true, force: true })
      : writeFileSync(join(location, key), Body);
  }
  await pMap(Object.entries(files), putOne, { concurrency: 16 });
  return location;
}

/** A run may delete a folder, such as a lock, between the listing of its parent and its own. */
function namesIn(folder) {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (error.code === "ENOENT") return [];
    throw error;
  }
}

function filesUnder(folder) {
  return namesIn(folder).flatMap((name) => {
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats?.isFile()) return [name];
    return stats?.isDirectory() ? filesUnder(join(folder, name)).map((key) => `${name}/${key}`) : [];
  });
}

export async function keysIn(location) {
  if (!onS3(location)) return filesUnder(location).sort();
  const { Bucket, Key: Prefix } = objectAt(location, "");
  const keys = [];
  for await (const page of paginateListObjectsV2({ client: s3 }, { Bucket, Prefix })) {
    keys.push(...(page.Contents ?? []).map(({ Key }) => Key.slice(Prefix.length)));
  }
  return keys.filter((key) => key && !key.endsWith("/")).sort();
}

export async function get(location, key) {
  if (!onS3(location)) return readFileSync(join(location, key));
  return Buffer.from(await (await s3.send(new GetObjectCommand(objectAt(location, key)))).Body.transformToByteArray());
}

export async function contents(location, wanted = () => true) {
  const keys = (await keysIn(location)).filter(wanted);
  return Object.fromEntries(await pMap(keys, async (key) => [key, await get(location, key)], { concurrency: 16 }));
}

export const isTableFile = (key) => !key.startsWith("_");

export async function checksums(location, wanted = isTableFile) {
  const files = Object.entries(await contents(location, wanted));
  return Object.fromEntries(files.map(([key, bytes]) => [key, createHash("sha256").update(bytes).digest("hex")]));
}

/** The keys whose checksums differ. */
export const changed = (before, after) =>
  Object.keys({ ...before, ...after })
    .filter((key) => before[key] !== after[key])
    .sort();
