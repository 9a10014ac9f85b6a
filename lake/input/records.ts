import { toFrame } from "../columns/frame.ts";
import type { Row } from "../columns/frame.ts";
import { PLAYS, REJECTS, SONG_RECORDS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";
import type { Source } from "../state/kept.ts";
import { clip } from "../wording.ts";
import { collector } from "./collect.ts";
import { decodeBytes } from "./encoding.ts";
import { FIELDS } from "./fields.ts";
import { kernel as startKernel } from "./kernel/kernel.ts";
import type { KernelBatch } from "./kernel/kernel.ts";
import { MOST_ROWS, MOST_TOKENS, PLAIN_INTEGER } from "./kernel/memory.ts";
import { MAX_REJECT_BYTES } from "./limits.ts";
import { memberReader } from "./members.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { RecordSink } from "./split.ts";
import { isUsableTime } from "./values.ts";
import type { Token } from "./values.ts";

export type Tally = Pick<Source, "records" | "notPlays" | "rejected">;
export type NoteTopic = "field" | "page" | "litter" | "windows1252" | "unreadable" | "unclosed";
export type Noter = (about: NoteTopic, text: string) => void;

const MOST_PAGES_NOTED = 20;

function isPlay(page: Token): boolean {
  return page === '"NextSong"' || (page?.[0] === '"' && page.includes("\\") && JSON.parse(page) === "NextSong");
}

/** Sorts the records of one kind of source into kept, not plays and bad, and holds the first and the last. */
export function recordSorter(kind: SourceKind, note: Noter) {
  const fields = FIELDS[kind];
  const timePlace = fields.names.indexOf("ts");
  let origin = { file: "", position: 0 };
  let tally: Tally = { records: 0, notPlays: 0, rejected: 0 };
  let bad: Row<typeof REJECTS>[] = [];
  let [badBytes, pagesNoted] = [0, 0];
  const members = memberReader(fields, (key) => note("field", clip(key, 60)));
  const good = collector(kind === "songs" ? SONG_RECORDS : PLAYS, fields.names, () => note("windows1252", origin.file));

  /** For each of the kernel's tokens: 1 where it is a bad value, or a page that makes no play. */
  const stops = new Uint8Array(MOST_TOKENS);
  let hasBadToken = false;
  function define(id: number, place: number, token: Token): void {
    const isPage = place >= good.fieldCount;
    stops[id] = Number(isPage ? !isPlay(token) : !good.define(id, place, token));
    if (isPage && stops[id] && token !== undefined) notePage(token);
    hasBadToken ||= !isPage && token !== undefined && stops[id] === 1;
  }
  const kernel = startKernel(fields.names.length, timePlace, define);
  const defineAbsent = () => fields.names.forEach((_, place) => define(place, place, undefined));
  defineAbsent();
  const everyPlace = fields.names.slice(0, good.fieldCount).map((_, place) => place);
  const requiredPlaces = everyPlace.filter((place) => stops[place]);

  function notePage(page: Token): void {
    if (pagesNoted++ < MOST_PAGES_NOTED)
      note("page", page === undefined ? "" : clip(decodeBytes(page.slice(0, 200)), 40));
  }

  function setAside(line: number, reason: string, raw: string): void {
    const text = decodeBytes(raw.slice(0, MAX_REJECT_BYTES));
    bad.push({ file: origin.file, line, reason, text });
    badBytes += 200 + 2 * (text.length + reason.length);
    tally.rejected++;
  }

  function sortOne(text: string, tokens: Token[], line: number, position: number): void {
    if (kind === "logs" && !isPlay(tokens[fields.marker])) {
      notePage(tokens[fields.marker]);
      tally.notPlays++;
      return;
    }
    const reason = good.addOne(tokens, { file: origin.file, position });
    if (reason) setAside(line, reason, text);
  }

  /** Marks the records that have a bad value. Unless one has been met, only a required field can be at fault. */
  const isBad = new Uint8Array(MOST_ROWS);
  function markBad(records: number): void {
    isBad.fill(0, 0, records);
    const { numbers } = kernel;
    for (const place of hasBadToken ? everyPlace : requiredPlaces) {
      const ids = kernel.ids[place]!;
      for (let i = 0; i < records; i++)
        if (ids[i] === PLAIN_INTEGER ? !isUsableTime(numbers[i]!) : stops[ids[i]!]) isBad[i] = 1;
    }
  }

  const kept = new Int32Array(MOST_ROWS);
  function sortMany({ records }: KernelBatch, line: number): void {
    const pages = kind === "logs" ? kernel.ids[fields.marker] : undefined;
    markBad(records);
    let count = 0;
    for (let record = 0; record < records; record++) {
      if (pages && stops[pages[record]!]) tally.notPlays++;
      else if (!isBad[record]) kept[count++] = record;
      else {
        // Read again the slow way, so that one piece of code says what is wrong with a record.
        const text = kernel.textOf(record);
        const { tokens } = members.read(text, (scanValue(text, 0) as { members: Member[] }).members);
        sortOne(text, tokens, line + kernel.newlinesBefore(record), origin.position + record);
      }
    }
    if (count) good.addMany(kernel, kept.subarray(0, count), origin);
  }

  const count = (records: number) => {
    tally.records += records;
    origin.position += records;
  };
  const sink: RecordSink = {
    isRecord: members.hasMarker,
    readBatch(bytes, from, { line, indent }) {
      const batch = kernel.read(bytes, from, indent);
      if (batch) sortMany(batch, line);
      count(batch?.records ?? 0);
      return batch;
    },
    object(view, own, line) {
      // Values are slices of this text, and a slice of the whole chunk would keep that in memory.
      const text = Buffer.from(view, "latin1").toString("latin1");
      const { tokens, steps } = members.read(text, own);
      kernel.learn(steps, text.slice(own.at(-1)?.[3] ?? 0));
      sortOne(text, tokens, line, origin.position);
      count(1);
    },
    bad(line, reason, text) {
      setAside(line, reason, text);
      count(1);
    },
  };

  return {
    sink,
    /** The records that follow are of this file, and count towards this tally. */
    begin(file: string, into: Tally): void {
      [origin, tally] = [{ file, position: 0 }, into];
    },
    bytesHeld: () => good.bytesHeld() + badBytes,
    drain() {
      const drained = { rows: good.drain(), rejects: toFrame(REJECTS, bad) };
      [bad, badBytes, hasBadToken] = [[], 0, false];
      kernel.forgetTokens();
      defineAbsent();
      return drained;
    },
  };
}
