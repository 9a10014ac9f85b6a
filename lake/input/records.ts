import { toFrame } from "../columns/frame.ts";
import type { Frame, Row, Shape } from "../columns/frame.ts";
import { indices } from "../lists.ts";
import { PLAY_PAGE, REJECTS, SONG_RECORDS } from "../model/records.ts";
import type { SourceKind } from "../model/records.ts";
import type { Source } from "../state/kept.ts";
import { clip, digits } from "../wording.ts";
import { collector } from "./collect.ts";
import { AS_READ, completeEvents } from "./complete-events.ts";
import { decodeBytes } from "./encoding.ts";
import { recordsIn } from "./envelopes.ts";
import { extraFields, extraMember, extraOf } from "./extra.ts";
import { fieldsOf } from "./fields.ts";
import type { Reading } from "./fields.ts";
import { folderFields, NO_FOLDER_FIELDS, withFolderExtra } from "./folder-fields.ts";
import { startKernel } from "./kernel/kernel.ts";
import type { KernelBatch } from "./kernel/kernel.ts";
import { LAYOUT_BYTES, MOST_FIELDS, MOST_ROWS, MOST_TOKENS, PLAIN_INTEGER } from "./kernel/memory.ts";
import { MAX_MEMBERS, MAX_REJECT_BYTES } from "./limits.ts";
import { memberReader } from "./members.ts";
import type { ReadRecord } from "./members.ts";
import { noteLongTexts, noteNeededFields } from "./notes.ts";
import type { Noter } from "./notes.ts";
import { scanValue } from "./scan.ts";
import type { Member } from "./scan.ts";
import type { RecordSink } from "./split.ts";
import { isUsableTime } from "./values.ts";
import type { Token } from "./values.ts";

export interface Tally extends Pick<Source, "records" | "rejected" | "excused"> {
  plays: number;
  /** Records that are well-formed JSON objects, whatever they hold. */
  objects: number;
  /** Those of a log that have none of the fields by which an event is known. They are set aside. */
  nonEvents: number;
}
export const newTally = (): Tally => ({ records: 0, plays: 0, rejected: 0, excused: 0, objects: 0, nonEvents: 0 });

const MOST_PAGES_NOTED = 20;
const MOST_KEYS_NOTED = 20;
const NO_EVENT = "it has neither page nor ts, and holds no record that has";
const EVENT_FIELDS = ["page", "ts", "song", "artist", "userId", "sessionId"];
const TOO_FULL = `the envelope holds more than ${digits(MAX_MEMBERS)} values, which is over the limit`;

const hasValue = (token: Token) => token !== undefined && token !== "null" && token !== "NaN";
const isSong = (token: Token) => hasValue(token) && token !== '""';

function isPlayPage(page: Token): boolean {
  return page === '"NextSong"' || (page?.[0] === '"' && page.includes("\\") && JSON.parse(page) === PLAY_PAGE);
}

/** Values are slices of a record's text, and a slice of the whole chunk would keep that in memory. */
const copyOf = (view: string) => Buffer.from(view, "latin1").toString("latin1");

