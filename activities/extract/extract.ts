import { crc32 } from "node:zlib";
import { pMapIterable } from "p-map";
import { fingerprint } from "../../lake/checksum.ts";
import type { Distrusted } from "../../lake/core/codecs/pieces.ts";
import { Unreadable } from "../../lake/core/codecs/unreadable.ts";
import { toFrame, toRows } from "../../lake/core/columns/frame.ts";
import type { Frame, Row, Shape, TextColumn } from "../../lake/core/columns/frame.ts";
import { assertAllowed } from "../../lake/core/store/confine.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { SMALL_FILE_BYTES } from "../../lake/core/store/store.ts";
import type { Chunks, Opened, Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import type { Erasure } from "../../lake/domain/input/erased-records.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { noteBook, NOTES } from "../../lake/domain/input/notes.ts";
import { Profiler } from "../../lake/domain/input/profiler.ts";
import { readAsOf, readingOf } from "../../lake/domain/input/read-as.ts";
import { sourceReader, WHOLE_SOURCE } from "../../lake/domain/input/read.ts";
import { EVENTS } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { damagedAmong, findFrame, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { emptySource, filesHolding, PARTS, READ_SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, PartKind, ReadSource, Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { ColumnFitter } from "../definition/column-fitting.ts";
import { Masker } from "../definition/masking.ts";
import { countExpired, withoutExpired } from "../definition/retention.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { erasureOf } from "../erasure/erased-list.ts";
import { positionFinder } from "../erasure/other-paths.ts";
import { countErased, withoutErased } from "../erasure/without-erased.ts";
import type { ErasedPositions, Remainder } from "../erasure/without-erased.ts";
import { leased } from "../leased.ts";
import { BATCH, loadResults, RECEIPTS } from "../staging.ts";
import type { BatchFile } from "../staging.ts";
import type { Run, Step, Task } from "../step.ts";
import { partWriter } from "./parts.ts";

// The extract step reads a batch of sources into kept Arrow files.
//
// A checksum comes after the bytes that it covers, whose records have been read by then. So when one fails, the reader
// notes those bytes as distrusted, the step throws its work away, and in the next pass over the batch they are a hole.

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
function withReadAhead(store: Store, files: Listed[]): AsyncIterable<[Listed, Opened?]> | [Listed, Opened?][] {
  if (store.concurrency === 1) return files.map((file) => [file]);
  const ahead = async (file: Listed): Promise<[Listed, Opened?]> => [
    file,
    file.size > SMALL_FILE_BYTES ? undefined : await open(store, file),
  ];
  return pMapIterable(files, ahead, { concurrency: store.concurrency, backpressure: 2 * store.concurrency });
}

/** Adds a source's bytes to its checksums, as they come. */
function checksummer(source: ReadSource, earlierSize: number | null): (chunk: Buffer) => void {
  let bytes = 0;
  source.checksum = 0;
  source.prefixChecksum = earlierSize === null ? null : -1;
  return (chunk) => {
    const prefixEnd = earlierSize === null ? -1 : earlierSize - bytes;
    if (prefixEnd >= 0 && prefixEnd <= chunk.length)
      source.prefixChecksum = crc32(chunk.subarray(0, prefixEnd), source.checksum!);
    source.checksum = crc32(chunk, source.checksum!);
    bytes += chunk.length;
  };
}

async function* watched(chunks: AsyncIterable<Buffer>, onChunk: (chunk: Buffer) => void): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    onChunk(chunk);
    yield chunk;
  }
}

/** The source's bytes. Once they have been read, it has their CRC-32. */
function withChecksum(chunks: Chunks, source: ReadSource, earlierSize: number | null): Chunks {
  const add = checksummer(source, earlierSize);
  if (!Array.isArray(chunks)) return watched(chunks, add);
  add(chunks[0]);
  return chunks;
}

/** Widens each source's `earliest` and `latest` to the times of its events in this frame. */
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

/** What has been found damaged in each source, by its URL and version. */
type DistrustedBySource = Map<string, Distrusted>;

/** What is done to records between reading and keeping them, in this order. */
interface Treatment {
  erasure: Erasure | undefined;
  /** Only for a repair, which reads a source as it was read before the lake had its present columns. */
  fitter: ColumnFitter | undefined;
  masker: Masker | undefined;
}

/** One pass over a batch. */
class BatchPass {
  readonly #step: Step;
  readonly #run: Run;
  readonly #batch: string;
  readonly #kind: SourceKind;
  readonly #reading: ReturnType<typeof readingOf>;
  readonly #treatment: Treatment;

  readonly #notes = noteBook();
  readonly #reader: ReturnType<typeof sourceReader>;
  readonly #profiler: Profiler;
  readonly #writer: ReturnType<typeof partWriter>;
  readonly #sources = new Map<string, ReadSource>();
  readonly #keepFrom = new Map<string, number | null>();
  /** The records of erased users that only another `--field userId` would show as theirs, and the search for those. */
  readonly #erasedPositions: ErasedPositions = new Map();
  readonly #findErased: ReturnType<typeof positionFinder> | undefined;
  readonly #erasedRows: { holds: PartKind; byFile: Remainder["taken"] }[] = [];

  constructor(step: Step, run: Run, batch: string, { kind, readAs }: Listed, treatment: Treatment) {
    const { erasure } = treatment;
    this.#step = step;
    this.#run = run;
    this.#batch = batch;
    this.#kind = kind;
    this.#reading = readingOf(kind, readAs);
    this.#treatment = treatment;
    this.#reader = sourceReader(kind, this.#reading, this.#notes.note);
    this.#profiler = new Profiler(kind, this.#reading, this.#notes.note);
    this.#writer = partWriter(step.lake, batch);
    if (erasure && kind === "logs") this.#findErased = positionFinder(this.#reading, erasure, this.#erasedPositions);
  }

  /** Returns undefined if the pass has found new damage, so that what it has read is void. */
  async read(files: Listed[], distrusted: DistrustedBySource): Promise<Part[] | undefined> {
    const store = await openStore(splitLocation(files[0]!.url).root, this.#step.signal);
    let isVoid = false;
    for await (const [file, prefetched] of withReadAhead(store, files)) {
      this.#step.report(`${this.#sources.size} of ${files.length} files read`);
      const opened = prefetched ?? (await open(store, file));
      const id = `${file.url} ${opened.version}`;
      const damage: Distrusted = distrusted.get(id) ?? new Map();
      const knownDamage = damage.size;
      await this.#readSource(store, file, opened, damage);
      if (damage.size > knownDamage) {
        distrusted.set(id, damage);
        isVoid = true;
      }
    }
    return isVoid ? undefined : this.#finish();
  }

  async #readSource(
    store: Store,
    file: Listed,
    { size, version, chunks }: Opened,
    distrusted: Distrusted,
  ): Promise<void> {
    const { url, readAs } = file;
    // The version is that of what is read, which may be newer than what was listed.
    const source = emptySource(this.#kind, url, { batch: this.#batch, readAs, size, version });
    this.#sources.set(url, source);
    this.#keepFrom.set(url, file.keepFrom);

    // A source that an older release read has no such mark in `readAs`, so the run's own flags are asked too.
    const { input, songs, logs } = this.#run;
    const toRead = {
      url,
      size,
      distrusted,
      holdsBothKinds: this.#reading.holdsBothKinds || url === input || (url === songs && url === logs),
    };
    const maxBytesHeld = this.#step.memory / 10;
    await this.#findErased?.(async () => ({ ...toRead, chunks: await reopen(store, file, version) }), maxBytesHeld);

    const result = await this.#reader.read(
      { ...toRead, chunks: withChecksum(chunks, source, file.earlierSize) },
      async () => {
        if (this.#reader.bytesHeld() > maxBytesHeld) await this.#flush();
      },
    );
    Object.assign(source, result);
  }

  #sourceOf(file: string): Source {
    return this.#sources.get(sourceOf(file, this.#sources)!)!;
  }

  async #flush(): Promise<void> {
    const { rows, rejects } = this.#reader.drain();
    this.#profiler.add(rows);
    if (this.#kind === "logs") noteTimes(rows as Frame<typeof EVENTS>, (file) => this.#sourceOf(file));
    await this.#save(this.#kind === "songs" ? "songs" : "events", rows);
    await this.#save("rejects", rejects);
  }

  async #save(holds: PartKind, read: Frame): Promise<void> {
    const { erasure, fitter, masker } = this.#treatment;
    const remainder = erasure && withoutErased(read, holds, erasure, this.#erasedPositions);
    if (remainder) this.#erasedRows.push({ holds, byFile: remainder.taken });

    let frame = remainder?.frame ?? read;
    if (holds === "events") frame = this.#withoutExpired(frame);
    if (fitter) frame = fitter.fit(frame, holds);
    if (masker) frame = masker.mask(frame, holds);
    await this.#writer.save(holds, frame);
  }

  #withoutExpired(events: Frame): Frame {
    const keepFrom = (file: string) => this.#keepFrom.get(this.#sourceOf(file).url)!;
    if ((events.columns.file as TextColumn).values.every((file) => keepFrom(file) === null)) return events;
    return withoutExpired(events, keepFrom, (file, rows) => countExpired(this.#sourceOf(file), rows, keepFrom(file)));
  }

  async #finish(): Promise<Part[]> {
    await this.#flush();
    for (const [file, columns] of this.#profiler.finish()) {
      const source = this.#sourceOf(file);
      source.fullColumns = [...new Set([...(source.fullColumns?.split(",") ?? []), ...columns])].join();
    }
    for (const { holds, byFile } of this.#erasedRows) {
      for (const [file, rows] of byFile) countErased(this.#sourceOf(file), holds, rows);
    }
    await this.#writer.save(
      "sources",
      toFrame(READ_SOURCES, [...this.#sources.values()] as Row<typeof READ_SOURCES>[]),
    );
    await this.#writer.save("notes", toFrame(NOTES, this.#notes.notes()));
    return this.#writer.finish();
  }
}

/** Reads a batch until a pass finds no new damage. Skipping one damaged member can bring another to light. */
async function readBatch(
  step: Step,
  run: Run,
  files: Listed[],
  batch: string,
  stored: StoredDefinition | undefined,
): Promise<Part[]> {
  const treatment = {
    erasure: await erasureOf(step.lake, run),
    fitter: stored && run.command === "repair" ? await ColumnFitter.of(stored) : undefined,
    masker: Masker.of(step.lake, stored),
  };
  const distrusted: DistrustedBySource = new Map();
  for (let pass = 1; pass <= MAX_PASSES + 1; pass++) {
    const sizesBefore = new Map([...distrusted].map(([id, damage]) => [id, damage.size]));
    const parts = await new BatchPass(step, run, batch, files[0]!, treatment).read(files, distrusted);
    if (parts) return parts;
    if (pass < MAX_PASSES) continue;

    // A source that still shows new damage is given up whole in the last pass.
    for (const [id, damage] of distrusted) {
      if (damage.size !== sizesBefore.get(id))
        damage.set(WHOLE_SOURCE, new Unreadable("it is damaged in too many places"));
    }
  }
  throw new Fault("passing", "A damaged source keeps changing while it is read.");
}

/** The files of an extract that a crashed run finished. They were not synced to disk, so after a power cut any may be empty. */
async function finishedEarlier(lake: Store, receipt: string): Promise<Part[] | undefined> {
  const frame = await unlessDamaged(findFrame(lake, receipt, PARTS));
  if (!frame?.columns.holds.values.includes("sources")) return undefined;
  const damaged = await damagedAmong(lake, frame.columns.file.values);
  return damaged.size === 0 ? toRows(frame) : undefined;
}

/** Turns a batch of source files into kept Arrow files. */
export const extract = leased(async (step, { run, key }: Task) => {
  const { lake } = step;
  const [listed, stored] = await Promise.all([loadRows(lake, key, BATCH), definitionOfRun(lake, run)]);
  const files = listed.map((file) => ({
    ...file,
    readAs: file.readAs ?? readAsOf(file.kind, { keepFields: run.keepFields, field: run.field }),
  }));
  // The same files give other rows under another mask key.
  const batch = fingerprint(JSON.stringify(files) + (stored?.hashed?.keyCheck ?? ""));
  const receipt = `${RECEIPTS}/${batch}.arrow`;
  // An overwrite trusts nothing that is kept. Nor may rows from before an erasure come back by a receipt.
  const earlier = run.mode === "append" && !run.hasErasures ? await finishedEarlier(lake, receipt) : undefined;
  const parts = earlier ?? (await readBatch(step, run, files, batch, stored));
  await step.assertLease();
  await Promise.all([receipt, resultKey(key)].map((target) => saveRows(lake, target, PARTS, parts)));
  return resultKey(key);
});

/** What a stage's extracts gave: their kept files, their sources and what they noticed. */
export async function loadExtracted(lake: Store, ...stages: Tasks[]) {
  const all = (await Promise.all(stages.map((tasks) => loadResults(lake, tasks, PARTS)))).flat();
  const rowsOf = async <S extends Shape>(holds: PartKind, shape: S) =>
    (await inFlight(lake, filesHolding(all, holds), (key) => loadRows(lake, key, shape))).flat();
  const [sources, notes] = await Promise.all([rowsOf("sources", READ_SOURCES), rowsOf("notes", NOTES)]);
  return { parts: all.filter((part) => part.holds !== "sources" && part.holds !== "notes"), sources, notes };
}
