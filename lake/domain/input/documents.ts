import { GZIP, ZLIB } from "../../core/codecs/deflate.ts";
import { readMembers } from "../../core/codecs/members.ts";
import type { MemberFormat } from "../../core/codecs/members.ts";
import { ByteReader, peek, unbroken } from "../../core/codecs/pieces.ts";
import type { ArchiveEntry, Distrusted, Layer, Pieces } from "../../core/codecs/pieces.ts";
import {
  isBzip2,
  isGzip,
  isHadoopBlock,
  isTar,
  isZip,
  isZlib,
  isZstandard,
  workbookFormat,
} from "../../core/codecs/sniff.ts";
import { ExpandsTooFar, Unreadable } from "../../core/codecs/unreadable.ts";
import type { Chunks } from "../../core/store/store.ts";
import { isBuiltInKind, SOURCE_KINDS } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import { IN_ARCHIVE } from "../model/source-names.ts";
import { withForm } from "./document-forms.ts";
import type { Form, FormSigns } from "./document-forms.ts";
import { assertExpansion, MAX_LAYERS } from "./limits.ts";
import { isLitter, isPlaceOf } from "./names.ts";
import type { Chooser } from "./selection.ts";

/** The bytes of one file, or of one entry of an archive. Reading them may also throw `Unreadable`. */
interface Stream {
  file: string;
  /** What an entry takes up in its archive. */
  packedBytes?: number;
  pieces: Pieces;
}

export type Document = Stream & Form;

export interface Packed {
  url: string;
  kind: SourceKind;
  chunks: Chunks;
  /** Whether it is the input of both kinds, so that only this kind's folder is read if it is an archive. */
  holdsBothKinds: boolean;
  distrusted: Distrusted;
  onLitter(): void;
  /** What is read of an archive's entry, by its path in the archive. */
  choose?: Chooser;
  header?: FormSigns["header"];
  isHeader: FormSigns["isHeader"];
  onLeadingZeros(file: string): void;
}

/** How far a decompressor may have read ahead of what it has unpacked. */
const READ_AHEAD_BYTES = 2 ** 17;
const SUPERSEDED = new Unreadable("a later entry has its name");

/** An entry's name without the `./` or `/` that some tools put before it. */
const plainName = (name: string) => name.replace(/^(\.?\/)+/, "");

type Decompressor = (input: ByteReader, layer: Layer) => AsyncGenerator<Buffer | Unreadable>;

/** Each library is loaded when its format first turns up. */
async function decompressorOf(head: Buffer): Promise<Decompressor | undefined> {
  const ofMembers =
    (format: MemberFormat): Decompressor =>
    (input, layer) =>
      readMembers(format, input, layer);
  if (isGzip(head)) return ofMembers(GZIP);
  if (isZlib(head)) return ofMembers(ZLIB);
  if (isZstandard(head)) return ofMembers((await import("../../core/codecs/zstd.ts")).ZSTANDARD);
  if (isBzip2(head)) return (await import("../../core/codecs/bzip2.ts")).readBzip2;
  return isHadoopBlock(head) ? (await import("../../core/codecs/hadoop.ts")).readHadoop : undefined;
}

/** Whether an entry's path has a folder or archive that is named for this kind of source. */
const isUnder = (kind: SourceKind, path: string) => path.split("/").some((name) => isPlaceOf(kind, name));

/**
 * Whether one kind of source reads an archive's entry. With `onlyOwnFolder`, the archive is the input of both kinds.
 */
function isEntryFor(kind: SourceKind, path: string, onlyOwnFolder: boolean): boolean {
  const folder = path.split("/").slice(0, -1).join("/");
  const isOfOtherKind = SOURCE_KINDS.some((other) => other !== kind && isUnder(other, path));
  if (isOfOtherKind && !isUnder(kind, folder)) return false;
  return !onlyOwnFolder || !isBuiltInKind(kind) || isUnder(kind, path);
}

function linkAsDocument(file: string, target: string): Document {
  const reason = target ? `it is a link to ${target}, which is not followed` : "it is not a file";
  return { file, packedBytes: 0, pieces: [new Unreadable(reason)] };
}

/** Where a stream is inside the source. */
interface Nesting {
  /**
   * Names the stream in `Distrusted`, the same in every pass: "" for the source, and then `/` for a
   * codec and `#N` for an entry.
   */
  id: string;
  /** How many codecs and archives are around it. */
  layers: number;
  /** Whether it is, or lies in, an entry that is included as a whole. */
  isIncluded: boolean;
}

function archiveKindOf(head: Buffer): "tar" | "zip" | undefined {
  if (isTar(head)) return "tar";
  return isZip(head) ? "zip" : undefined;
}

/** Undoes the compression and archives of one source, and stops it if it expands too far. */
class Unpacker {
  readonly #source: Packed;
  #packedBytes = 0;
  #unpackedBytes = 0;
  /** The input of the outermost decompressor. */
  #outermost: ByteReader | undefined;

  constructor(source: Packed) {
    this.#source = source;
  }

  documents(): AsyncGenerator<Document> {
    return this.#documentsIn(
      { file: this.#source.url, pieces: this.#countedChunks() },
      { id: "", layers: 0, isIncluded: false },
    );
  }

