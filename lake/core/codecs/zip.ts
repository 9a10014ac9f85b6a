import { isUtf8 } from "node:buffer";
import { open } from "node:fs/promises";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { messageOf } from "../../fault.ts";
import type { ArchiveEntry } from "./pieces.ts";
import { temporaryCopy } from "./spool.ts";
import { Unreadable } from "./unreadable.ts";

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

const END_OF_INDEX = Buffer.from("PK\x05\x06", "latin1");
const TAIL_BYTES = 2 ** 20;

/** The library takes no archive with bytes after its end, and trusts a count of entries that nothing else checks. */
async function trimAndCheck(path: string): Promise<void> {
  const file = await open(path, "r+");
  try {
    const { size } = await file.stat();
    const from = Math.max(0, size - TAIL_BYTES);
    const { buffer: tail } = await file.read(Buffer.alloc(size - from), 0, size - from, from);
    const at = tail.lastIndexOf(END_OF_INDEX, -22);
    if (at < 0 || at + 22 > tail.length) return;
    if (tail.readUInt16LE(at + 8) !== tail.readUInt16LE(at + 10)) throw new Error("its index is damaged");
    await file.truncate(Math.min(size, from + at + 22 + tail.readUInt16LE(at + 20)));
  } finally {
    await file.close();
  }
}

/** Names are only ever text here, so one that the library would refuse as a path is harmless. */
function nameOf({ generalPurposeBitFlag: flags, fileNameRaw, extraFields }: yauzl.Entry): string {
  const name = isUtf8(fileNameRaw)
    ? fileNameRaw.toString()
    : yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, false);
  return name.replaceAll("\\", "/");
}

async function* entriesOf(path: string, onIndex?: (names: string[]) => void): AsyncGenerator<ArchiveEntry> {
  let zip: yauzl.ZipFile | undefined;
  try {
    await trimAndCheck(path);
    zip = await yauzl.openPromise(path, { autoClose: false, decodeStrings: false });
    const entries: [string, yauzl.Entry][] = [];
    let failure: unknown;
    try {
      for await (const entry of zip.eachEntry()) entries.push([nameOf(entry), entry]);
    } catch (error) {
      failure = error;
    }
    onIndex?.(entries.map(([name]) => name));
    for (const [name, entry] of entries)
      if (!name.endsWith("/")) yield { name, packedBytes: entry.compressedSize, chunks: contents(zip, entry) };
    if (failure) throw failure;
  } catch (error) {
    throw damaged(error);
  } finally {
    zip?.close();
  }
}

/**
 * A zip archive's index is at its end, so the archive goes to a temporary file first.
 * Entries are never unpacked to disk.
 */
export async function* unzip(
  chunks: AsyncIterable<Buffer>,
  onIndex?: (names: string[]) => void,
): AsyncGenerator<ArchiveEntry> {
  const copy = await temporaryCopy(chunks);
  try {
    yield* entriesOf(copy.path, onIndex);
  } finally {
    await copy.remove();
  }
}