/** Sorts the records of one kind of source into kept and bad, and holds both. */
export function recordSorter(kind: SourceKind, reading: Reading, note: Noter) {
  const fields = fieldsOf(kind, reading);
  const [timePlace, pagePlace, songPlace] = ["ts", "page", "song"].map((name) => fields.names.indexOf(name)) as [
    number,
    number,
    number,
  ];
  const eventPlaces = EVENT_FIELDS.map((name) => fields.names.indexOf(name));
  const keepsFields = kind === "logs" && reading.keepFields.length > 0;
  const extras = extraFields(keepsFields ? reading.keepFields : [], fields.names.length);
  const readMembers = memberReader(fields, extras);
  let origin = { file: "", position: 0 };
  let tally = newTally();
  let folders = NO_FOLDER_FIELDS;
  let bad: Row<typeof REJECTS>[] = [];
  let [badBytes, pagesNoted] = [0, 0];
  const kernel = startKernel({ timePlace, telling: fields.telling }, define);
  const good = collector<Shape>(kind === "songs" ? SONG_RECORDS : AS_READ, fields.names, kernel, () =>
    note("windows1252", "", origin.file),
  );

  // For each of the kernel's tokens: whether it is a bad value, what it says of being a play, and its text in `extra`.
  const stops = new Uint8Array(MOST_TOKENS);
  const [SILENT, NO, YES] = [0, 1, 2];
  const saysPlay = new Uint8Array(MOST_TOKENS);
  const extraTexts: (string | undefined)[] = [];
  const keptStandIns = indices(fields.names.length).filter(
    (place) => place >= fields.ownCount && extras.wants(fields.names[place]!),
  );
  let hasBadToken = false;
  function define(id: number, place: number, token: Token): void {
    const key =
      place >= fields.names.length ? extras.keyAt(place) : keptStandIns.includes(place) && fields.names[place];
    if (key) extraTexts[id] = id < MOST_FIELDS ? undefined : extraMember(key, token!);
    if (place >= fields.names.length) return;
    stops[id] = Number(!good.define(id, place, token));
    hasBadToken ||= token !== undefined && stops[id] === 1;
    if (place === songPlace) saysPlay[id] = isSong(token) ? YES : NO;
    if (place !== pagePlace) return;
    saysPlay[id] = isPlayPage(token) ? YES : hasValue(token) ? NO : SILENT;
    if (saysPlay[id] === NO) notePage(token!);
  }
  const defineAbsent = () => fields.names.forEach((_, place) => define(place, place, folders.tokens[place]));
  defineAbsent();
  const everyPlace = indices(fields.names.length);
  const requiredPlaces = everyPlace.filter((place) => stops[place]);

  function notePage(page: string): void {
    if (pagesNoted++ < MOST_PAGES_NOTED) note("page", clip(decodeBytes(page.slice(0, 200)), 40), origin.file);
  }

  function setAside(line: number, reason: string, raw: string): void {
    const text = decodeBytes(raw.slice(0, MAX_REJECT_BYTES));
    bad.push({ file: origin.file, line, reason, text });
    badBytes += 200 + 2 * (text.length + reason.length);
    tally.rejected++;
  }

  function sortOne(text: string, read: ReadRecord, line: number, position: number): void {
    const tokens = folders.id ? read.tokens.map((token, place) => token ?? folders.tokens[place]) : read.tokens;
    const page = tokens[pagePlace];
    if (kind === "logs" && !hasValue(page) && tokens[timePlace] === undefined) {
      if (eventPlaces.every((place) => read.tokens[place] === undefined)) tally.nonEvents++;
      return setAside(line, NO_EVENT, text);
    }
    const isPlay = hasValue(page) ? isPlayPage(page) : isSong(tokens[songPlace]);
    const isOther = hasValue(page) && !isPlay;
    if (isOther) notePage(page!);
    const reason = good.addOne(tokens, extraOf(withFolderExtra(read.extra, folders)), { file: origin.file, position });
    if (reason) setAside(line, reason, text);
    if (reason && isOther) tally.excused++;
    if (!reason && isPlay) tally.plays++;
  }

  function extrasOfBatch(): (record: number) => string | null {
    const ids = [...keptStandIns, ...extras.places()].map((place) => kernel.ids[place]!);
    return (record) =>
      extraOf(
        withFolderExtra(
          ids.flatMap((own) => extraTexts[own[record]!] ?? []),
          folders,
        ),
      );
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

  function sortMany({ records }: KernelBatch, line: number): void {
    const [pages, songs] = [kernel.ids[pagePlace], kernel.ids[songPlace]];
    markBad(records);
    let count = 0;
    for (let record = 0; record < records; record++) {
      if (!isBad[record]) {
        kernel.wanted[count++] = record;
        if (pages && (saysPlay[pages[record]!] || saysPlay[songs![record]!]) === YES) tally.plays++;
      } else {
        // Read again the slow way, so that one piece of code says what is wrong with a record.
        const text = kernel.textOf(record);
        const read = readMembers(text, (scanValue(text, 0) as { members: Member[] }).members);
        sortOne(text, read, line + kernel.newlinesBefore(record), origin.position + record);
      }
    }
    if (count) good.addMany(count, origin, keepsFields ? extrasOfBatch() : undefined);
  }

  function count(records: number, objects: number): void {
    tally.records += records;
    tally.objects += objects;
    origin.position += records;
  }

  function takeRecord(text: string, read: ReadRecord, line: number): void {
    for (const key of read.unknown.slice(0, MOST_KEYS_NOTED)) note("field", clip(key, 60), origin.file);
    for (const place of fields.meant) {
      const isFound = read.foundByPath.includes(place) || folders.tokens[place] !== undefined;
      note(isFound ? "found" : "missed", fields.names[place]!, origin.file);
    }
    // A record without fields may be an envelope the next time, and the kernel would not look inside.
    const layout = read.fields > 0 && text.length < LAYOUT_BYTES * 64 ? read.layout() : undefined;
    if (layout) kernel.learn(layout.steps, layout.closing, read.isMarked);
    sortOne(text, read, line, origin.position);
    count(1, 1);
  }

  function takeBad(line: number, reason: string, text: string): void {
    setAside(line, reason, text);
    count(1, 0);
  }

  const enclosedIn = (text: string) => recordsIn(text, (own, members) => readMembers(own, members).isMarked);

  /** Says whether the value was an envelope. */
  function takeEnclosed(text: string, line: number): boolean {
    const enclosed = enclosedIn(text);
    if (!enclosed) takeBad(line, TOO_FULL, text);
    for (const { text: view, members } of enclosed ?? []) {
      const own = copyOf(view);
      if (members) takeRecord(own, readMembers(own, members), line);
      else takeBad(line, "it stands among an envelope's records, and is not one", own.trim());
    }
    return enclosed?.length !== 0;
  }

  const sink: RecordSink = {
    isRecord: (text) => enclosedIn(text)?.length !== 0,
    readBatch(bytes, from, start) {
      const batch = kernel.read(bytes, from, start);
      if (batch) sortMany(batch, start.line);
      if (batch) count(batch.records, batch.records);
      return batch;
    },
    object(view, members, line) {
      const text = copyOf(view);
      const read = readMembers(text, members);
      if (read.fields > 0 || !takeEnclosed(text, line)) takeRecord(text, read, line);
    },
    string: takeEnclosed,
    bad: takeBad,
  };

  return {
    sink,
    /** The records that follow are of this file, and count towards this tally. */
    begin(file: string, into: Tally): void {
      // Positions count through a whole archive, which may have two entries of one name.
      [origin, tally] = [{ file, position: into.records }, into];
      const earlier = folders;
      folders = folderFields(file, fields, extras);
      if (folders.id !== earlier.id) defineAbsent();
    },
    bytesHeld: () => good.bytesHeld() + badBytes,
    drain() {
      const read = good.drain();
      const rows = kind === "logs" ? completeEvents(read as Frame<typeof AS_READ>) : read;
      noteNeededFields(kind, rows, note);
      noteLongTexts(rows, note);
      const drained = { rows: rows as Frame, rejects: toFrame(REJECTS, bad) };
      [bad, badBytes, hasBadToken] = [[], 0, false];
      kernel.forgetTokens();
      defineAbsent();
      return drained;
    },
  };
}