  async *#countedChunks(): AsyncGenerator<Buffer> {
    for await (const chunk of this.#source.chunks) {
      this.#packedBytes += chunk.length;
      yield chunk;
    }
  }

  #countUnpacked(bytes: number): void {
    this.#unpackedBytes += bytes;
    // Bytes that have arrived but are far from being unpacked earn no allowance.
    const consumed = (this.#outermost?.offset ?? Infinity) + READ_AHEAD_BYTES;
    assertExpansion(Math.min(this.#packedBytes, consumed), this.#unpackedBytes);
  }

  async *#documentsIn(document: Stream, nesting: Nesting): AsyncGenerator<Document> {
    const { id, layers } = nesting;
    try {
      const peeked = await peek(document.pieces);
      const { head, pieces } = peeked;
      const archive = archiveKindOf(head);
      const decompress = archive ? undefined : await decompressorOf(head);

      if (!archive && !decompress) {
        const { header, isHeader, onLeadingZeros } = this.#source;
        yield {
          ...document,
          ...(await withForm(peeked, { header, isHeader, onLeadingZeros: () => onLeadingZeros(document.file) })),
        };
      } else if (layers === MAX_LAYERS) {
        // Reading to the end lets the layers around it check their sums.
        for await (const _ of pieces);
        throw new Unreadable(`it is packed more than ${MAX_LAYERS} times over, which is over the limit`);
      } else if (archive) {
        yield* this.#documentsInArchive({ ...document, pieces }, archive, nesting);
      } else {
        const inner = { ...document, pieces: this.#decompressed(decompress!, pieces, id) };
        yield* this.#documentsIn(inner, { ...nesting, id: `${id}/`, layers: layers + 1 });
      }
    } catch (error) {
      if (!(error instanceof Unreadable) || error instanceof ExpandsTooFar) throw error;
      yield { ...document, pieces: [error] };
    }
  }

  async *#decompressed(decompress: Decompressor, pieces: Pieces, id: string): AsyncGenerator<Buffer | Unreadable> {
    const { distrusted } = this.#source;
    const input = new ByteReader(pieces);
    if (id === "") this.#outermost = input;
    try {
      yield* decompress(input, {
        failureAt: (offset) => distrusted.get(`${id}@${offset}`),
        distrust: (offset, why) => void distrusted.set(`${id}@${offset}`, why),
        count: (bytes) => this.#countUnpacked(bytes),
      });
    } finally {
      await input.close();
    }
  }

  async *#documentsInArchive(
    archive: Stream,
    format: "zip" | "tar",
    { id, layers, isIncluded }: Nesting,
  ): AsyncGenerator<Document> {
    const { kind, url, holdsBothKinds, distrusted, onLitter } = this.#source;
    let onlyOwnFolder = holdsBothKinds && archive.file === url;
    function onIndex(names: string[]): void {
      const workbook = workbookFormat(names);
      if (workbook) throw new Unreadable(`the file is not JSON but ${workbook}`);
      const hasFolder = (each: SourceKind) => names.some((name) => isUnder(each, name));
      if (SOURCE_KINDS.filter(hasFolder).length > 1) onlyOwnFolder = true;
    }

    /** The id of each entry that was read, by its name. */
    const idsRead = new Map<string, string>();
    const links: { file: string; target: string }[] = [];
    let ordinal = 0;
    for await (const entry of await entriesOf(archive, format, onIndex)) {
      const name = plainName(entry.name);
      const file = archive.file + IN_ARCHIVE + name;
      const entryId = `${id}#${ordinal}`;
      ordinal++;
      const choice = this.#source.choose?.(name, isIncluded) ?? "all";
      if (!isEntryFor(kind, name, onlyOwnFolder) || choice === "nothing") continue;

      if (isLitter(name)) {
        onLitter();
      } else if (entry.link !== undefined) {
        links.push({ file, target: entry.link });
      } else if (distrusted.get(entryId) !== SUPERSEDED) {
        // Unpacking a tar archive leaves the last entry of a name, which is how a file in one is updated.
        if (format === "tar" && idsRead.has(name)) distrusted.set(idsRead.get(name)!, SUPERSEDED);
        idsRead.set(name, entryId);
        const pieces = this.#entryBytes(entry, entryId, { isCompressed: format === "zip" });
        const nesting = { id: entryId, layers: layers + 1, isIncluded: choice === "all" };
        yield* this.#documentsIn({ file, packedBytes: entry.packedBytes, pieces }, nesting);
      }
    }

    // A link to an entry that was read would only repeat its records.
    for (const { file, target } of links) {
      if (!idsRead.has(plainName(target))) yield linkAsDocument(file, target);
    }
  }

  /** An entry that fails its checksum is distrusted, and is a hole in the next pass. */
  async *#entryBytes(
    { chunks }: ArchiveEntry,
    id: string,
    { isCompressed }: { isCompressed: boolean },
  ): AsyncGenerator<Buffer | Unreadable> {
    const { distrusted } = this.#source;
    const failure = distrusted.get(id);
    if (failure instanceof ExpandsTooFar) throw failure;
    if (failure) {
      yield failure;
      return;
    }

    try {
      for await (const chunk of chunks) {
        if (isCompressed) this.#countUnpacked(chunk.length);
        yield chunk;
      }
    } catch (error) {
      if (error instanceof Unreadable) distrusted.set(id, error);
      throw error;
    }
  }
}

/** Only a zip archive has an index, whose names `onIndex` gets before the first entry. */
async function entriesOf({ pieces }: Stream, format: "zip" | "tar", onIndex: (names: string[]) => void) {
  if (format === "zip") {
    const { unzip } = await import("../../core/codecs/zip.ts");
    return unzip(unbroken(pieces), onIndex);
  }
  const { untar } = await import("../../core/codecs/tar.ts");
  return untar(pieces);
}

/** Finds the documents in a source by what it holds, and not by its name. */
export function unpack(source: Packed): AsyncGenerator<Document> {
  return new Unpacker(source).documents();
}
