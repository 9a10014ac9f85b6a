import { HeadObjectCommand } from "@aws-sdk/client-s3";
import { Fault, messageOf } from "../../../fault.ts";
import { tries } from "../../network/tries.ts";
import { child } from "../location.ts";
import { SMALL_FILE_BYTES, whole } from "../store.ts";
import type { Entry, Opened, Stored } from "../store.ts";
import { orAbsent, statusOf } from "./fault.ts";
import { listedEntry } from "./listing.ts";
import type { Place } from "./place.ts";
import { sendGet } from "./shortcut.ts";
import type { Download as Reply } from "./shortcut.ts";

// Google Cloud Storage and R2 unpack an object with `Content-Encoding: gzip` on the way. The reply then has no length,
// a weak ETag and no ranges, and only a listing has the object's size and version.

/** Tries in a row that bring no new byte. */
const MAX_RESUMES = 5;

const discard = (reply: Reply) => void reply.Body.on("error", () => {}).destroy();
const isSameTag = (a = "", b = "") => a.replace(/^W\/|"/g, "") === b.replace(/^W\/|"/g, "");

function get({ objectOf, request }: Place, key: string, Range?: string): Promise<Reply | undefined> {
  return request("read", key, ({ client }) =>
    sendGet(client, { ...objectOf(key), Range }).catch((error: unknown) =>
      statusOf(error) === 416 ? undefined : orAbsent(error),
    ),
  );
}

/** Yields a reply's bytes from `progress.at` on. Returns why it broke off, if it did. */
async function* restOf(reply: Reply, progress: { at: number }, signal: AbortSignal | undefined) {
  // A service that ignores the range starts from the first byte.
  let repeated = reply.ContentRange ? 0 : progress.at;
  try {
    for await (const chunk of reply.Body as AsyncIterable<Buffer>) {
      signal?.throwIfAborted();
      const fresh = repeated ? chunk.subarray(repeated) : chunk;
      repeated -= chunk.length - fresh.length;
      progress.at += fresh.length;
      if (fresh.length) yield fresh;
    }
    return repeated ? "the reply ended early" : undefined;
  } catch (error) {
    signal?.throwIfAborted();
    return messageOf(error);
  }
}

/** A body that is cut short goes on from where it stopped, as long as the object is the same one. */
async function* chunksOf(place: Place, { key, size }: Entry, first: Reply): AsyncGenerator<Buffer> {
  const url = child(place.root, key);
  const hasLength = first.ContentLength !== undefined;
  const progress = { at: 0 };
  let reply: Reply | undefined = first;
  let lastEnd = -1;
  let pauses: AsyncGenerator<number> | undefined;
  while (reply && isSameTag(reply.ETag, first.ETag)) {
    const before = progress.at;
    const breach = yield* restOf(reply, progress, place.signal);
    const { at } = progress;
    if (hasLength && at >= size) return;
    if (!hasLength && !breach) {
      // Without chunks, a lost connection looks like the end. Then it takes two replies that end at one byte.
      const isChunked = /chunked/i.test(reply.Body.headers["transfer-encoding"] ?? "");
      if (at === size || at === lastEnd || (isChunked && at > size)) return;
      lastEnd = at;
    }
    if (at > before || !pauses) pauses = tries(MAX_RESUMES);
    if ((await pauses.next()).done)
      throw new Fault("passing", `Cannot read ${url}: ${breach ?? "the reply ended early"}.`);
    reply = await get(place, key, hasLength ? `bytes=${at}-` : undefined);
  }
  if (reply) discard(reply);
  throw new Fault("passing", `${url} changed while it was being read.`);
}

export async function openObject(place: Place, key: string): Promise<Opened | undefined> {
  let reply = await get(place, key);
  if (!reply) return undefined;
  let entry: Entry | undefined = { key, size: reply.ContentLength ?? 0, version: reply.ETag ?? "" };
  if (reply.ContentLength === undefined) {
    // The version is taken before the bytes, so that a change between the two has the file read again.
    discard(reply);
    entry = await listedEntry(place, key);
    reply = entry && (await get(place, key));
    if (!entry || !reply) return undefined;
  }
  const chunks = chunksOf(place, entry, reply);
  return {
    size: entry.size,
    version: entry.version,
    chunks: entry.size > SMALL_FILE_BYTES ? chunks : [await whole(chunks)],
  };
}

export async function readObject(place: Place, key: string): Promise<Stored | undefined> {
  const opened = await openObject(place, key);
  return opened && { bytes: await whole(opened.chunks), version: opened.version };
}

export async function statObject(place: Place, key: string): Promise<Entry | undefined> {
  const head = await place
    .request("read", key, ({ client }) => client.send(new HeadObjectCommand(place.objectOf(key))).catch(orAbsent))
    .catch(async (error: unknown) => {
      // The reply to a HEAD has no body, so it takes a GET to hear the reason.
      const reply = error instanceof Fault && error.kind === "blocked" ? await get(place, key, "bytes=0-0") : undefined;
      if (reply) discard(reply);
      throw error;
    });
  if (head && head.ContentLength === undefined) return listedEntry(place, key);
  return head && { key, size: head.ContentLength!, version: head.ETag ?? "" };
}
