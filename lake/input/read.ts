import type { SourceKind } from "../model/records.ts";
import type { Chunks } from "../store/store.ts";
import { Unreadable } from "./limits.ts";
import { recordSorter } from "./records.ts";
import type { Noter, Tally } from "./records.ts";
import { splitter } from "./split.ts";
import { unpack } from "./unpack.ts";

/** Reads sources of one kind into columns, setting bad records aside. `note` hears of whatever a user may want to know. */
export function sourceReader(kind: SourceKind, note: Noter) {
  const { sink, begin, bytesHeld, drain } = recordSorter(kind, note);
  const records = splitter(sink);

  function setAside(file: string, line: number, failure: unknown): void {
    if (!(failure instanceof Unreadable)) throw failure;
    sink.bad(line, failure.message, String(failure.cause ?? ""));
    note("unreadable", `${file}: ${failure.message}`);
  }

  function endDocument(file: string, whole?: Buffer): void {
    if (records.end(whole).inArray) note("unclosed", file);
  }

  async function readDocuments(url: string, source: Chunks, tally: Tally, afterChunk: () => Promise<void>) {
    for await (const { file, chunks } of unpack({ url, kind, chunks: source }, () => note("litter", ""))) {
      begin(file, tally);
      try {
        for await (const chunk of chunks) {
          records.push(chunk);
          await afterChunk();
        }
        endDocument(file);
      } catch (error) {
        setAside(file, records.end().line, error);
      }
    }
  }

  /** `afterChunk` is the caller's chance to drain, which keeps memory flat however large the source. */
  async function read(url: string, chunks: Chunks, afterChunk: () => Promise<void>): Promise<Tally> {
    const tally = { records: 0, notPlays: 0, rejected: 0 };
    // Most sources are one small song, which needs no unpacking and for which streams cost more than parsing.
    if (Array.isArray(chunks) && chunks[0][0] === 0x7b && chunks[0][1] !== 0) {
      begin(url, tally);
      endDocument(url, chunks[0]);
      await afterChunk();
      return tally;
    }
    await readDocuments(url, chunks, tally, afterChunk).catch((error: unknown) => {
      begin(url, tally);
      setAside(url, 1, error);
    });
    return tally;
  }

  return { read, bytesHeld, drain };
}
