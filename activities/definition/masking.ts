import {
  baseType,
  columnNamed,
  constantColumn,
  dictionary,
  isText,
  onlyColumns,
  toFrame,
  toRows,
  withColumn,
} from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import type { MaskKind } from "../../lake/domain/definition/definition.ts";
import { maskOf, masksOfReading } from "../../lake/domain/definition/masks.ts";
import type { FieldMask } from "../../lake/domain/definition/masks.ts";
import type { RowTest } from "../../lake/domain/input/erased-records.ts";
import { extraWithout } from "../../lake/domain/input/extra-paths.ts";
import { plainKey } from "../../lake/domain/model/fields.ts";
import type { Reading } from "../../lake/domain/model/fields.ts";
import { hasExtra } from "../../lake/domain/model/kinds.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import { KEPT_REJECTS, ORIGIN, tableHeldIn } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import type { BuiltInName } from "../../lake/domain/model/schema.ts";
import { withoutQuotedValue } from "../../lake/domain/run/redactions.ts";
import { pathsOfField } from "../../lake/domain/state/known-inputs.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { fieldInTable } from "../../lake/domain/tables/file-note.ts";
import { hashMarkOf, isMark } from "../extract/parts.ts";
import { hasherFor } from "./mask-key.ts";
import type { Hasher } from "./mask-key.ts";
import type { RealValues } from "./real-values.ts";

// Masks the rows of kept files. The tables are built from those, so they never see a masked value.
//
// A hash cannot be told from a real value that looks like one. So beside each hashed column a kept file has a mark that
// says which rows are hashed, and masking a frame twice changes nothing.

const TEXT_NOT_KEPT = "(not kept, since the lake has masks)";

/** The field that a column of a kept file holds, by its plain name. */
export function fieldOfColumn(column: string, holds: PartKind): string | undefined {
  if (column in ORIGIN || column === "extra" || isMark(column)) return undefined;
  const name = columnKeptAs(column)?.name ?? column;
  const table = holds === "artists" ? holds : tableHeldIn(holds);
  return table ? fieldInTable(table, name) : plainKey(name);
}

function marksOf({ codes }: TextColumn): Float64Array {
  const marks = new Float64Array(codes.length);
  for (let row = 0; row < codes.length; row++) marks[row] = codes[row]! < 0 ? NaN : 1;
  return marks;
}

/** The result has a new dictionary, in which no earlier value lingers. Rows that `isDone` picks stay as they are. */
function mapped({ codes, values }: TextColumn, change: (text: string) => string | null, isDone?: RowTest): TextColumn {
  const result = dictionary();
  const UNSEEN = -2;
  const changedCodes = new Int32Array(values.length).fill(UNSEEN);
  function newCodeOf(code: number, row: number): number {
    if (code < 0) return -1;
    if (isDone?.(row)) return result.codeOf(values[code]!);
    if (changedCodes[code] === UNSEEN) changedCodes[code] = result.codeOf(change(values[code]!));
    return changedCodes[code]!;
  }
  const newCodes = new Int32Array(codes.length);
  for (let row = 0; row < codes.length; row++) newCodes[row] = newCodeOf(codes[row]!, row);
  return { codes: newCodes, values: result.values };
}

/** A text column of a kept file with every value hashed. One that is marked as a hash stays as it is. */
export function hashedColumn(frame: Frame, name: string, hash: Hasher): TextColumn {
  const marks = frame.columns[hashMarkOf(name)] as Float64Array | undefined;
  return mapped(columnNamed(frame, name) as TextColumn, hash, marks && ((row) => marks[row] === 1));
}

/** Bad records as a masked lake keeps them. Their text cannot be masked, since it could not be parsed. */
export function withoutText(rejects: Frame<typeof KEPT_REJECTS>): Frame<typeof KEPT_REJECTS> {
  return toFrame(
    KEPT_REJECTS,
    toRows(rejects).map((reject) => ({ ...reject, reason: withoutQuotedValue(reject.reason), text: TEXT_NOT_KEPT })),
  );
}

