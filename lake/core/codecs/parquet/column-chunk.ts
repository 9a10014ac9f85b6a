import { crc32 } from "node:zlib";
import type { ColumnMetaData, SchemaTree } from "hyparquet";
import { assembleLists } from "hyparquet/src/assemble.js";
import { parquetHeader } from "hyparquet/src/column.js";
import { decompressPage } from "hyparquet/src/datapage.js";
import { readPlain } from "hyparquet/src/plain.js";
import type { Cell, CellColumn } from "../rows.ts";
import type { RandomAccess } from "../spool.ts";
import type { ToCell } from "./cells.ts";
import { DECOMPRESSORS } from "./compression.ts";
import { readDataPage, readerOf } from "./page.ts";
import type { DataPage, PageHeader } from "./page.ts";

/** A page's header is a few bytes, unless its statistics hold a long text. */
const HEADER_WINDOWS = [1024, 2 ** 26];
const MAX_PAGE_BYTES = 2 ** 28;
/** What a decoded value takes in memory. A run of equal values takes almost nothing in the file. */
const BYTES_PER_VALUE = 8;
const LACKS_VALUE = "a page lacks a value";

export interface ChunkOptions {
  file: RandomAccess;
  metadata: ColumnMetaData;
  /** From the schema's root to this column. */
  schemaPath: SchemaTree[];
  /** Undefined where the values are cells already. */
  toCell: ToCell | undefined;
  /** Counts unpacked bytes, and throws once the source has expanded too far. */
  count(bytes: number): void;
}

/** Reads one column of one row group. The library would decode it whole, so this hands it a page at a time. */
export class ColumnChunk {
  readonly #options: ChunkOptions;

  readonly #toCell: ToCell | undefined;
  readonly #isFlat: boolean;

  #offset: number;
  #valuesLeft: number;
  /** The chunk's dictionary, and then null, so that a null has a code too. */
  #dictionary: Cell[] = [null];
  /**
   * The rows that are decoded, from `#taken` on. A flat column stays in codes for as long as its pages are in codes.
   * The rows of a nested column are in lists, which the library assembles.
   */
  #rows: Cell[] | Int32Array = [];
  #taken = 0;

  constructor(options: ChunkOptions) {
    const { metadata, schemaPath, toCell } = options;
    const { element } = schemaPath.at(-1)!;
    this.#options = options;
    this.#toCell = toCell;
    this.#isFlat = schemaPath.length === 2 && element.repetition_type !== "REPEATED";
    this.#offset = Number(metadata.dictionary_page_offset || metadata.data_page_offset);
    this.#valuesLeft = Number(metadata.num_values);
  }

  /** The next rows. It throws if the column has fewer, or is damaged. */
  take(rows: number): CellColumn {
    // A list may go on in the next page.
    while (this.#rows.length - this.#taken < rows + Number(!this.#isFlat) && this.#valuesLeft > 0) this.#readPage();
    const taken = this.#rows.slice(this.#taken, this.#taken + rows);
    if (taken.length < rows) throw new Error("a column has too few rows");
    this.#taken += rows;
    return Array.isArray(taken) ? { cells: taken } : { cells: this.#dictionary, codes: taken };
  }

  #readHeader(): PageHeader {
    for (const window of HEADER_WINDOWS) {
      const reader = readerOf(this.#options.file.read(this.#offset, this.#offset + window));
      try {
        const header = parquetHeader(reader);
        if (reader.offset >= reader.view.byteLength || !(header.compressed_page_size >= 0)) continue;
        this.#offset += reader.offset;
        return header;
      } catch {
        // The header may be longer than the window.
      }
    }
    throw new Error("a page has no header");
  }

  #readPage(): void {
    const header = this.#readHeader();
    const { uncompressed_page_size: size, crc, dictionary_page_header: ofDictionary } = header;
    const ofData = header.data_page_header ?? header.data_page_header_v2;
    const values = (ofData ?? ofDictionary)?.num_values ?? 0;
    if (!(size >= 0 && values >= 0) || Math.max(size, values * BYTES_PER_VALUE) > MAX_PAGE_BYTES)
      throw new Error(`a page is larger than ${MAX_PAGE_BYTES / 2 ** 20} MiB, which is over the limit`);
    this.#options.count(size + values);

    const packed = this.#options.file.read(this.#offset, this.#offset + header.compressed_page_size);
    this.#offset += header.compressed_page_size;
    if (crc !== undefined && crc32(packed) !== crc >>> 0) throw new Error("a page fails its checksum");

    const {
      metadata: { codec },
      schemaPath,
    } = this.#options;
    if (ofDictionary) {
      const { type, type_length } = schemaPath.at(-1)!.element;
      const bytes = new Uint8Array(decompressPage(packed, size, codec, DECOMPRESSORS));
      if (this.#dictionary.length > 1 || this.#rows.length > 0) throw new Error("a dictionary is out of place");
      const entries = readPlain(readerOf(bytes), type!, values, type_length) as never[];
      this.#dictionary = [...Array.from(entries, (value) => this.#toCell?.(value) ?? value), null];
    } else if (ofData) {
      this.#valuesLeft -= values;
      this.#addRows(readDataPage(header, packed, codec, schemaPath));
    }
  }

  #checked(code: number): number {
    if (code >= 0 && code < this.#dictionary.length - 1) return code;
    throw new Error(LACKS_VALUE);
  }

  #cellAt({ values, isCoded }: DataPage, index: number): Cell {
    const value = values[index];
    if (value === undefined) throw new Error(LACKS_VALUE);
    if (isCoded) return this.#dictionary[this.#checked(value as number)]!;
    return this.#toCell ? this.#toCell(value as never) : (value as Cell);
  }

  #addRows(page: DataPage): void {
    const left = this.#rows.slice(this.#taken);
    this.#taken = 0;
    const staysInCodes = this.#isFlat && page.isCoded && (left.length === 0 || !Array.isArray(left));
    if (staysInCodes) {
      this.#rows = this.#withCodesOf(page, left as ArrayLike<number>);
      return;
    }
    const cellsLeft = Array.isArray(left) ? left : Array.from(left, (code) => this.#dictionary[code]!);
    this.#rows = this.#withCellsOf(page, cellsLeft);
  }

  #withCodesOf({ definitionLevels, values }: DataPage, earlier: ArrayLike<number>): Int32Array {
    const count = definitionLevels.length || values.length;
    const codeOfNull = this.#dictionary.length - 1;
    const codes = new Int32Array(earlier.length + count);
    codes.set(earlier);
    const isNullable = definitionLevels.length > 0;
    for (let i = 0, next = 0, at = earlier.length; i < count; i++)
      codes[at++] = isNullable && definitionLevels[i] === 0 ? codeOfNull : this.#checked(values[next++] as number);
    return codes;
  }

  #withCellsOf(page: DataPage, rows: Cell[]): Cell[] {
    const { definitionLevels, repetitionLevels, values } = page;
    if (this.#isFlat || definitionLevels.length === 0) {
      const count = definitionLevels.length || values.length;
      for (let i = 0, next = 0; i < count; i++)
        rows.push(definitionLevels[i] === 0 ? null : this.#cellAt(page, next++));
    } else {
      const cells = Array.from(values, (_, index) => this.#cellAt(page, index));
      assembleLists(rows, [...definitionLevels], [...repetitionLevels], cells, this.#options.schemaPath);
    }
    return rows;
  }
}
