import type { SourceKind } from "../model/records.ts";
import type { Source } from "../state/kept.ts";
import type { Opened } from "../store/store.ts";
import { some } from "../wording.ts";
import { plainKey } from "./fields.ts";
import { Unreadable } from "./limits.ts";
import { IN_ARCHIVE } from "./names.ts";
import { newTally, recordSorter } from "./records.ts";
import type { Noter, Reading, Tally } from "./records.ts";
import { splitter } from "./split.ts";
import { unpack } from "./unpack.ts";
import type { Document } from "./unpack.ts";

/** What came of one source. */
export type ReadResult = Omit<Tally, "objects"> & Pick<Source, "problem" | "unreadBytes">;

/** Raise it when the same bytes would be read to other rows: sources that are still there are then read again. */
const READER_VERSION = 2;

export function readAs(kind: SourceKind, { keepFields }: Reading): string {
  return [READER_VERSION, ...(kind === "logs" ? keepFields.map(plainKey).sort() : [])].join();
}

/** Reads sources of one kind into columns, setting bad records aside. `note` hears of whatever a user may want to know. */
export function sourceReader(kind: SourceKind, reading: Reading, note: Noter) {
  const { sink, begin, bytesHeld, drain } = recordSorter(kind, reading, note);
  const records = splitter(sink);

  /** `afterChunk` is the caller's chance to drain, which keeps memory flat however large the source. */
  async function read(
    url: string,
    source: Pick<Opened, "size" | "chunks">,
    afterChunk: () => Promise<void>,
  ): Promise<ReadResult> {
    const tally = newTally();
    const problems: string[] = [];
    let unreadBytes = 0;

    function noteProblem({ file, packedBytes = source.size }: Omit<Document, "chunks">, why: string, bytes?: number) {
      problems.push(file === url ? why : `${file.slice(url.length + IN_ARCHIVE.length)}: ${why}`);
      unreadBytes += bytes ?? packedBytes;
    }

    function setAside(document: Omit<Document, "chunks">, line: number, failure: unknown): void {
      if (!(failure instanceof Unreadable)) throw failure;
      sink.bad(line, failure.message, failure.text);
      noteProblem(document, failure.message, failure.bytes);
    }

    function beginDocument(document: Omit<Document, "chunks">) {
      begin(document.file, tally);
      const { objects, rejected } = tally;
      return function end(whole?: Buffer): void {
        if (records.end(whole).inArray) note("unclosed", document.file);
        if (tally.objects === objects && tally.rejected > rejected) noteProblem(document, "it holds no JSON record");
      };
    }

    async function readDocuments(): Promise<void> {
      for await (const document of unpack({ url, kind, chunks: source.chunks }, () => note("litter", ""))) {
        const end = beginDocument(document);
        try {
          for await (const chunk of document.chunks) {
            records.push(chunk);
            await afterChunk();
          }
          end();
        } catch (error) {
          setAside(document, records.end().line, error);
        }
      }
    }

    // Most sources are one small song, which needs no unpacking and for which streams cost more than parsing.
    const { chunks } = source;
    if (Array.isArray(chunks) && chunks[0][0] === 0x7b && chunks[0][1] !== 0) {
      beginDocument({ file: url })(chunks[0]);
      await afterChunk();
    } else {
      await readDocuments().catch((error: unknown) => {
        begin(url, tally);
        setAside({ file: url }, 1, error);
      });
    }
    const { objects: _objects, ...counts } = tally;
    return { ...counts, problem: problems.length ? some(problems, 3) : null, unreadBytes };
  }

  return { read, bytesHeld, drain };
}
