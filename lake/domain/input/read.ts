import type { Distrusted } from "../../core/codecs/pieces.ts";
import { ExpandsTooFar, Unreadable } from "../../core/codecs/unreadable.ts";
import type { Opened } from "../../core/store/store.ts";
import { some } from "../../wording.ts";
import { fieldsOf, hasExpressions } from "../model/fields.ts";
import type { Reading } from "../model/fields.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { IN_ARCHIVE } from "../model/source-names.ts";
import type { Source } from "../state/kept.ts";
import { unpack } from "./documents.ts";
import type { Document } from "./documents.ts";
import type { EvaluatorOf } from "./evaluation.ts";
import { ExpressionStage } from "./expression-stage.ts";
import { hasDataName, mayBeLitter } from "./names.ts";
import type { Noter } from "./notes.ts";
import { RecordSorter } from "./record-sorter.ts";
import { pathChooser } from "./selection.ts";
import { Splitter } from "./splitter.ts";
import { openTable } from "./table-rows.ts";
import { newTally } from "./tally.ts";
import type { Tally } from "./tally.ts";

// How a source file becomes rows:
//
// 1. `unpack` undoes compression and archives, and gives each document as a stream of bytes.
// 2. `Splitter` cuts a document into JSON values. `openTable` cuts a CSV or Parquet file into rows.
// 3. If the input has expressions, `ExpressionStage` has them evaluated on batches of records.
// 4. `RecordSorter` finds each record's fields, and sorts the records into good and rejected.
// 5. `ColumnBuilder` converts the good ones into typed columns, which the caller drains.

/** What came of one source. */
export type ReadResult = Omit<Tally, "objects" | "nonEvents"> & Pick<Source, "problem" | "unreadBytes">;

/** With this in a source's `distrusted`, none of it is read. */
export const WHOLE_SOURCE = "all";
const LITTER = new Unreadable("it is no data");

export interface ToRead extends Pick<Opened, "size" | "chunks"> {
  url: string;
  /** Whether it is the input of both kinds. Of such an archive, only this kind's folder is read. */
  holdsBothKinds?: boolean;
  /** If reading adds to this map, what was read is void, and the source must be read again with the same map. */
  distrusted: Distrusted;
}

/** What all the sources of one step are read with. */
interface Tools {
  kind: SourceKind;
  note: Noter;
  sorter: RecordSorter;
  stage: ExpressionStage | undefined;
  /** The one of those two that takes the records first. */
  sink: RecordSorter | ExpressionStage;
  splitter: Splitter;
  reading: Reading;
}

/** The caller's chance to drain, which keeps memory flat however large the source is. It is given the counts so far. */
type AfterChunk = (tally: Tally) => Promise<void>;

/** One pass over one source. */
class SourcePass {
  readonly #tools: Tools;
  readonly #source: ToRead;
  readonly #afterChunk: AfterChunk;

  readonly #tally = newTally();
  readonly #problems: string[] = [];
  readonly #entryNames = new Set<string>();
  #unreadBytes = 0;

  constructor(tools: Tools, source: ToRead, afterChunk: AfterChunk) {
    this.#tools = tools;
    this.#source = source;
    this.#afterChunk = afterChunk;
  }

