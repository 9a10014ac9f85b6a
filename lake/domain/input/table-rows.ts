import type { CsvLayout, CsvLimits } from "../../core/codecs/csv.ts";
import type { ParquetRequest } from "../../core/codecs/parquet/read.ts";
import { unbroken } from "../../core/codecs/pieces.ts";
import type { Pieces } from "../../core/codecs/pieces.ts";
import { jsonOfCell } from "../../core/codecs/rows.ts";
import type { BadRow, Cell, Hole, RowBatch } from "../../core/codecs/rows.ts";
import { randomAccessTo } from "../../core/codecs/spool.ts";
import type { Field } from "../model/fields.ts";
import type { Document } from "./documents.ts";
import { MAX_ROWS } from "./kernel/memory.ts";
import { assertExpansion, MAX_RECORD_BYTES } from "./limits.ts";

// Opens a CSV or Parquet document as a header and batches of rows.

/**
 * What a column holds: text, users' ids, which may be text or numbers, or values such as numbers, times and booleans.
 */
export type CellKind = "text" | "id" | "value";

export function cellKindOf(field: Field | undefined): CellKind {
  if (field?.name === "userId" || field?.isUser) return "id";
  return (field?.type ?? "text") === "text" ? "text" : "value";
}

export interface TableRows {
  /** The columns' names, in bytes. */
  names: string[];
  /** Gives a cell as it would be written in JSON. */
  tokenOf(cell: Cell, kind: CellKind): string;
  read(
    request: Pick<ParquetRequest, "isWanted" | "hasZoneFor" | "unitOfDurationAt"> & Pick<CsvLimits, "onGuess">,
  ): AsyncIterable<RowBatch | BadRow | Hole> | Iterable<RowBatch | Hole>;
  close(): Promise<void>;
}

/** A batch of a CSV holds every column, whether it is wanted or not. */
const MAX_CELLS_IN_BATCH = 2 ** 20;

const PLAIN_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?$/;
/** How databases, R and spreadsheets write a missing value. In text, each but the first may be a name. */
export const MISSING = /^(\\N|null|none|n\/?a|#n\/a|nan|nat)$/i;
const WITH_DECIMAL_COMMA = /^ *[+-]?\d+,\d+(e[+-]?\d+)? *$/i;

function tokenOfCsv(cell: Cell, kind: CellKind): string {
  const text = cell as string;
  if (PLAIN_NUMBER.test(text)) return text;
  if (text === "" || text === "\\N" || (kind === "value" && MISSING.test(text))) return "null";
  return JSON.stringify(text);
}

/** Where the separator is a semicolon, that is most likely because numbers have a decimal comma. */
function tokenOfSemicolonCsv(cell: Cell, kind: CellKind): string {
  const text = cell as string;
  // pandas writes whole numbers so in a column that has a gap.
  if (kind === "id" && /^\d+,0$/.test(text)) return tokenOfCsv(text.replace(",", "."), kind);
  return kind === "value" && WITH_DECIMAL_COMMA.test(text)
    ? JSON.stringify(text.replace(",", "."))
    : tokenOfCsv(text, kind);
}

async function openCsv(pieces: Pieces, layout: CsvLayout): Promise<TableRows> {
  const { readCsv } = await import("../../core/codecs/csv.ts");
  const batchRows = Math.min(MAX_ROWS, Math.ceil(MAX_CELLS_IN_BATCH / layout.names.length));
  return {
    names: layout.names,
    tokenOf: layout.separator.startsWith(";") ? tokenOfSemicolonCsv : tokenOfCsv,
    read: ({ onGuess }) => readCsv(pieces, layout, { maxRowBytes: MAX_RECORD_BYTES, batchRows, onGuess }),
    close: async () => {},
  };
}

async function openParquet(pieces: Pieces): Promise<TableRows> {
  const { ParquetFile } = await import("../../core/codecs/parquet/read.ts");
  const file = await randomAccessTo(unbroken(pieces));
  const parquet = await ParquetFile.open(file).catch((error: unknown) =>
    file.close().then(() => Promise.reject(error)),
  );
  let unpackedBytes = 0;
  function count(bytes: number): void {
    unpackedBytes += bytes;
    assertExpansion(file.size, unpackedBytes);
  }
  return {
    names: parquet.names,
    tokenOf: jsonOfCell,
    read: (request) => parquet.batches({ ...request, batchRows: MAX_ROWS, count }),
    close: file.close,
  };
}

export function openTable(document: Document & { form: "csv" | "parquet" }): Promise<TableRows> {
  return document.form === "csv" ? openCsv(document.pieces, document.layout) : openParquet(document.pieces);
}
