import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
} from "@aws-sdk/client-s3";
import type { S3Client } from "@aws-sdk/client-s3";
import { Fault, messageOf } from "../../fault.ts";
import { chunks as inChunks, groupBy } from "../../lists.ts";
import { child, splitLocation } from "../location.ts";
import { SMALL_FILE_BYTES, whole } from "../store.ts";
import type { Body, Opened, Store, Stored } from "../store.ts";
import { connect, forget, REQUESTS_IN_FLIGHT } from "./client.ts";
import { isAbsent, isConflict, regionOf, s3Fault, statusOf } from "./fault.ts";
import type { Verb } from "./fault.ts";
import { allPages, decodedPage, pagesUnder } from "./listing.ts";
import type { FetchPage } from "./listing.ts";
import { upload } from "./upload.ts";

const MOST_DELETIONS = 1000;
const MOST_RESUMES = 5;
/** A batch of deletions is XML, which cannot carry these as they are. */
// oxlint-disable-next-line no-control-regex
const NOT_IN_XML = /[\x00-\x1f\ufffe\uffff]/;

const orAbsent = (error: unknown) => (isAbsent(error) ? undefined : Promise.reject(error));

export function s3Store(root: string, signal?: AbortSignal): Store {
  const { root: bucketUrl, key: prefix } = splitLocation(root);
  const Bucket = bucketUrl.slice("s3://".length);
  const base = prefix && `${prefix}/`;
  const objectOf = (key: string) => ({ Bucket, Key: base + key });

  async function request<T>(verb: Verb, key: string, send: (client: S3Client) => Promise<T>): Promise<T> {
    signal?.throwIfAborted();
    const connection = await connect(Bucket);
    try {
      return await send(connection.client);
    } catch (error) {
      signal?.throwIfAborted();
      const region = regionOf(error);
      const isElsewhere = region !== undefined && region !== connection.region;
      const fault = s3Fault(error, verb, child(root, key), connection);
      if (isElsewhere || fault.kind === "blocked") forget(Bucket, region);
      // A write may have used up its body, so that one starts again with its step.
      if (isElsewhere && verb !== "write") return request(verb, key, send);
      throw isElsewhere ? new Fault("passing", `${bucketUrl} is in ${region}.`) : fault;
    }
  }

  const prefixOf = (folder: string) => (folder ? `${base}${folder}/` : base);
  const pagesOf =
    (folder: string): FetchPage =>
    (query) =>
      request("list", folder, (client) =>
        client.send(new ListObjectsV2Command({ Bucket, EncodingType: "url", ...query })).then(decodedPage),
      );

  async function open(key: string): Promise<Opened | undefined> {
    const get = (range?: { Range: string; IfMatch: string | undefined }) =>
      request("read", key, (client) =>
        client.send(new GetObjectCommand({ ...objectOf(key), ...range })).catch((error: unknown) => {
          return statusOf(error) === 412 ? undefined : orAbsent(error);
        }),
      );
    const first = await get();
    if (!first) return undefined;
    const { ContentLength: size = 0, ETag } = first;

    /** A body that is cut short goes on from where it stopped, as long as the object is the same one. */
    async function* chunks(): AsyncGenerator<Buffer> {
      let [reply, at, failures] = [first, 0, 0];
      while (reply) {
        const before = at;
        let reason = "the reply ended early";
        try {
          for await (const chunk of reply.Body as AsyncIterable<Buffer>) {
            signal?.throwIfAborted();
            at += chunk.length;
            yield chunk;
          }
        } catch (error) {
          signal?.throwIfAborted();
          reason = messageOf(error);
        }
        if (at >= size) return;
        failures = at > before ? 1 : failures + 1;
        if (failures > MOST_RESUMES) throw new Fault("passing", `Cannot read ${child(root, key)}: ${reason}.`);
        reply = await get({ Range: `bytes=${at}-`, IfMatch: ETag });
      }
      throw new Fault("passing", `${child(root, key)} changed while it was being read.`);
    }
    return { size, version: ETag ?? "", chunks: size > SMALL_FILE_BYTES ? chunks() : [await whole(chunks())] };
  }

  async function read(key: string): Promise<Stored | undefined> {
    const opened = await open(key);
    return opened && { bytes: await whole(opened.chunks), version: opened.version };
  }

  function write(key: string, body: Body, expected?: string | null): Promise<boolean> {
    return request("write", key, (client) =>
      upload(client, { object: objectOf(key), body, expected, abortSignal: signal }).then(
        () => true,
        (error: unknown) => (expected !== undefined && isConflict(error) ? false : Promise.reject(error)),
      ),
    );
  }

  async function removeBatch(keys: string[]): Promise<void> {
    const Delete = { Objects: keys.map((key) => ({ Key: base + key })), Quiet: true };
    const reply = await request("delete", keys[0]!, (client) =>
      client.send(new DeleteObjectsCommand({ Bucket, Delete })),
    );
    // Failures of single keys come inside a 200 reply.
    const failure = reply.Errors?.find((error) => error.Code !== "NoSuchKey");
    if (!failure) return;
    const cannot = `Cannot delete ${bucketUrl}/${failure.Key}`;
    throw failure.Code === "AccessDenied"
      ? new Fault("blocked", `${cannot}: access denied. Grant s3:DeleteObject on it.`)
      : new Fault("passing", `${cannot}: S3 answered ${failure.Code} (${failure.Message}).`);
  }

  return {
    root,
    concurrency: REQUESTS_IN_FLIGHT,
    async list(folder) {
      const objects = (await pagesUnder(pagesOf(folder), prefixOf(folder))).flatMap((page) => page.Contents ?? []);
      return objects.map(({ Key, Size, ETag }) => ({
        key: Key!.slice(base.length),
        size: Size ?? 0,
        version: ETag ?? "",
      }));
    },
    async children(folder) {
      const Prefix = prefixOf(folder);
      const keys = (await allPages(pagesOf(folder), { Prefix, Delimiter: "/" })).flatMap((page) => [
        ...(page.CommonPrefixes ?? []).map((each) => each.Prefix!),
        ...(page.Contents ?? []).map((each) => each.Key!),
      ]);
      return keys.length ? keys.map((key) => key.slice(Prefix.length)).filter(Boolean) : undefined;
    },
    async stat(key) {
      const head = await request("read", key, (client) =>
        client.send(new HeadObjectCommand(objectOf(key))).catch(orAbsent),
      );
      return head && { key, size: head.ContentLength ?? 0, version: head.ETag ?? "" };
    },
    read,
    open,
    write,
    async swap(key, bytes, previous) {
      // When a reply is lost, the SDK's retry meets the write's own success as a conflict.
      return (await write(key, bytes, previous?.version ?? null)) || Boolean((await read(key))?.bytes.equals(bytes));
    },
    async remove(keys) {
      const byFit = groupBy(keys, (key) => NOT_IN_XML.test(key));
      for (const batch of inChunks(byFit.get(false) ?? [], MOST_DELETIONS)) await removeBatch(batch);
      for (const key of byFit.get(true) ?? [])
        await request("delete", key, (client) => client.send(new DeleteObjectCommand(objectOf(key))));
    },
    // S3 has stored a file by the time that it answers.
    sync: async () => {},
  };
}
