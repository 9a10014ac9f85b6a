import type { Distrusted } from "../../lake/core/codecs/pieces.ts";
import { toFrame } from "../../lake/core/columns/frame.ts";
import type { Frame, Row, TextColumn } from "../../lake/core/columns/frame.ts";
import { splitLocation } from "../../lake/core/store/location.ts";
import { openStore } from "../../lake/core/store/open.ts";
import type { Opened, Store } from "../../lake/core/store/store.ts";
import type { EvaluatorOf } from "../../lake/domain/input/evaluation.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { noteBook, NOTES } from "../../lake/domain/input/notes.ts";
import { Profiler } from "../../lake/domain/input/profiler.ts";
import { sourceReader } from "../../lake/domain/input/read.ts";
import { readingOf } from "../../lake/domain/input/read-as.ts";
import { hasUsers, kindOf } from "../../lake/domain/model/kinds.ts";
import { timesOf } from "../../lake/domain/model/own-columns.ts";
import { ORIGIN } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { isBuiltInKind, SOURCE_KINDS } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { countRemoved, emptySource, READ_SOURCES } from "../../lake/domain/state/kept.ts";
import type { Part, ReadSource, Source } from "../../lake/domain/state/kept.ts";
import { ColumnFitter } from "../definition/column-fitting.ts";
import { Masker } from "../definition/masking.ts";
import { countExpired, withoutExpired } from "../definition/retention.ts";
import { erasureOfSources } from "../erasure/id-places.ts";
import type { ErasedUsers } from "../erasure/id-places.ts";
import { positionFinder } from "../erasure/other-paths.ts";
import { addPositions, withoutErased } from "../erasure/without-erased.ts";
import type { ErasedPositions, Remainder } from "../erasure/without-erased.ts";
import { mayFindErasedCopies } from "../run.ts";
import type { Run } from "../run.ts";
import type { Step } from "../step.ts";
import { open, reopen, withChecksum, withReadAhead } from "./open-sources.ts";
import type { Listed } from "./open-sources.ts";
import { partWriter } from "./parts.ts";

/** Widens each source's `earliest` and `latest` to the times of its records in this frame. */
function noteTimes(frame: Frame, sourceFor: (file: string) => Source): void {
  const { codes, values } = frame.columns.file as TextColumn;
  const { rows } = frame;
  const ts = timesOf(frame);
  if (!ts) return;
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
export type DistrustedBySource = Map<string, Distrusted>;

/** What is done to records between finding and keeping them, in this order. */
export interface Treatment {
  evaluatorOf: EvaluatorOf | undefined;
  erased: ErasedUsers | undefined;
  /** Only for a repair, which reads a source as it was read before the lake had its present columns. */
  fitter: ColumnFitter | undefined;
  masker: Masker | undefined;
}

/** One pass over a batch. */
export class BatchPass {
  /** The events of erased users that it has left out, if older extracts may still have them. */
  readonly erasedEvents: ErasedPositions = new Map();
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
    const { erased, evaluatorOf } = treatment;
    this.#step = step;
    this.#run = run;
    this.#batch = batch;
    this.#kind = kind;
    this.#reading = readingOf(kind, readAs);
    this.#treatment = treatment;
    this.#reader = sourceReader(kind, this.#reading, this.#notes.note, evaluatorOf);
    this.#profiler = new Profiler(kind, this.#reading, this.#notes.note);
    this.#writer = partWriter(step.lake, batch);
    if (erased && (hasUsers({ kind }) || !isBuiltInKind(kind)))
      this.#findErased = positionFinder(kind, this.#reading, erased, this.#erasedPositions, evaluatorOf);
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
    const { url, readAs, inputs, readAt } = file;
    // The version is that of what is read, which may be newer than what was listed.
    const source = emptySource(this.#kind, url, { batch: this.#batch, readAs, inputs, readAt, size, version });
    this.#sources.set(url, source);
    this.#keepFrom.set(url, file.keepFrom);

    // A source that an older release read has no such mark in `readAs`, so the run's own flags are asked too.
    const toRead = {
      url,
      size,
      distrusted,
      holdsBothKinds:
        this.#reading.holdsBothKinds ||
        url === this.#run.input ||
        SOURCE_KINDS.every((kind) => this.#run[kind] === url),
    };
    const maxBytesHeld = this.#step.memory / 10;
    await this.#findErased?.(
      source,
      async () => ({ ...toRead, chunks: await reopen(store, file, version) }),
      maxBytesHeld,
    );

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
    noteTimes(rows, (file) => this.#sourceOf(file));
    await this.#save(kindOf(this.#kind).holds[0], rows);
    await this.#save("rejects", rejects);
  }

  async #save(holds: PartKind, read: Frame): Promise<void> {
    const { erased, fitter, masker } = this.#treatment;
    const sources = [...this.#sources.values()];
    const erasure = erased && erasureOfSources(sources, erased);
    const remainder = erasure && withoutErased(read, holds, erasure, this.#erasedPositions);
    if (remainder) this.#erasedRows.push({ holds, byFile: remainder.taken });
    if (remainder?.isTaken && mayFindErasedCopies(this.#run))
      addPositions(this.erasedEvents, read as Frame<typeof ORIGIN>, remainder.isTaken);

    let frame = remainder?.frame ?? read;
    if (holds !== "rejects") frame = this.#withoutExpired(frame);
    if (fitter) frame = fitter.fit(frame, holds, sources);
    if (masker) frame = masker.mask(frame, holds);
    await this.#writer.save(holds, frame);
  }

  #withoutExpired(records: Frame): Frame {
    const keepFrom = (file: string) => this.#keepFrom.get(this.#sourceOf(file).url)!;
    if ((records.columns.file as TextColumn).values.every((file) => keepFrom(file) === null)) return records;
    return withoutExpired(records, keepFrom, (file, rows) => countExpired(this.#sourceOf(file), rows, keepFrom(file)));
  }

  async #finish(): Promise<Part[]> {
    await this.#flush();
    for (const [file, columns] of this.#profiler.finish()) {
      const source = this.#sourceOf(file);
      source.fullColumns = [...new Set([...(source.fullColumns?.split(",") ?? []), ...columns])].join();
    }
    for (const { holds, byFile } of this.#erasedRows) {
      for (const [file, rows] of byFile) countRemoved(this.#sourceOf(file), holds, rows);
    }
    await this.#writer.save(
      "sources",
      toFrame(READ_SOURCES, [...this.#sources.values()] as Row<typeof READ_SOURCES>[]),
    );
    await this.#writer.save("notes", toFrame(NOTES, this.#notes.notes()));
    return this.#writer.finish();
  }
}
