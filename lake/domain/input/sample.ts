import { decodeBytes } from "../../core/codecs/encoding.ts";
import { unbroken } from "../../core/codecs/pieces.ts";
import { cellAt } from "../../core/codecs/rows.ts";
import { Unreadable } from "../../core/codecs/unreadable.ts";
import { splitLocation } from "../../core/store/location.ts";
import { openStore } from "../../core/store/open.ts";
import { groupBy, indices } from "../../lists.ts";
import { isBuiltInKind } from "../model/source-kinds.ts";
import type { SourceKind } from "../model/source-kinds.ts";
import type { Listed } from "./discover.ts";
import { unpack } from "./documents.ts";
import type { Document } from "./documents.ts";
import { strictJson } from "./extra.ts";
import { isArchiveName } from "./names.ts";
import { Splitter } from "./splitter.ts";
import { openTable } from "./table-rows.ts";
import type { CellKind, TableRows } from "./table-rows.ts";

// Reads a little of an input as it is written, without any mapping, for `init` to look at. `readSample`, in
// lake/readers/query/expressions/read-sample.ts, reads the same files under a mapping.

const MAX_FILES_SPREAD = 12;
const MAX_FILES_OF_OTHER_NAMES = 40;
const MAX_ENTRIES = 500;
const MAX_VALUES_OF_DOCUMENT = 500;
const MAX_BYTES_OF_DOCUMENT = 4 * 2 ** 20;
/** An archive must be fetched whole before its first record can be read. */
const MAX_ARCHIVE_BYTES = 2 ** 30;

/** The first values of a file, or of an archive's entry. Each is a JSON object or a row. */
export interface SampledDocument {
  file: string;
  values: unknown[];
}

export interface SampleRequest {
  kind: SourceKind;
  holdsBothKinds: boolean;
  isHeader(names: string[]): boolean;
  /** The names of the columns, for a CSV that has no header row. */
  header?: string[];
}

/** Equal for names that differ only in their numbers. */
export const patternOfName = (name: string) => name.replace(/\d+/g, "*");

/** Files from the first to the last, and one for each other kind of name. */
export function filesToSample(files: Listed[]): Listed[] {
  const all = files.filter(({ url, size }) => size <= MAX_ARCHIVE_BYTES || !isArchiveName(url));
  const steps = Math.min(MAX_FILES_SPREAD, all.length);
  const spread = indices(steps).map((i) => all[Math.round((i * (all.length - 1)) / Math.max(1, steps - 1))]!);
  const patterns = new Set(spread.map(({ url }) => patternOfName(url)));
  const others = [...groupBy(all, ({ url }) => patternOfName(url))].flatMap(([pattern, namedAlike]) =>
    patterns.has(pattern) ? [] : namedAlike[0]!,
  );
  return [...spread, ...others.slice(0, MAX_FILES_OF_OTHER_NAMES)];
}

const parsed = (token: string): unknown => JSON.parse(strictJson(token));

async function valuesOfJson({ pieces }: Document): Promise<unknown[]> {
  const values: unknown[] = [];
  const splitter = new Splitter({
    takeBatch: () => undefined,
    takeObject: (text) => values.push(parsed(text)),
    takeEnclosed: (text) => text.includes("{") && values.push(parsed(text)) > 0,
    takeBad() {},
    holdsRecord: () => true,
  });
  let bytes = 0;
  for await (const piece of unbroken(pieces)) {
    splitter.push(piece);
    bytes += piece.length;
    if (values.length >= MAX_VALUES_OF_DOCUMENT || (bytes > MAX_BYTES_OF_DOCUMENT && values.length > 0)) break;
  }
  splitter.endDocument();
  return values.slice(0, MAX_VALUES_OF_DOCUMENT);
}

async function valuesOfTable(table: TableRows, cells: CellKind): Promise<unknown[]> {
  const names = table.names.map((name) => decodeBytes(name));
  try {
    for await (const found of table.read({
      isWanted: () => true,
      hasZoneFor: () => false,
      unitOfDurationAt: () => "s",
    })) {
      if (!("columns" in found)) continue;
      const valueAt = (row: number, column: number) =>
        parsed(table.tokenOf(cellAt(found.columns[column]!, row), cells));
      const rows = indices(Math.min(found.rows, MAX_VALUES_OF_DOCUMENT));
      return rows.map((row) => Object.fromEntries(names.map((name, column) => [name, valueAt(row, column)])));
    }
    return [];
  } finally {
    await table.close();
  }
}

async function valuesOf(document: Document, cells: CellKind): Promise<unknown[]> {
  try {
    return await (document.form ? valuesOfTable(await openTable(document), cells) : valuesOfJson(document));
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return [];
  }
}

export async function openListed({ url }: Listed) {
  const { root, key } = splitLocation(url);
  return (await openStore(root)).open(key);
}

export async function sampleOf(files: Listed[], { isHeader, ...request }: SampleRequest): Promise<SampledDocument[]> {
  const documents: SampledDocument[] = [];
  // In a table whose columns are not known, NA may be a country.
  const cells = isBuiltInKind(request.kind) ? "value" : "text";
  const signs = {
    isHeader: (names: string[]) => isHeader(names.map((name) => decodeBytes(name))),
    onLitter() {},
    onLeadingZeros() {},
  };
  for (const file of files) {
    const opened = await openListed(file);
    if (!opened) continue;
    let entries = 0;
    try {
      for await (const document of unpack({
        ...request,
        ...signs,
        url: file.url,
        chunks: opened.chunks,
        distrusted: new Map(),
      })) {
        documents.push({ file: document.file, values: await valuesOf(document, cells) });
        entries++;
        if (entries === MAX_ENTRIES) break;
      }
    } catch (error) {
      // A run will say what is wrong with the file.
      if (!(error instanceof Unreadable)) throw error;
    }
  }
  return documents;
}