/** For rows that come back from the tables: marks the values that are hashes, in the fields that may have any. */
export function withHashMarks(frame: Frame, holds: PartKind, hashed: string[], real: RealValues): Frame {
  let marked = frame;
  for (const [name, column] of Object.entries(frame.columns)) {
    if (!isText(column) || !hashed.includes(fieldOfColumn(name, holds)!)) continue;
    const isHash = column.values.map(real.isHash);
    const marks = Float64Array.from(column.codes, (code) => (isHash[code] ? 1 : NaN));
    marked = withColumn(marked, hashMarkOf(name), "boolean?", marks);
  }
  return marked;
}

export class Masker {
  readonly #masks = new Map<string | undefined, MaskKind>();
  readonly #paths: string[];
  readonly #hash: Hasher | undefined;

  private constructor(root: string, stored: StoredDefinition, masks: FieldMask[]) {
    for (const { field, how } of masks) if (this.#masks.get(field) !== "drop") this.#masks.set(field, how);
    this.#paths = masks.flatMap(({ paths }) => paths);
    this.#hash = [...this.#masks.values()].includes("hash") ? hasherFor(root, stored) : undefined;
  }

  /**
   * Undefined for a lake without masks.
   * A repair gives the `reading` of its sources, whose masks may have been lifted since.
   */
  static of(lake: Store, stored: StoredDefinition, reading?: Reading): Masker | undefined {
    const logs = (stored.inputs ?? []).filter(hasExtra);
    const earlier = reading ? masksOfReading(reading) : [];
    const masks = [
      ...stored.masks,
      ...earlier.map(({ field, how }) => maskOf(field, how, (each) => pathsOfField(logs, each))),
    ];
    return masks.length > 0 ? new Masker(lake.root, stored, masks) : undefined;
  }

  mask(frame: Frame, holds: PartKind): Frame {
    if (holds === "rejects") return withoutText(frame as Frame<typeof KEPT_REJECTS>);
    let masked = frame;
    for (const name of Object.keys(frame.shape)) {
      const how = this.#masks.get(fieldOfColumn(name, holds));
      if (how) masked = this.#maskColumn(masked, name, how);
    }
    return this.#maskExtra(masked);
  }

  /**
   * Masks the rows of a table file, which may be from before a mask. Even in a field that the file has hashes of, a
   * value may be real, since a file may hold rows from both sides of a change.
   */
  maskTableRows(frame: Frame, table: BuiltInName, hashedInFile: string[], real: RealValues): Frame {
    let masked = frame;
    for (const [name, column] of Object.entries(frame.columns)) {
      const field = fieldInTable(table, name);
      const how = this.#masks.get(field);
      if (!how) continue;
      const isHash = (text: string) => hashedInFile.includes(field!) && real.isHash(text);
      const type = frame.shape[name]!;
      const values =
        how === "hash" && isText(column)
          ? mapped(column, (text) => (isHash(text) ? text : this.#hash!(text)))
          : constantColumn(baseType(type), frame.rows, null);
      masked = withColumn(masked, name, type, values);
    }
    return this.#maskExtra(masked);
  }

  #maskExtra(frame: Frame): Frame {
    const extra = frame.columns.extra as TextColumn | undefined;
    if (!extra) return frame;
    const left = mapped(extra, (json) => extraWithout(json, this.#paths));
    return withColumn(frame, "extra", "text?", left);
  }

  #maskColumn(frame: Frame, name: string, how: MaskKind): Frame {
    const type = frame.shape[name]!;
    // A past state may have had a column of this name that was not text.
    if (how === "drop" || !type.startsWith("text")) {
      const unmarked = onlyColumns(frame, (each) => each !== hashMarkOf(name));
      return withColumn(unmarked, name, type, constantColumn(baseType(type), frame.rows, null));
    }

    const hashed = hashedColumn(frame, name, this.#hash!);
    return withColumn(withColumn(frame, name, type, hashed), hashMarkOf(name), "boolean?", marksOf(hashed));
  }
}
