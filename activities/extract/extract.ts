import { pMapIterable } from "p-map";
import { fingerprint } from "../../lake/checksum.ts";
import { toFrame, toRows } from "../../lake/columns/frame.ts";
import type { Frame, Row } from "../../lake/columns/frame.ts";
import { Fault } from "../../lake/fault.ts";
import { sourceReader } from "../../lake/input/read.ts";
import type { PLAYS } from "../../lake/model/records.ts";
import { resultKey } from "../../lake/run/tasks.ts";
import { findFrame, loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/state/kept.ts";
import type { Part, Source } from "../../lake/state/kept.ts";
import { assertAllowed } from "../../lake/store/confine.ts";
import { inFlight } from "../../lake/store/in-flight.ts";
import { splitLocation } from "../../lake/store/location.ts";
import { openStore } from "../../lake/store/open.ts";
import { SMALL_FILE_BYTES } from "../../lake/store/store.ts";
import type { Opened, Store } from "../../lake/store/store.ts";
import { BATCH, NOTES, RECEIPTS } from "../staging.ts";
import type { Note } from "../staging.ts";
import { leased } from "../step.ts";
import type { Step, Task } from "../step.ts";
import { partWriter } from "./parts.ts";

type Listed = Row<typeof BATCH>;

const MOST_NOTES = 200;

async function open(store: Store, { url }: Listed): Promise<Opened> {
  assertAllowed(url);
  const opened = await store.open(splitLocation(url).key, { reuse: true });
  if (!opened) throw new Fault("replan", `${url} was deleted after it was listed.`);
  return opened;
}

/** Small files on S3 are fetched ahead, many at a time. Any other is opened when its turn comes. */
function inTurn(store: Store, files: Listed[]): AsyncIterable<[Listed, Opened?]> | [Listed, Opened?][] {
  if (store.concurrency === 1) return files.map((file) => [file]);
  const ahead = async (file: Listed): Promise<[Listed, Opened?]> => [
    file,
    file.size > SMALL_FILE_BYTES ? undefined : await open(store, file),
  ];
  return pMapIterable(files, ahead, { concurrency: store.concurrency, backpressure: 2 * store.concurrency });
}

async function readBatch(step: Step, files: Listed[], batch: string): Promise<Part[]> {
  const kind = files[0]!.kind;
  const store = await openStore(splitLocation(files[0]!.url).root, step.signal);
  const writer = partWriter(step.lake, batch);
  const notes = new Map<string, Note>();
  const reader = sourceReader(kind, (about, text) => {
    const known = notes.get(about + text);
    if (known) known.count++;
    else if (notes.size < MOST_NOTES || about === "litter") notes.set(about + text, { about, text, count: 1 });
  });

  async function flush(): Promise<void> {
    const { rows, rejects } = reader.drain();
    await (kind === "songs" ? writer.save("songs", rows) : writer.savePlays(rows as Frame<typeof PLAYS>));
    await writer.save("rejects", rejects);
  }
  const flushIfFull = async () => (reader.bytesHeld() > step.memory / 8 ? flush() : undefined);

  const sources: Source[] = [];
  for await (const [file, opened] of inTurn(store, files)) {
    step.report(`${sources.length} of ${files.length} files read`);
    // The version is that of what is read, which may be newer than what was listed.
    const { size, version, chunks } = opened ?? (await open(store, file));
    sources.push({ kind, url: file.url, size, version, batch, ...(await reader.read(file.url, chunks, flushIfFull)) });
  }
  await flush();
  await writer.save("sources", toFrame(SOURCES, sources));
  await writer.save("notes", toFrame(NOTES, [...notes.values()]));
  return writer.finish();
}

async function finishedEarlier(lake: Store, receipt: string): Promise<Part[] | undefined> {
  const frame = await findFrame(lake, receipt, PARTS);
  const files = frame ? await inFlight(lake, frame.columns.file.values, (key) => lake.stat(key)) : [];
  return frame && files.every(Boolean) ? toRows(frame) : undefined;
}

/** Turns a batch of JSON files into kept Arrow files. */
export const extract = leased(async (step, { run, key }: Task) => {
  const { lake } = step;
  const files = await loadRows(lake, key, BATCH);
  const batch = fingerprint(JSON.stringify(files));
  const receipt = `${RECEIPTS}/${batch}.arrow`;
  // An overwrite trusts nothing that is kept, which is what lets it mend anything.
  const earlier = run.mode === "append" ? await finishedEarlier(lake, receipt) : undefined;
  const parts = earlier ?? (await readBatch(step, files, batch));
  await step.assertLease();
  await Promise.all([receipt, resultKey(key)].map((target) => saveRows(lake, target, PARTS, parts)));
  return resultKey(key);
});
