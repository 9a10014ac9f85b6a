import { toFrame } from "../columns/frame.ts";
import type { Row } from "../columns/frame.ts";
import { PLAYS, REJECTS, SONG_RECORDS } from "../ledger.ts";
import type { Source, SourceKind } from "../ledger.ts";
import { clip } from "../wording.ts";
import { collector } from "./collect.ts";
import { decodeBytes } from "./encoding.ts";
import { FIELDS } from "./fields.ts";
import { layoutCache } from "./layouts.ts";
import type { RawRecord } from "./layouts.ts";
import { MAX_REJECT_BYTES, Unreadable } from "./limits.ts";
import { splitter } from "./split.ts";
import { unpack } from "./unpack.ts";
import type { Document } from "./unpack.ts";
import type { Token } from "./values.ts";

export type Tally = Pick<Source, "records" | "notPlays" | "rejected">;
export type Topic = "field" | "page" | "litter" | "windows1252" | "unreadable" | "unclosed";

const MOST_PAGES_NOTED = 20;

function isPlay(page: Token): boolean {
  return page === '"NextSong"' || (page?.[0] === '"' && page.includes("\\") && JSON.parse(page) === "NextSong");
}

/** Reads sources of one kind into columns, setting bad records aside. `note` hears of whatever a user may want to know. */
export function sourceReader(kind: SourceKind, note: (about: Topic, text: string) => void) {
  const fields = FIELDS[kind];
  let file = "";
  const layouts = layoutCache(fields, (key) => note("field", clip(key, 60)));
  const good = collector(kind === "songs" ? SONG_RECORDS : PLAYS, fields.names, () => note("windows1252", file));
  let bad: Row<typeof REJECTS>[] = [];
  let badBytes = 0;
  let pagesNoted = 0;

  async function readDocument(document: Document, tally: Tally, afterChunk: () => Promise<void>): Promise<void> {
    let position = 0;
    const reject = (line: number, reason: string, raw: string) => {
      const text = decodeBytes(raw.slice(0, MAX_REJECT_BYTES));
      bad.push({ file: document.file, line, reason, text });
      badBytes += text.length + reason.length;
      tally.rejected++;
    };
    const records = splitter(layouts, {
      record(record: RawRecord, line: number) {
        tally.records++;
        const page = record.tokens[record.slots[fields.marker]!];
        if (kind === "logs" && !isPlay(page)) {
          if (pagesNoted++ < MOST_PAGES_NOTED) note("page", page === undefined ? "" : clip(decodeBytes(page), 40));
          tally.notPlays++;
          return;
        }
        const reason = good.add(record, document.file, position++);
        if (reason) reject(line, reason, record.tokens[0]!);
      },
      bad(line, reason, raw) {
        tally.records++;
        reject(line, reason, raw);
      },
    });

    let failure: Unreadable | undefined;
    try {
      for await (const chunk of document.chunks) {
        file = document.file;
        records.push(chunk);
        await afterChunk();
      }
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      failure = error;
    }
    const { line, inArray } = records.end();
    if (failure) setAside(document.file, line, failure, tally);
    else if (inArray) note("unclosed", document.file);
  }

  function setAside(url: string, line: number, failure: Unreadable, tally: Tally): void {
    bad.push({ file: url, line, reason: failure.message, text: decodeBytes(String(failure.cause ?? "")) });
    note("unreadable", `${url}: ${failure.message}`);
    tally.records++;
    tally.rejected++;
  }

  return {
    /** `afterChunk` is the caller's chance to drain, which keeps memory flat however large the source. */
    async read(url: string, chunks: AsyncIterable<Buffer>, afterChunk: () => Promise<void>): Promise<Tally> {
      const tally = { records: 0, notPlays: 0, rejected: 0 };
      try {
        for await (const document of unpack({ url, kind, chunks }, () => note("litter", ""))) {
          await readDocument(document, tally, afterChunk);
        }
      } catch (error) {
        if (!(error instanceof Unreadable)) throw error;
        setAside(url, 1, error, tally);
      }
      return tally;
    },

    /** Roughly the memory that the gathered rows take. */
    bytesHeld: () => good.size().rows * 100 + good.size().textBytes * 6 + bad.length * 200 + badBytes * 2,

    drain() {
      const rejects = toFrame(REJECTS, bad);
      [bad, badBytes] = [[], 0];
      return { rows: good.drain(), rejects };
    },
  };
}
