import { crc32 } from "node:zlib";
import { pMapIterable } from "p-map";
import { fingerprint } from "../../lake/checksum.ts";
import type { Distrusted } from "../../lake/core/codecs/pieces.ts";
import { Unreadable } from "../../lake/core/codecs/unreadable.ts";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape } from "../../lake/core/columns/frame.ts";
import { assertAllowed } from "../../lake/core/store/confine.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { SMALL_FILE_BYTES } from "../../lake/core/store/store.ts";
import type { Chunks, Opened, Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { noteBook, NOTES } from "../../lake/domain/input/notes.ts";
import { holdsBothKinds, readAsUnder, readingOf } from "../../lake/domain/input/read-as.ts";
import { sourceReader, WHOLE_SOURCE } from "../../lake/domain/input/read.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { findFrame, loadRows, saveRows, damagedAmong } from "../../lake/domain/state/arrow-files.ts";
import { emptySource, filesHolding, PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, PartKind, Source } from "../../lake/domain/state/kept.ts";
import { Fault } from "../../lake/fault.ts";
import { erasureOf } from "../erasure/erased-list.ts";
import { positionFinder } from "../erasure/other-paths.ts";
import { countErased, withoutErased } from "../erasure/without-erased.ts";
import type { ErasedPositions, Remainder } from "../erasure/without-erased.ts";
import { BATCH, loadResults, RECEIPTS } from "../staging.ts";
import type { BatchFile } from "../staging.ts";
import { leased } from "../step.ts";
import type { Run, Step, Task } from "../step.ts";
import { partWriter } from "./parts.ts";

type Listed = BatchFile & { readAs: string };

const MAX_PASSES = 5;

async function open(store: Store, { url }: Listed): Promise<Opened> {
  assertAllowed(url);
  const opened = await store.open(splitLocation(url).key, { reuse: true });
  if (!opened) throw new Fault("replan", `${url} was deleted after it was listed.`);
  return opened;
}

async function reopen(store: Store, file: Listed, version: string): Promise<Chunks> {
  const opened = await open(store, file);
  if (opened.version === version) return opened.chunks;
  throw new Fault("passing", `${file.url} changed while it was being read.`);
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

async function* checksummed(chunks: AsyncIterable<Buffer>, source: Source): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    source.checksum = crc32(chunk, source.checksum!);
    yield chunk;
  }
}

/** The source's bytes. Once they have been read, it has their CRC-32. */
function withChecksum(chunks: Chunks, source: Source): Chunks {
  if (!Array.isArray(chunks)) {
    source.checksum = 0;
    return checksummed(chunks, source);
  }
  source.checksum = crc32(chunks[0]);
  return chunks;
}

function noteTimes({ rows, columns }: Frame<typeof EVENTS>, sourceFor: (file: string) => Source): void {
  const { codes, values } = columns.file;
  const { ts } = columns;
  for (let row = 0; row < rows;) {
    const code = codes[row]!;
    const source = sourceFor(values[code]!);
    let earliest = source.earliest ?? Infinity;
    let latest = source.latest ?? 0;
    for (; row < rows && codes[row] === code; row++) {
      if (ts[row]! < earliest) earliest = ts[row]!;
      if (ts[row]! > latest) latest = ts[row]!;
    }
    Object.assign(source, { earliest, latest });
  }
}

