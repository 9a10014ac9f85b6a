import type { SourceKind } from "../../model/records.ts";
import type { Chunks } from "../../store/store.ts";
import { fromUtf16, utf16Order } from "../encoding.ts";
import { assertExpansion, ExpandsTooFar, MAX_LAYERS, Unreadable } from "../limits.ts";
import { IN_ARCHIVE, isLitter, isPlaceOf } from "../names.ts";
import { GZIP, ZLIB } from "./deflate.ts";
import { readMembers } from "./members.ts";
import type { MemberFormat } from "./members.ts";
import { byteReader, peek, unbroken } from "./pieces.ts";
import type { ArchiveEntry, ByteReader, Distrusted, Layer, Pieces } from "./pieces.ts";
import {
  foreignFormat,
  isBzip2,
  isGzip,
  isHadoopBlock,
  isTar,
  isZip,
  isZlib,
  isZstandard,
  sizeInPointer,
} from "./sniff.ts";

/** One file, or one entry of an archive, as UTF-8 or Windows-1252 bytes. Reading them may also throw `Unreadable`. */
export interface Document {
  file: string;
  /** What an entry takes up in its archive. */
  packedBytes?: number;
  pieces: Pieces;
}

export interface Packed {
  url: string;
  kind: SourceKind;
  chunks: Chunks;
  /** Whether it is the input of both kinds, so that only this kind's folder is read if it is an archive. */
  holdsBothKinds: boolean;
  distrusted: Distrusted;
  onLitter(): void;
}

const IN_HAND_BYTES = 2 ** 17;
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
  if (isZstandard(head)) return ofMembers((await import("./zstd.ts")).ZSTANDARD);
  if (isBzip2(head)) return (await import("./bzip2.ts")).readBzip2;
  return isHadoopBlock(head) ? (await import("./hadoop.ts")).readHadoop : undefined;
}

async function* plainText(peeked: Awaited<ReturnType<typeof peek>>): AsyncGenerator<Buffer | Unreadable> {
  const order = utf16Order(peeked.head);
  const { head, pieces } = order ? await peek(fromUtf16(unbroken(peeked.pieces), order)) : peeked;
  const format = foreignFormat(head);
  if (!format) return yield* pieces;
  // To the end, since damage may be what makes it look so, and the checksum will tell.
  for await (const _ of pieces);
  yield new Unreadable(`the file is not JSON but ${format}`, {
    text: head.toString("latin1", 0, 500),
    bytes: sizeInPointer(head),
  });
}

/** Finds the documents in a source by what it holds, not by its name. */
export async function* unpack(source: Packed): AsyncGenerator<Document> {
  const { kind, distrusted } = source;
  const otherKind = kind === "songs" ? "logs" : "songs";
  let [packed, unpacked] = [0, 0];
  let outermost: ByteReader | undefined;
  // What has come but is far from being unpacked earns no allowance.
  const count = (bytes: number) =>
    assertExpansion(Math.min(packed, (outermost?.offset ?? Infinity) + IN_HAND_BYTES), (unpacked += bytes));

  async function* decompressed(decompress: Decompressor, pieces: Pieces, id: string) {
    const input = byteReader(pieces);
    if (id === "") outermost = input;
    try {
      yield* decompress(input, {
        failureAt: (offset) => distrusted.get(`${id}@${offset}`),
        distrust: (offset, why) => void distrusted.set(`${id}@${offset}`, why),
        count,
      });
    } finally {
      await input.close();
    }
  }

  async function* checked(
    { chunks }: ArchiveEntry,
    id: string,
    isCounted: boolean,
  ): AsyncGenerator<Buffer | Unreadable> {
    const failure = distrusted.get(id);
    if (failure instanceof ExpandsTooFar) throw failure;
    if (failure) return yield failure;
    try {
      for await (const chunk of chunks) {
        if (isCounted) count(chunk.length);
        yield chunk;
      }
    } catch (error) {
      if (error instanceof Unreadable) distrusted.set(id, error);
      throw error;
    }
  }

  async function* inArchive(
    archive: Document,
    format: "zip" | "tar",
    id: string,
    layers: number,
  ): AsyncGenerator<Document> {
    const isIn = (own: SourceKind, name: string) => name.split("/").some((part) => isPlaceOf(own, part));
    let isWhole = source.holdsBothKinds && archive.file === source.url;
    const onIndex = (names: string[]) =>
      void (isWhole ||= names.some((name) => isIn(kind, name)) && names.some((name) => isIn(otherKind, name)));
    const entries =
      format === "zip"
        ? (await import("./zip.ts")).unzip(unbroken(archive.pieces), onIndex)
        : (await import("./tar.ts")).untar(archive.pieces);
    const read = new Map<string, string>();
    const links: ArchiveEntry[] = [];
    let ordinal = 0;
    for await (const entry of entries) {
      const [name, own] = [plainName(entry.name), `${id}#${ordinal++}`];
      const file = archive.file + IN_ARCHIVE + name;
      if (isIn(otherKind, name) && !isIn(kind, name.split("/").slice(0, -1).join("/"))) continue;
      if (isWhole && !isIn(kind, name)) continue;
      if (isLitter(name)) source.onLitter();
      else if (entry.link !== undefined) links.push({ ...entry, name: file });
      else if (distrusted.get(own) !== SUPERSEDED) {
        // Unpacking a tar archive leaves the last entry of a name, which is how a file in one is updated.
        if (format === "tar" && read.has(name)) distrusted.set(read.get(name)!, SUPERSEDED);
        read.set(name, own);
        yield* inside(
          { file, packedBytes: entry.packedBytes, pieces: checked(entry, own, format === "zip") },
          own,
          layers + 1,
        );
      }
    }
    // A link to an entry that was read would only repeat its records.
    for (const { name: file, link } of links.filter((each) => !read.has(plainName(each.link!))))
      yield {
        file,
        packedBytes: 0,
        pieces: [new Unreadable(link ? `it is a link to ${link}, which is not followed` : "it is not a file")],
      };
  }

  async function* inside(document: Document, id: string, layers: number): AsyncGenerator<Document> {
    try {
      const peeked = await peek(document.pieces);
      const { head, pieces } = peeked;
      const format = isTar(head) ? "tar" : isZip(head) ? "zip" : undefined;
      const decompress = format ? undefined : await decompressorOf(head);
      if (!format && !decompress) yield { ...document, pieces: plainText(peeked) };
      else if (layers === MAX_LAYERS) {
        for await (const _ of pieces);
        throw new Unreadable(`it is packed more than ${MAX_LAYERS} times over, which is over the limit`);
      } else if (format) yield* inArchive({ ...document, pieces }, format, id, layers);
      else yield* inside({ ...document, pieces: decompressed(decompress!, pieces, id) }, `${id}/`, layers + 1);
    } catch (error) {
      if (!(error instanceof Unreadable) || error instanceof ExpandsTooFar) throw error;
      yield { ...document, pieces: [error] };
    }
  }

  async function* counted() {
    for await (const chunk of source.chunks) {
      packed += chunk.length;
      yield chunk;
    }
  }
  yield* inside({ file: source.url, pieces: counted() }, "", 0);
}
