import { toFrame } from "../columns/frame.ts";
import type { Row } from "../columns/frame.ts";
import { indices } from "../lists.ts";
import { EVENTS, REJECTS, SONG_RECORDS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";
import type { Settings } from "../run/options.ts";
import type { Source } from "../state/kept.ts";
import { clip } from "../wording.ts";
import { collector } from "./collect.ts";
import { decodeBytes } from "./encoding.ts";
import { extraFields, extraMember, extraOf } from "./extra.ts";
import { FIELDS } from "./fields.ts";
import { kernel as startKernel } from "./kernel/kernel.ts";
import type { KernelBatch } from "./kernel/kernel.ts";
import { MOST_FIELDS, MOST_ROWS, MOST_TOKENS, PLAIN_INTEGER } from "./kernel/memory.ts";
import { MAX_REJECT_BYTES } from "./limits.ts";
import { memberReader } from "./members.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { RecordSink } from "./split.ts";
import { isUsableTime } from "./values.ts";
import type { Token } from "./values.ts";

export interface Tally extends Pick<Source, "records" | "notPlays" | "rejected" | "excused"> {
  plays: number;
  /** Records that are well-formed JSON objects, whatever they hold. */
  objects: number;
}
export const newTally = (): Tally => ({ records: 0, plays: 0, notPlays: 0, rejected: 0, excused: 0, objects: 0 });

/** The options that decide what is read from a source. */
export type Reading = Pick<Settings, "keepFields">;

export type NoteTopic = "field" | "page" | "litter" | "windows1252" | "unclosed";
export type Noter = (about: NoteTopic, text: string) => void;

const MOST_PAGES_NOTED = 20;

const hasPage = (page: Token) => page !== undefined && page !== "null" && page !== "NaN";

function isPlay(page: Token): boolean {
  return page === '"NextSong"' || (page?.[0] === '"' && page.includes("\\") && JSON.parse(page) === "NextSong");
}

/** Sorts the records of one kind of source into kept and bad, and holds both. */
export function recordSorter(kind: SourceKind, reading: Reading, note: Noter) {
  const fields = FIELDS[kind];
  const timePlace = fields.names.indexOf("ts");
  let origin = { file: "", position: 0 };
  let tally = newTally();
  let bad: Row<typeof REJECTS>[] = [];
  let [badBytes, pagesNoted] = [0, 0];
  const keepFields = kind === "logs" ? reading.keepFields : [];
  const extras = extraFields(keepFields, fields.names.length);
  const members = memberReader(fields, extras, (key) => note("field", clip(key, 60)));
  const good = collector(kind === "songs" ? SONG_RECORDS : EVENTS, fields.names, () =>
    note("windows1252", origin.file),
  );

  // For each of the kernel's tokens: whether it is a bad value, what a page makes of its record, and an extra's text.
  const stops = new Uint8Array(MOST_TOKENS);
  const [NO_EVENT, OTHER, PLAY] = [0, 1, 2];
  const pageKinds = new Uint8Array(MOST_TOKENS);
  const extraTexts: (string | undefined)[] = [];
  let hasBadToken = false;
  function define(id: number, place: number, token: Token): void {
    if (place >= fields.names.length) return void (extraTexts[id] = token && extraMember(extras.keyAt(place), token));
    stops[id] = Number(!good.define(id, place, token));
    hasBadToken ||= token !== undefined && stops[id] === 1;
    if (kind === "songs" || place !== fields.marker) return;
    pageKinds[id] = isPlay(token) ? PLAY : hasPage(token) ? OTHER : NO_EVENT;
    if (pageKinds[id] !== PLAY && token !== undefined) notePage(token);
  }
  const kernel = startKernel(keepFields.length ? MOST_FIELDS : fields.names.length, timePlace, define);
  const defineAbsent = () => fields.names.forEach((_, place) => define(place, place, undefined));
  defineAbsent();
  const everyPlace = indices(fields.names.length);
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

  function sortOne(text: string, { tokens, extra }: ReturnType<typeof members.read>, line: number, position: number) {
    const page = tokens[fields.marker];
    const isOther = kind === "logs" && !isPlay(page);
    if (isOther) notePage(page);
    if (isOther && !hasPage(page)) return void tally.notPlays++;
    const reason = good.addOne(tokens, extra, { file: origin.file, position });
    if (reason) setAside(line, reason, text);
    if (reason && isOther) tally.excused++;
    if (!reason && kind === "logs" && !isOther) tally.plays++;
  }

  function extrasOfBatch(): (record: number) => string | null {
    const ids = extras.places().map((place) => kernel.ids[place]!);
    return (record) => extraOf(ids.flatMap((own) => extraTexts[own[record]!] ?? []));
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
      const page = pages ? pageKinds[pages[record]!] : OTHER;
      if (page === NO_EVENT) tally.notPlays++;
      else if (!isBad[record]) {
        kept[count++] = record;
        if (page === PLAY) tally.plays++;
      } else {
        // Read again the slow way, so that one piece of code says what is wrong with a record.
        const text = kernel.textOf(record);
        const read = members.read(text, (scanValue(text, 0) as { members: Member[] }).members);
        sortOne(text, read, line + kernel.newlinesBefore(record), origin.position + record);
      }
    }
    if (count) good.addMany(kernel, kept.subarray(0, count), origin, keepFields.length ? extrasOfBatch() : undefined);
    tally.objects += records;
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
      const read = members.read(text, own);
      if (read.steps) kernel.learn(read.steps, text.slice(own.at(-1)?.[3] ?? 0));
      sortOne(text, read, line, origin.position);
      tally.objects++;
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
