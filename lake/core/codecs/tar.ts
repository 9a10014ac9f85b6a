import { posix } from "node:path";
import { extract } from "tar-stream";
import { messageOf } from "../../fault.ts";
import { isPadding } from "./members.ts";
import type { ArchiveEntry, Pieces } from "./pieces.ts";
import { Unreadable } from "./unreadable.ts";

const BLOCK_BYTES = 512;

/** Feeds the library, and reads the source to its end whatever the library makes of it: a checksum may be there. */
async function feed(
  pieces: Pieces,
  archive: ReturnType<typeof extract>,
  isStopped: () => boolean,
): Promise<Unreadable | undefined> {
  let hole: Unreadable | undefined;
  let tail: Buffer = Buffer.alloc(0);
  let wake = () => {};
  archive.on("drain", () => wake()).on("close", () => wake());
  const drainedOrClosed = () =>
    new Promise<void>((resolve) => {
      wake = resolve;
    });

  try {
    for await (const piece of pieces) {
      if (isStopped()) break;
      if (piece instanceof Unreadable) hole ??= new Unreadable(piece.message);
      if (hole || archive.destroyed || piece instanceof Unreadable) continue;
      tail = Buffer.concat([tail, piece.subarray(-BLOCK_BYTES)]).subarray(-BLOCK_BYTES);
      // The source may use a chunk's memory again for the next.
      const hasRoom = archive.write(Buffer.from(piece));
      if (!hasRoom) await drainedOrClosed();
    }
  } finally {
    archive.end(undefined);
  }
  return hole ?? (isPadding(tail) ? undefined : new Unreadable("the tar archive is cut short"));
}

export async function* untar(pieces: Pieces): AsyncGenerator<ArchiveEntry> {
  const archive = extract().on("error", () => {});
  let isStopped = false;
  const feeding = feed(pieces, archive, () => isStopped);
  feeding.catch(() => {});
  let failure: Unreadable | undefined;
  function noteFailure(error: unknown): void {
    failure ??= new Unreadable(`the tar archive is damaged or cut short (${messageOf(error)})`);
  }

  async function* contents(entry: AsyncIterable<unknown>): AsyncGenerator<Buffer> {
    try {
      // Not for-await, which would destroy the whole archive when a reader leaves an entry early.
      const chunks = entry[Symbol.asyncIterator]();
      for (let next = await chunks.next(); !next.done; next = await chunks.next()) yield next.value as Buffer;
    } catch (error) {
      noteFailure(error);
    }
  }

  try {
    const entries = archive[Symbol.asyncIterator]();
    for (;;) {
      const entry = await entries.next().then(
        ({ value }) => value,
        (error: unknown) => void noteFailure(error),
      );
      if (!entry) break;
      const { name, type, size = 0, linkname } = entry.header;
      if (type === "file" || type === "contiguous-file") yield { name, packedBytes: size, chunks: contents(entry) };
      else if (type !== "directory")
        yield {
          name,
          packedBytes: 0,
          chunks: [],
          link: type === "symlink" ? posix.join(posix.dirname(name), linkname!) : (linkname ?? ""),
        };
      entry.resume();
    }
    const hole = (await feeding) ?? failure;
    if (hole) throw hole;
  } finally {
    isStopped = true;
    archive.destroy();
    await feeding.catch(() => {});
  }
}