/** Gives undefined if it has learnt that some of what it read is false. `distrusted` is by each source's URL and version. */
async function readOnce(
  step: Step,
  run: Run,
  files: Listed[],
  batch: string,
  distrusted: Map<string, Distrusted>,
): Promise<Part[] | undefined> {
  const { kind } = files[0]!;
  const store = await openStore(splitLocation(files[0]!.url).root, step.signal);
  const erasure = await erasureOf(step.lake, run);
  const reading = readingOf(kind, files[0]!.readAs);
  const positions: ErasedPositions = new Map();
  const findErased = erasure && kind === "logs" ? positionFinder(reading, erasure, positions) : undefined;
  const writer = partWriter(step.lake, batch);
  const { note, notes } = noteBook();
  const reader = sourceReader(kind, reading, note);
  let isVoid = false;
  const sources = new Map<string, Source>();
  const sourceFor = (file: string) => sources.get(sourceOf(file, sources)!)!;
  const erasures: [PartKind, Remainder["taken"]][] = [];

  async function save(holds: PartKind, frame: Frame): Promise<void> {
    const left = erasure && withoutErased(frame, holds, erasure, positions);
    if (left) erasures.push([holds, left.taken]);
    await writer.save(holds, left?.frame ?? frame);
  }
  async function flush(): Promise<void> {
    const { rows, rejects } = reader.drain();
    if (kind === "logs") noteTimes(rows as Frame<typeof EVENTS>, sourceFor);
    await save(kind === "songs" ? "songs" : "events", rows);
    await save("rejects", rejects);
  }
  const flushIfFull = async () => (reader.bytesHeld() > step.memory / 10 ? flush() : undefined);

  for await (const [file, ahead] of inTurn(store, files)) {
    step.report(`${sources.size} of ${files.length} files read`);
    const { url, readAs } = file;
    // The version is that of what is read, which may be newer than what was listed.
    const { size, version, chunks } = ahead ?? (await open(store, file));
    const source = emptySource(kind, url, { batch, readAs, size, version });
    sources.set(url, source);
    const id = `${url} ${version}`;
    const own = distrusted.get(id) ?? new Map<string, Unreadable>();
    const known = own.size;
    // The run's own places tell for a source that format 2 read, which has no such mark.
    const toRead = { url, size, distrusted: own, holdsBothKinds: reading.holdsBothKinds || holdsBothKinds(url, run) };
    await findErased?.(async () => ({ ...toRead, chunks: await reopen(store, file, version) }), step.memory / 10);
    Object.assign(source, await reader.read({ ...toRead, chunks: withChecksum(chunks, source) }, flushIfFull));
    if (own.size === known) continue;
    distrusted.set(id, own);
    isVoid = true;
  }
  if (isVoid) return undefined;
  await flush();
  for (const [holds, taken] of erasures) for (const [file, rows] of taken) countErased(sourceFor(file), holds, rows);
  await writer.save("sources", toFrame(SOURCES, [...sources.values()]));
  await writer.save("notes", toFrame(NOTES, notes()));
  return writer.finish();
}

/** A batch is read once, unless a checksum fails. Passing over one damaged member can bring another to light. */
async function readBatch(step: Step, run: Run, files: Listed[], batch: string): Promise<Part[]> {
  const distrusted = new Map<string, Distrusted>();
  for (let pass = 1; pass <= MAX_PASSES + 1; pass++) {
    const known = new Map([...distrusted].map(([id, own]) => [id, own.size]));
    const parts = await readOnce(step, run, files, batch, distrusted);
    if (parts) return parts;
    for (const [id, own] of pass < MAX_PASSES ? [] : distrusted)
      if (own.size !== known.get(id)) own.set(WHOLE_SOURCE, new Unreadable("it is damaged in too many places"));
  }
  throw new Fault("passing", "A damaged source keeps changing while it is read.");
}

/** What a crashed run left is not synced to disk, so after a power cut any of it may be empty. */
async function finishedEarlier(lake: Store, receipt: string): Promise<Part[] | undefined> {
  const frame = await unlessDamaged(findFrame(lake, receipt, PARTS));
  const isWhole =
    frame?.columns.holds.values.includes("sources") && !(await damagedAmong(lake, frame.columns.file.values)).size;
  return isWhole ? toRows(frame!) : undefined;
}

/** Turns a batch of JSON files into kept Arrow files. */
export const extract = leased(async (step, { run, key }: Task) => {
  const { lake } = step;
  const listed = await loadRows(lake, key, BATCH);
  const readAsOfRun = readAsUnder(listed[0]!.kind, run);
  const files = listed.map((file) => ({ ...file, readAs: file.readAs ?? readAsOfRun(file.url) }));
  const batch = fingerprint(JSON.stringify(files));
  const receipt = `${RECEIPTS}/${batch}.arrow`;
  // An overwrite trusts nothing that is kept. Nor may rows from before an erasure come back by a receipt.
  const earlier = run.mode === "append" && !run.hasErasures ? await finishedEarlier(lake, receipt) : undefined;
  const parts = earlier ?? (await readBatch(step, run, files, batch));
  await step.assertLease();
  await Promise.all([receipt, resultKey(key)].map((target) => saveRows(lake, target, PARTS, parts)));
  return resultKey(key);
});

/** What a stage's extracts gave: their kept files, their sources and what they noticed. */
export async function loadExtracted(lake: Store, ...stages: Tasks[]) {
  const all = (await Promise.all(stages.map((tasks) => loadResults(lake, tasks, PARTS)))).flat();
  const rowsOf = async <S extends Shape>(holds: PartKind, shape: S) =>
    (await inFlight(lake, filesHolding(all, holds), (key) => loadRows(lake, key, shape))).flat();
  const [sources, notes] = await Promise.all([rowsOf("sources", SOURCES), rowsOf("notes", NOTES)]);
  return { parts: all.filter((part) => part.holds !== "sources" && part.holds !== "notes"), sources, notes };
}
