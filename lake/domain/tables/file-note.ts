import type { Shape } from "../../core/columns/frame.ts";
import type { FooterNotes } from "../../core/columns/parquet-footer.ts";
import type { MaskKind } from "../definition/definition.ts";
import type { MaskedFields } from "../definition/masks.ts";
import { maskedAs, plainKey } from "../model/fields.ts";
import { kindOf } from "../model/kinds.ts";
import { fileTablesOf, isFieldOfTable } from "../model/own-tables.ts";
import { isBuiltIn, isDaily, kindOfOwnColumns, TABLES } from "../model/schema.ts";
import type { Table, TableName } from "../model/schema.ts";
import { everMasked } from "../state/stored-definition.ts";
import type { StoredDefinition } from "../state/stored-definition.ts";

// Rule 7 of docs/guarantees.md: a table file says whose it is, and which of its columns are masked. It says so in its
// Parquet footer, so that a command which has nothing but the file need not assume anything.

/** A file of a built-in table that has never had a masked column has no note. */
export interface FileNote {
  table: TableName;
  /**
   * The columns that may hold hashes, and those that may have lost values. Some rows keep a mask after it is lifted.
   */
  hashed?: string[];
  dropped?: string[];
  /** The real values in the `hashed` columns that have the form of a hash: 12 digits of each, run together. */
  real?: string;
  /** If any is hashed, the hash by which the lake knows its key. */
  keyCheck?: string;
  /** Only a table from files has this. No other table can give its rows back, so it says what each column is. */
  types?: Shape;
  /** For a table from files, the columns of the key under which the file was built. */
  key?: string[];
}

const NOTE_KEY = "sparkify";
const ARTIST_COLUMNS = ["name", "location", "latitude", "longitude"];

/** The field that a column of a table is made from, by its plain name. The calendar's columns have none. */
export function fieldInTable(table: TableName, column: string): string | undefined {
  if (!isBuiltIn(table)) return maskedAs(table, column);
  if (table === "time" || (isDaily(table) && column in TABLES[table].partitions)) return undefined;
  return plainKey(table === "artists" && ARTIST_COLUMNS.includes(column) ? `artist_${column}` : column);
}

/** What goes into the footer of a table's file. */
export function footerNotesOf({ name, all, columns }: Table, stored: StoredDefinition, real?: string): FooterNotes {
  const asFooter = (note: FileNote) => ({ [NOTE_KEY]: JSON.stringify(note) });
  const fileTable = fileTablesOf(stored).find((table) => table.name === name);
  const isFromSql = !isBuiltIn(name) && !fileTable;
  if (isFromSql) return asFooter({ table: name });

  const columnsOf = (fields: string[]) =>
    Object.keys(all).filter((column) => fields.includes(fieldInTable(name, column)!));
  const masked = everMasked(stored);
  // The mask of a column that the lake no longer has keeps its field out of `extra`, so the facts go on naming it.
  const kind = isBuiltIn(name) && kindOfOwnColumns(name);
  const former = Object.entries(kind && kindOf(kind).hasExtra ? (stored.definition?.formerMasks ?? {}) : {});
  const formerUnder = (mask: MaskKind) =>
    former.flatMap(([column, how]) => (how === mask && !isFieldOfTable(column) ? column : []));
  const hashed = [...columnsOf(masked.hashed), ...formerUnder("hash")];
  const dropped = [...columnsOf(masked.dropped), ...formerUnder("drop")];
  if (isBuiltIn(name) && hashed.length + dropped.length === 0) return {};
  const types = isBuiltIn(name) ? undefined : columns;
  return asFooter({
    table: name,
    hashed,
    dropped,
    real,
    ...(hashed.length > 0 && { keyCheck: stored.hashed?.keyCheck }),
    types,
    key: fileTable?.key,
  });
}

export function noteIn(notes: FooterNotes): FileNote | undefined {
  return notes[NOTE_KEY] === undefined ? undefined : (JSON.parse(notes[NOTE_KEY]) as FileNote);
}

/** The fields that a file has masked. */
export function maskedInFile(table: TableName, note: FileNote | undefined): MaskedFields {
  const fieldsOf = (columns: string[] = []) => columns.flatMap((column) => fieldInTable(table, column) ?? []);
  return { hashed: fieldsOf(note?.hashed), dropped: fieldsOf(note?.dropped) };
}
