import { NULL_INT64, onlyColumns, textAt, toFrame, valueAt, withColumns } from "../../lake/core/columns/frame.ts";
import type { Frame, Shape, TextColumn, Value } from "../../lake/core/columns/frame.ts";
import { declaredColumns } from "../../lake/domain/definition/definition.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { placedInputs } from "../../lake/domain/definition/inputs.ts";
import type { Input } from "../../lake/domain/definition/inputs.ts";
import { converterOf } from "../../lake/domain/input/converters.ts";
import type { Converter } from "../../lake/domain/input/converters.ts";
import { extraFields } from "../../lake/domain/input/extra.ts";
import { tokenInExtra } from "../../lake/domain/input/extra-paths.ts";
import { folderFields } from "../../lake/domain/input/folder-fields.ts";
import { sourceOf } from "../../lake/domain/input/names.ts";
import { labelOf } from "../../lake/domain/input/profiler.ts";
import { readAsOf, readingOf, readsAlike } from "../../lake/domain/input/read-as.ts";
import { BadValue } from "../../lake/domain/input/values.ts";
import type { Token } from "../../lake/domain/input/values.ts";
import { fieldsOf, placementOf, plainKey } from "../../lake/domain/model/fields.ts";
import type { Fields, Reading } from "../../lake/domain/model/fields.ts";
import { kindHeldIn } from "../../lake/domain/model/kinds.ts";
import { columnKeptAs, columnsOfKind, keptName, withKeptColumns } from "../../lake/domain/model/own-columns.ts";
import type { DeclaredColumn, OwnColumn } from "../../lake/domain/model/own-columns.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { isBuiltInKind } from "../../lake/domain/model/source-kinds.ts";
import type { SourceKind } from "../../lake/domain/model/source-kinds.ts";
import { buildsOnFindings, COMMANDS } from "../../lake/domain/run/commands.ts";
import { inputsOfSource } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { formerInputsOf } from "../../lake/domain/state/known-inputs.ts";
import type { FormerInput } from "../../lake/domain/state/known-inputs.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { groupBy, indices, sum } from "../../lake/lists.ts";
import { digits } from "../../lake/wording.ts";
import { withWarnings } from "../change.ts";
import { hashMarkOf, loanMarkOf } from "../extract/parts.ts";
import type { Edit } from "../extract/parts.ts";
import { withPresentNames, withRequiredValues } from "../file-tables/refitting.ts";
import type { Rewrite } from "../rewrite/rewrite.ts";
import type { Run } from "../run.ts";
import { Masker } from "./masking.ts";
import { definitionOfRun } from "./run-definition.ts";

// Gives kept rows the own columns that the lake has now, where their source was read with others
// and cannot be read again.

/** How one source's records would be read now. */
interface Lookup {
  path: string;
  /** The field's own name, where it falls back on that. */
  name: string | undefined;
  /** A constant is not, and an expression needs the whole record. */
  isInExtra: boolean;
  /** What a constant or the source's folders give. */
  shared: Token;
  convert: Converter;
}

/** Null for a value that does not fit, since the rest of the record was good when it was read. */
function valueOf({ path, name, isInExtra, shared, convert }: Lookup, extra: string | null): Value {
  const inExtra =
    extra === null || !isInExtra ? undefined : (tokenInExtra(extra, path) ?? (name && tokenInExtra(extra, name)));
  try {
    const value = convert(inExtra ?? shared);
    return value === NULL_INT64 || Number.isNaN(value) ? null : value;
  } catch (error) {
    if (error instanceof BadValue) return null;
    throw error;
  }
}

type ColumnOfKind = DeclaredColumn & { kind: SourceKind };

export class ColumnFitter {
  /** For each column, how many of the rows that lacked it have found no value. */
  readonly leftNull = new Map<string, number>();
  readonly #definition: Definition;
  readonly #columns: OwnColumn[];
  readonly #isRepair: boolean;
  /**
   * How each input that the lake has had would read a file now. One that has left keeps the fields that it last had.
   */
  readonly #inputs: (Input & Partial<FormerInput>)[];
  readonly #fields = new Map<Reading, Fields>();

  constructor({ definition = {}, columns, inputs = [] }: StoredDefinition, { command }: Run) {
    const present = placedInputs(definition);
    this.#definition = definition;
    this.#columns = columns;
    this.#isRepair = buildsOnFindings(command);
    this.#inputs = [...present, ...formerInputsOf(definition, inputs)];
  }

