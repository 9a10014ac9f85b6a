import type { SourceKind } from "../model/records.ts";
import type { Chunks } from "../store/store.ts";
import { fromUtf16, utf16Order } from "./encoding.ts";
import { gunzip } from "./gunzip.ts";
import { Unreadable } from "./limits.ts";
import { IN_ARCHIVE, isFolderOf, isLitter } from "./names.ts";
import { foreignFormat, isGzip, isZip, sizeInPointer } from "./sniff.ts";

const HEAD_BYTES = 4096;

/** One file, or one entry of an archive, as UTF-8 or Windows-1252 bytes. Reading them may throw `Unreadable`. */
export interface Document {
  file: string;
  /** What an entry takes up in its archive. */
  packedBytes?: number;
  chunks: AsyncIterable<Buffer>;
}

/** Looks at the start of a stream without using it up. A failure waits for its turn, after the bytes before it. */
async function peek(source: Chunks): Promise<{ head: Buffer; chunks: AsyncIterable<Buffer> }> {
  const iterator = (async function* () {
    yield* source;
  })();
  let head: Buffer = Buffer.alloc(0);
  let isDone = false;
  let failure: Unreadable | undefined;
  try {
    while (!isDone && head.length < HEAD_BYTES) {
      const next = await iterator.next();
      if (next.done) isDone = true;
      else head = Buffer.concat([head, next.value]);
    }
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    failure = error;
  }
  async function* chunks() {
    try {
      yield head;
      if (failure) throw failure;
      if (!isDone) yield* iterator;
    } finally {
      if (!isDone) await iterator.return();
    }
  }
  return { head, chunks: chunks() };
}

async function* plainText(peeked: Awaited<ReturnType<typeof peek>>): AsyncGenerator<Buffer> {
  if (isGzip(peeked.head)) peeked = await peek(gunzip(peeked.chunks));
  const order = utf16Order(peeked.head);
  if (order) peeked = await peek(fromUtf16(peeked.chunks, order));
  const format = foreignFormat(peeked.head);
  for await (const chunk of peeked.chunks) {
    if (format) {
      const found = { text: chunk.toString("latin1", 0, 500), bytes: sizeInPointer(chunk) };
      throw Object.assign(new Unreadable(`the file is not JSON but ${format}`), found);
    }
    yield chunk;
  }
}

/** Finds the documents in a source by what it holds, not by its name. `onLitter` hears of each skipped entry. */
export async function* unpack(
  source: { url: string; kind: SourceKind; chunks: Chunks },
  onLitter: () => void,
): AsyncGenerator<Document> {
  const peeked = await peek(source.chunks);
  if (!isZip(peeked.head)) return yield { file: source.url, chunks: plainText(peeked) };
  const { unzip } = await import("./unzip.ts");
  const otherKind = source.kind === "songs" ? "logs" : "songs";
  for await (const { name, packedBytes, chunks } of unzip(peeked.chunks)) {
    if (name.split("/").some((folder) => isFolderOf(otherKind, folder))) continue;
    if (isLitter(name)) onLitter();
    else yield { file: source.url + IN_ARCHIVE + name, packedBytes, chunks: plainText(await peek(chunks)) };
  }
}
