import { NULL_INT64, onlyColumns, textAt, toFrame, valueAt, withColumns } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape, TextColumn, Value } from "../../lake/core/columns/frame.ts";
import { inputsOfKind } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { converterOf } from "../../lake/domain/input/converters.ts";
import type { Converter } from "../../lake/domain/input/converters.ts";
import { tokenInExtra } from "../../lake/domain/input/extra-paths.ts";
import { extraFields } from "../../lake/domain/input/extra.ts";
import { folderFields } from "../../lake/domain/input/folder-fields.ts";
import { inputFinder } from "../../lake/domain/input/input-of-file.ts";
import type { InputOfFile } from "../../lake/domain/input/input-of-file.ts";
import { IN_ARCHIVE } from "../../lake/domain/input/names.ts";
import { BadValue } from "../../lake/domain/input/values.ts";
import type { Token } from "../../lake/domain/input/values.ts";
import { fieldsOf, plainKey } from "../../lake/domain/model/fields.ts";
import type { Fields } from "../../lake/domain/model/fields.ts";
import { columnKeptAs, columnsOfKind, keptName, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import type { OwnColumn } from "../../lake/domain/model/own-columns.ts";
import { fileOfSource } from "../../lake/domain/model/records.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { indices, sum } from "../../lake/lists.ts";
import { hashMarkOf } from "../extract/parts.ts";

// Gives kept rows the own columns that the lake has now, where their source was read with others and cannot be read again.

/** How one source's records would be read now. */
interface Lookup {
  path: string;
  /** The field's own name, where it falls back on that. */
  name: string | undefined;
  isConstant: boolean;
  /** What a constant or the source's folders give. */
  shared: Token;
  convert: Converter;
}

/** Null for a value that does not fit, since the rest of the record was good when it was read. */
function valueOf({ path, name, isConstant, shared, convert }: Lookup, extra: string | null): Value {
  const inExtra =
    extra === null || isConstant ? undefined : (tokenInExtra(extra, path) ?? (name && tokenInExtra(extra, name)));
  try {
    const value = convert(inExtra ?? shared);
    return value === NULL_INT64 || Number.isNaN(value) ? null : value;
  } catch (error) {
    if (error instanceof BadValue) return null;
    throw error;
  }
}

export class ColumnFitter {
  /** For each column, how many of the rows that lacked it have found no value. */
  readonly leftNull = new Map<string, number>();

  readonly #columns: OwnColumn[];
  readonly #inputOf: Record<SourceKind, (url: string) => InputOfFile>;
  readonly #fields = new Map<Input, Fields>();

  private constructor(columns: OwnColumn[], inputOf: Record<SourceKind, (url: string) => InputOfFile>) {
    this.#columns = columns;
    this.#inputOf = inputOf;
  }

  static async of({ definition = {}, columns }: StoredDefinition): Promise<ColumnFitter> {
    const finder = (kind: SourceKind) => inputFinder(inputsOfKind(definition, kind));
    return new ColumnFitter(columns, { songs: await finder("songs"), logs: await finder("logs") });
  }

  /** Drops the columns that are no longer declared, and fills the others from `extra` wherever they are null. */
  fit(frame: Frame, holds: PartKind): Frame {
    if (holds !== "songs" && holds !== "events" && holds !== "plays") return frame;
    const columns = columnsOfKind({ columns: this.#columns }, holds === "songs" ? "songs" : "logs");
    const declared = new Set(columns.map(keptName));
    const isDropped = (name: string) => columnKeptAs(name) !== undefined && !declared.has(name);
    const dropped = Object.keys(frame.shape)
      .filter(isDropped)
      .flatMap((name) => [name, hashMarkOf(name)]);

    let fitted = onlyColumns(frame, (name) => !dropped.includes(name));
    for (const column of columns) fitted = withColumns(fitted, this.#filled(frame, column));
    return fitted;
  }

  #filled(frame: Frame, column: OwnColumn): Frame {
    const name = keptName(column);
    const known = frame.columns[name];
    const { file, extra } = frame.columns as { file: TextColumn; extra?: TextColumn };
    const readers = file.values.map((url) => this.#readerOf(column, url));
    const rows = indices(frame.rows).map((row) => {
      const kept = known ? valueAt(known, row) : null;
      return { [name]: kept ?? readers[file.codes[row]!]!(extra ? textAt(extra, row) : null) };
    });
    const nulls = known ? 0 : sum(rows, (row) => Number(row[name] === null));
    if (nulls > 0) this.leftNull.set(column.name, (this.leftNull.get(column.name) ?? 0) + nulls);
    return toFrame<Shape>(withKeptColumns({}, [column]), rows);
  }

  /** Returns a function from a record's `extra` to its value, as the input that holds this file would give it. */
  #readerOf(column: OwnColumn, file: string): (extra: string | null) => Value {
    const url = fileOfSource(file).split(IN_ARCHIVE)[0]!;
    const { input } = this.#inputOf[column.kind](url);
    if (!this.#fields.has(input)) this.#fields.set(input, fieldsOf(column.kind, input.reading));
    const fields = this.#fields.get(input)!;
    const field = fields.all.find(({ role, name }) => role === "own" && name === column.name)!;
    const lookup = {
      path: field.path ?? field.name,
      name: fields.usual.get(plainKey(field.name))?.includes(field) ? field.name : undefined,
      isConstant: field.rule.value !== undefined,
      shared: folderFields(file, fields, extraFields([], 0)).tokens[field.place],
      convert: converterOf(field, fields.playPages),
    };
    const byExtra = new Map<string | null, Value>();
    return (extra) => {
      if (!byExtra.has(extra)) byExtra.set(extra, valueOf(lookup, extra));
      return byExtra.get(extra)!;
    };
  }
}