  /** The readings that may be a source's now. That is its input's, unless the lake does not know its input. */
  #readingsOf(source: Source): Reading[] {
    const { kind, readAs } = source;
    const ofKind = this.#inputs.filter((input) => input.kind === kind);
    const own = ofKind.find(({ id }) => id === inputsOfSource(source).at(-1));
    if (own) return [own.reading];
    const possible = readAs === "" ? ofKind.filter(({ isReplaced }) => !isReplaced) : [];
    if (possible.length > 0) return possible.map(({ reading }) => reading);
    return [{ ...readingOf(kind, readAs), columns: declaredColumns(this.#definition, kind) }];
  }

  /** Whether a source was read with other fields or columns than its input has now. */
  isOutdated(source: Source): boolean {
    const { kind, readAs } = source;
    return this.#readingsOf(source).some((reading) => !readsAlike(kind, readAs, readAsOf(kind, reading)));
  }

  /** Drops the columns that are no longer declared, and fills the others from `extra` wherever they are null. */
  fit(frame: Frame, holds: PartKind, sources: Source[]): Frame {
    const kind = kindHeldIn(holds);
    if (!kind) return frame;
    if (isBuiltInKind(kind))
      return this.#withColumns(frame, kind, columnsOfKind({ columns: this.#columns }, kind), sources);

    const columns = declaredColumns(this.#definition, kind);
    const how = { isRepair: this.#isRepair };
    const fitted = this.#withColumns(withPresentNames(frame, kind, columns, how), kind, columns, sources);
    return withRequiredValues(fitted, kind, columns, how);
  }

  #withColumns(frame: Frame, kind: SourceKind, columns: DeclaredColumn[], sources: Source[]): Frame {
    const declared = new Set(columns.map(keptName));
    const isDropped = (name: string) => columnKeptAs(name) !== undefined && !declared.has(name);
    const dropped = Object.keys(frame.shape)
      .filter(isDropped)
      .flatMap((name) => [name, hashMarkOf(name), loanMarkOf(name)]);

    const byUrl = new Map(sources.map((source) => [source.url, source]));
    const files = (frame.columns.file as TextColumn).values;
    const readings = files.map((file) => this.#readingsOf(byUrl.get(sourceOf(file, byUrl)!)!));
    let fitted = onlyColumns(frame, (name) => !dropped.includes(name));
    for (const column of columns) fitted = withColumns(fitted, this.#filled(frame, { ...column, kind }, readings));
    return fitted;
  }

  /** `readings` has those of each of the frame's files. */
  #filled(frame: Frame, column: ColumnOfKind, readings: Reading[][]): Frame {
    const name = keptName(column);
    const known = frame.columns[name];
    const { file, extra } = frame.columns as { file: TextColumn; extra?: TextColumn };
    const readers = file.values.map((url, code) => this.#readerOf(column, url, readings[code]!));
    const rows = indices(frame.rows).map((row) => {
      const kept = known ? valueAt(known, row) : null;
      return { [name]: kept ?? readers[file.codes[row]!]!(extra ? textAt(extra, row) : null) };
    });
    const nulls = known ? 0 : sum(rows, (row) => Number(row[name] === null));
    const label = labelOf(column.kind, column.name);
    if (nulls > 0) this.leftNull.set(label, (this.leftNull.get(label) ?? 0) + nulls);
    return toFrame<Shape>(withKeptColumns({}, [column]), rows);
  }

  /**
   * Returns a function from a record's `extra` to its value.
   * That is null unless all of the file's readings agree on it.
   */
  #readerOf(column: ColumnOfKind, file: string, readings: Reading[]): (extra: string | null) => Value {
    if (new Set(readings.map((each) => placementOf(each, column.name))).size > 1) return () => null;
    const reading = readings[0]!;
    if (!this.#fields.has(reading)) this.#fields.set(reading, fieldsOf(column.kind, reading));
    const fields = this.#fields.get(reading)!;
    const field = fields.all.find(({ role, name }) => role === "own" && name === column.name)!;
    const lookup = {
      path: field.path ?? field.name,
      name: fields.usual.get(plainKey(field.name))?.includes(field) ? field.name : undefined,
      isInExtra: field.rule.value === undefined && field.rule.sql === undefined,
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

/** A source records that it has lost a column, so that it is fitted or read again if the column comes back. */
function withLossNoted(source: Source, definition: Definition | undefined): Source {
  const { kind, readAs } = source;
  const reading = readingOf(kind, readAs);
  const names = declaredColumns(definition, kind).map(({ name, type }) => keptName({ name, type }));
  const hasLostColumns = (reading.columns ?? []).some(
    (column) => !names.includes(keptName({ ...column, isTime: undefined })),
  );
  return hasLostColumns && !reading.hasLostColumns
    ? { ...source, readAs: readAsOf(kind, { ...reading, hasLostColumns }) }
    : source;
}

export const FITTING_COLUMNS: Rewrite = {
  title: "fit columns",
  verb: "changed",
  edits: "values",
  reach: "present",

  // A rollback takes a state together with its own columns. A repair may have read sources as they were read long ago.
  isDue(_lake, { run: { command, definition } }) {
    if (COMMANDS[command].definition === "restored") return false;
    return buildsOnFindings(command) ? definition.isStored : definition.isChanged;
  },

  async batchesOf({ lake, run, present }) {
    const stored = await definitionOfRun(lake, run);
    const fitter = new ColumnFitter(stored, run);
    const kinds = new Set([...stored.allColumns.map(({ kind }) => kind), ...(run.definition.fileTables ?? [])]);
    return present.sources.flatMap((source) =>
      kinds.has(source.kind) && fitter.isOutdated(source) ? source.batch : [],
    );
  },

  async editor({ lake, run, present }) {
    const stored = await definitionOfRun(lake, run);
    const fitter = new ColumnFitter(stored, run);
    const masker = Masker.of(lake, stored);
    const sourcesOfBatch = groupBy(present.sources, ({ batch }) => batch);
    const editOf =
      (batch: string): Edit =>
      (frame, holds) => {
        const fitted = fitter.fit(frame, holds, sourcesOfBatch.get(batch)!);
        return masker ? masker.mask(fitted, holds) : fitted;
      };
    return { editOf, tally: fitter.leftNull };
  },

  async noter({ lake, run }) {
    const { definition } = await definitionOfRun(lake, run);
    return (source) => withLossNoted(source, definition);
  },

  finish(change, { tally }) {
    const nulls = [...tally].map(([name, rows]) => `${digits(rows)} of ${name}`);
    // Only songs and logs have a backfill, and their columns' labels name no table.
    const hasBackfill = [...tally.keys()].some((label) => !label.includes("."));
    const warning =
      `Some sources are no longer in the input, and what the lake keeps of them has no value for a new column. These values are null: ${nulls.join(", ")}. ` +
      "If the files still exist, put them back." +
      (hasBackfill ? " Or read logs and songs again with: sparkify run --logs FOLDER, or --songs FOLDER." : "");
    return withWarnings(change, nulls.length > 0 ? [warning] : []);
  },
};