  async read(): Promise<ReadResult> {
    const plainJson = this.#asPlainJson();
    if (plainJson) {
      const document = { file: this.#source.url, pieces: [] };
      await this.#endDocument(document, this.#beginDocument(document), plainJson);
      await this.#endChunk();
    } else {
      await this.#readDocuments();
    }

    const { records, plays, filtered, rejected, excused } = this.#tally;
    const problem = this.#problems.length > 0 ? some(this.#problems, 3) : null;
    return { records, plays, filtered, rejected, excused, problem, unreadBytes: this.#unreadBytes };
  }

  /** Most sources are one small song in UTF-8. That needs no unpacking, and streams would cost more than parsing it. */
  #asPlainJson(): Buffer | undefined {
    const { chunks, distrusted } = this.#source;
    if (!Array.isArray(chunks) || distrusted.size > 0 || this.#tools.reading.header) return undefined;
    const [bytes] = chunks;
    // In UTF-16 the brace would be followed by a zero.
    return bytes[0] === "{".charCodeAt(0) && bytes[1] !== 0 ? bytes : undefined;
  }

  async #readDocuments(): Promise<void> {
    const { url, chunks, distrusted, holdsBothKinds = false } = this.#source;
    const { kind, note, sorter, reading } = this.#tools;
    const onLitter = () => note("litter", "", url);
    const signs = {
      onLitter,
      choose: await pathChooser(reading),
      header: reading.header,
      isHeader: (names: string[]) => sorter.headerOf(names).hasFields,
      onLeadingZeros: (file: string) => note("zeros", "", file),
    };
    try {
      if (distrusted.has(WHOLE_SOURCE)) throw distrusted.get(WHOLE_SOURCE);
      for await (const document of unpack({ url, kind, chunks, holdsBothKinds, distrusted, ...signs })) {
        if (distrusted.has(document.file)) onLitter();
        await this.#readDocument(document);
      }
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      await this.#readDocument({ file: url, pieces: [error] });
    }
  }

  async #readDocument(document: Document): Promise<void> {
    const { file } = document;
    if (this.#entryNames.has(file)) this.#tools.note("repeated", "", file);
    if (file !== this.#source.url) this.#entryNames.add(file);

    const start = this.#beginDocument(document);
    try {
      await (document.form ? this.#readTable(document) : this.#readJson(document));
    } catch (error) {
      if (!(error instanceof Unreadable) || error instanceof ExpandsTooFar) throw error;
      this.#rejectHole(document, error);
    } finally {
      await this.#endDocument(document, start);
    }
  }

  async #readJson(document: Document): Promise<void> {
    for await (const piece of document.pieces) {
      if (this.#source.distrusted.has(document.file)) continue;
      if (piece instanceof Unreadable) this.#rejectHole(document, piece);
      else this.#tools.splitter.push(piece);
      await this.#endChunk();
    }
  }

  async #readTable(document: Document & { form: "csv" | "parquet" }): Promise<void> {
    const { sorter, sink } = this.#tools;
    if (this.#source.distrusted.has(document.file)) return this.#readJson(document);
    const table = await openTable(document);
    try {
      const header = sorter.headerOf(table.names);
      const problem = header.problem(document.form);
      if (problem) {
        // To the end, since a source's checksum is of all its bytes.
        for await (const _ of document.pieces);
        throw new Unreadable(problem);
      }

      const request = {
        isWanted: (column: number) => header.isWanted(column),
        hasZoneFor: (path: string) => header.hasZoneFor(path),
        unitOfDurationAt: (path: string) => header.unitOfDurationAt(path),
        onGuess: () => this.#tools.note("backslashes", "", document.file),
      };
      for await (const found of table.read(request)) {
        if ("hole" in found) this.#rejectHole(document, found.hole, found.line);
        else if ("reason" in found) sink.takeBad(found.line, found.reason, found.text);
        else sink.takeRows(table, header, found);
        await this.#endChunk();
      }
    } finally {
      await table.close();
    }
  }

  async #endChunk(): Promise<void> {
    const { stage } = this.#tools;
    if (stage?.isFull()) await stage.evaluate();
    await this.#afterChunk(this.#tally);
  }

  /** Returns the counts so far, by which `endDocument` tells what the document gave. */
  #beginDocument({ file }: Document): Tally & { problems: number } {
    this.#tools.sorter.beginFile(file, this.#tally);
    this.#tools.stage?.beginFile(() => this.#tools.note("windows1252", "", file));
    return { ...this.#tally, problems: this.#problems.length };
  }

  async #endDocument(document: Document, start: Tally & { problems: number }, whole?: Buffer): Promise<void> {
    const { file } = document;
    const tally = this.#tally;
    const { hasUnclosedArray } = this.#tools.splitter.endDocument(whole);
    if (this.#tools.stage) await this.#tools.stage.evaluate();
    const hasProblem = this.#problems.length > start.problems;
    if (hasUnclosedArray && !hasProblem) this.#tools.note("unclosed", "", file);

    // Among events, records that are none are heartbeats or the like.
    // A file of nothing else is more likely read the wrong way.
    const rejected = tally.rejected - start.rejected;
    const gaveRows = tally.records - start.records > rejected + tally.filtered - start.filtered;
    if (gaveRows) tally.excused += tally.nonEvents - start.nonEvents;

    const isNotJson = rejected > 0 && tally.objects === start.objects;
    if (!isNotJson) return;
    if (mayBeLitter(file)) this.#source.distrusted.set(file, LITTER);
    if (!hasProblem)
      this.#noteProblem(document, document.form ? "none of its rows fits its header" : "it holds no JSON record");
  }

  /** A stretch that cannot be read counts as one bad record. */
  #rejectHole(document: Document, hole: Unreadable, line = this.#tools.splitter.interrupt()): void {
    this.#tools.sink.takeBad(line, hole.message, hole.text);
    this.#noteProblem(document, hole.message, hole.bytes);
  }

  #noteProblem({ file, packedBytes }: Document, reason: string, lostBytes?: number): void {
    const { url, size } = this.#source;
    const entry = file.slice(url.length + IN_ARCHIVE.length);
    this.#problems.push(file === url ? reason : `${entry}: ${reason}`);

    // A file of notes or a picture among the sources stands for no records, so its size says nothing of a loss.
    this.#unreadBytes += lostBytes ?? (hasDataName(file) ? (packedBytes ?? size) : 0);
  }
}

/**
 * Reads sources of one kind into columns and rejects, which it holds until they are drained.
 * Expressions need `evaluatorOf`.
 */
export function sourceReader(kind: SourceKind, reading: Reading, note: Noter, evaluatorOf?: EvaluatorOf) {
  const sorter = new RecordSorter(kind, reading, note);
  const fields = hasExpressions(reading) ? fieldsOf(kind, reading) : undefined;
  if (fields && !evaluatorOf) throw new Error("A reading with expressions was given nothing to evaluate them.");
  const stage = fields && new ExpressionStage(fields, sorter, evaluatorOf!(fields));
  const sink = stage ?? sorter;
  const tools = { kind, reading, note, sorter, stage, sink, splitter: new Splitter(sink) };
  return {
    read: (source: ToRead, afterChunk: AfterChunk) => new SourcePass(tools, source, afterChunk).read(),
    bytesHeld: () => sorter.bytesHeld(),
    drain: () => sorter.drain(),
  };
}
