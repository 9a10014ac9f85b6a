import { mkdtemp, rm, stat, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { messageOf } from "../fault.ts";
import { localFault } from "../store/local/fault.ts";
import { assertExpansion, Unreadable } from "./limits.ts";

export interface ZipEntry {
  name: string;
  packedBytes: number;
  chunks: AsyncIterable<Buffer>;
}

const damaged = (error: unknown) =>
  error instanceof Unreadable ? error : new Unreadable(`the zip archive cannot be read (${messageOf(error)})`);

async function* contents(zip: yauzl.ZipFile, entry: yauzl.Entry): AsyncGenerator<Buffer> {
  try {
    let crc = 0;
    for await (const chunk of (await zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
      crc = crc32(chunk, crc);
      yield chunk;
    }
    if (crc !== entry.crc32) throw new Error("an entry fails its checksum");
  } catch (error) {
    throw damaged(error);
  }
}

async function* entriesOf(path: string): AsyncGenerator<ZipEntry> {
  const { size } = await stat(path);
  let zip: yauzl.ZipFile | undefined;
  let unpacked = 0;
  try {
    zip = await yauzl.openPromise(path, { autoClose: false });
    for await (const entry of zip.eachEntry()) {
      // The library holds each entry to its declared size, so the sizes can be checked before anything is inflated.
      assertExpansion(size, (unpacked += entry.uncompressedSize));
      if (!entry.fileName.endsWith("/"))
        yield { name: entry.fileName, packedBytes: entry.compressedSize, chunks: contents(zip, entry) };
    }
  } catch (error) {
    throw damaged(error);
  } finally {
    zip?.close();
  }
}

/** A zip archive's index is at its end, so the archive goes to a temporary file first. Entries are never unpacked to disk. */
export async function* unzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<ZipEntry> {
  const failed = (error: unknown) => Promise.reject(localFault(error, "write to", tmpdir()));
  const folder = await mkdtemp(join(tmpdir(), "sparkify-zip-")).catch(failed);
  try {
    await writeFile(join(folder, "source.zip"), chunks).catch(failed);
    yield* entriesOf(join(folder, "source.zip"));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
