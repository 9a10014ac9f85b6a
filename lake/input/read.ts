import type { SourceKind } from "../model/records.ts";
import type { Source } from "../state/kept.ts";
import type { Opened } from "../store/store.ts";
import { some } from "../wording.ts";
import type { Reading } from "./fields.ts";
import { ExpandsTooFar, Unreadable } from "./limits.ts";
import { hasDataName, IN_ARCHIVE, mayBeLitter } from "./names.ts";
import type { Noter } from "./notes.ts";
import { newTally, recordSorter } from "./records.ts";
import type { Tally } from "./records.ts";
import { splitter } from "./split.ts";
import { unpack } from "./unpack/documents.ts";
import type { Document } from "./unpack/documents.ts";
import type { Distrusted } from "./unpack/pieces.ts";

/** What came of one source. */
export type ReadResult = Omit<Tally, "objects" | "nonEvents"> & Pick<Source, "problem" | "unreadBytes">;

/** With this in a source's `distrusted`, none of it is read. */
export const WHOLE_SOURCE = "all";
const LITTER = new Unreadable("it is no data");

export interface ToRead extends Pick<Opened, "size" | "chunks"> {
  url: string;
  /** If so, and it is an archive, only this kind's folder in it is read. */
  holdsBothKinds?: boolean;
  /** If reading adds to it, what was read is void, and the source must be read again with the same map. */
  distrusted: Distrusted;
}

/** Reads sources of one kind into columns, setting bad records aside. */
export function sourceReader(kind: SourceKind, reading: Reading, note: Noter) {
  const { sink, begin, bytesHeld, drain } = recordSorter(kind, reading, note);
  const records = splitter(sink);

  /** `afterChunk` is the caller's chance to drain, which keeps memory flat however large the source. */
  async function read(source: ToRead, afterChunk: () => Promise<void>): Promise<ReadResult> {
    const { url, chunks, distrusted, holdsBothKinds = false } = source;
    const tally = newTally();
    const problems: string[] = [];
    const seen = new Set<string>();
    let unreadBytes = 0;

    /** A file of notes or a picture among the sources stands for no records, so its size says nothing of a loss. */
    function bytesLostWith({ file, packedBytes = source.size }: Document): number {
      return hasDataName(file) ? packedBytes : 0;
    }

    function noteProblem(document: Document, why: string, bytes = bytesLostWith(document)): void {
      const { file } = document;
      problems.push(file === url ? why : `${file.slice(url.length + IN_ARCHIVE.length)}: ${why}`);
      unreadBytes += bytes;
    }

    function setAside(document: Document, hole: Unreadable): void {
      sink.bad(records.end(undefined, { goesOn: true }).line, hole.message, hole.text);
      noteProblem(document, hole.message, hole.bytes);
    }

    /** Returns a function that ends the document, which may be given whole to it. */
    function beginDocument(document: Document) {
      const { file } = document;
      begin(file, tally);
      const before = { ...tally };
      const known = problems.length;
      return (whole?: Buffer): void => {
        if (records.end(whole).inArray && problems.length === known) note("unclosed", "", file);
        const gaveRows = tally.records - tally.rejected > before.records - before.rejected;
        // Among events they are heartbeats or the like. A file of nothing else is more likely read the wrong way.
        if (gaveRows) tally.excused += tally.nonEvents - before.nonEvents;
        if (tally.objects > before.objects || tally.rejected === before.rejected) return;
        if (mayBeLitter(file)) distrusted.set(file, LITTER);
        if (problems.length === known) noteProblem(document, "it holds no JSON record");
      };
    }

    async function readDocument(document: Document): Promise<void> {
      if (seen.has(document.file)) note("repeated", "", document.file);
      if (document.file !== url) seen.add(document.file);
      const end = beginDocument(document);
      try {
        for await (const piece of document.pieces) {
          if (distrusted.has(document.file)) continue;
          if (piece instanceof Unreadable) setAside(document, piece);
          else records.push(piece);
          await afterChunk();
        }
      } catch (error) {
        if (!(error instanceof Unreadable) || error instanceof ExpandsTooFar) throw error;
        setAside(document, error);
      } finally {
        end();
      }
    }

    async function readDocuments(): Promise<void> {
      const onLitter = () => note("litter", "", url);
      try {
        if (distrusted.has(WHOLE_SOURCE)) throw distrusted.get(WHOLE_SOURCE);
        for await (const document of unpack({ url, kind, chunks, holdsBothKinds, distrusted, onLitter })) {
          if (distrusted.has(document.file)) onLitter();
          await readDocument(document);
        }
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        await readDocument({ file: url, pieces: [error] });
      }
    }

    // Most sources are one small song, which needs no unpacking and for which streams cost more than parsing.
    const isPlain = Array.isArray(chunks) && chunks[0][0] === 0x7b && chunks[0][1] !== 0 && distrusted.size === 0;
    if (isPlain) beginDocument({ file: url, pieces: [] })(chunks[0]);
    await (isPlain ? afterChunk() : readDocuments());
    const { plays, rejected, excused } = tally;
    return {
      records: tally.records,
      plays,
      rejected,
      excused,
      problem: problems.length ? some(problems, 3) : null,
      unreadBytes,
    };
  }

  return { read, bytesHeld, drain };
}
