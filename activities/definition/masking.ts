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
import { withoutQuotedValue } from "../../lake/domain/input/column-builder.ts";
import type { RowTest } from "../../lake/domain/input/erased-records.ts";
import { extraWithout } from "../../lake/domain/input/extra-paths.ts";
import { plainKey } from "../../lake/domain/model/fields.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import { ORIGIN, REJECTS } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { hashMarkOf, isHashMark } from "../extract/parts.ts";
import { hasherFor } from "./mask-key.ts";
import type { Hasher } from "./mask-key.ts";

// Masks the rows of kept files. The tables are built from those, so they never see a masked value.
//
// A hash cannot be told from a real value that looks like one. So beside each hashed column a kept file has a mark that
// says which rows are hashed, and masking a frame twice changes nothing.

const TEXT_NOT_KEPT = "(not kept, since the lake has masks)";

/** The columns of rows that a repair took from `artists`, by the fields that they came from. */
const ARTIST_FIELDS = ["name", "location", "latitude", "longitude"];

function fieldOfColumn(column: string, holds: PartKind): string | undefined {
  if (column in ORIGIN || column === "extra" || isHashMark(column)) return undefined;
  const name = columnKeptAs(column)?.name ?? column;
  return plainKey(holds === "artists" && ARTIST_FIELDS.includes(name) ? `artist_${name}` : name);
}

function marksOf({ codes }: TextColumn): Float64Array {
  return Float64Array.from(codes, (code) => (code < 0 ? NaN : 1));
}

/** The result has a new dictionary, in which no earlier value lingers. Rows that `isDone` picks stay as they are. */
function mapped({ codes, values }: TextColumn, change: (text: string) => string | null, isDone?: RowTest): TextColumn {
  const result = dictionary();
  const UNSEEN = -2;
  const changedCodes = new Int32Array(values.length).fill(UNSEEN);
  const newCodes = codes.map((code, row) => {
    if (code < 0) return -1;
    if (isDone?.(row)) return result.codeOf(values[code]!);
    if (changedCodes[code] === UNSEEN) changedCodes[code] = result.codeOf(change(values[code]!));
    return changedCodes[code]!;
  });
  return { codes: newCodes, values: result.values };
}

export class Masker {
  readonly #masks: Map<string | undefined, MaskKind>;
  readonly #paths: string[];
  readonly #hash: Hasher | undefined;

  private constructor(root: string, stored: StoredDefinition) {
    this.#masks = new Map(stored.masks.map(({ field, how }) => [field, how]));
    this.#paths = stored.masks.flatMap(({ paths }) => paths);
    this.#hash = stored.masks.some(({ how }) => how === "hash") ? hasherFor(root, stored) : undefined;
  }

  /** Undefined for a lake without masks. */
  static of(lake: Store, stored: StoredDefinition | undefined): Masker | undefined {
    return stored?.masks.length ? new Masker(lake.root, stored) : undefined;
  }

  mask(frame: Frame, holds: PartKind): Frame {
    if (holds === "rejects") {
      const rejects = toRows(frame as Frame<typeof REJECTS>);
      return toFrame(
        REJECTS,
        rejects.map((reject) => ({ ...reject, reason: withoutQuotedValue(reject.reason), text: TEXT_NOT_KEPT })),
      );
    }

    let masked = frame;
    for (const name of Object.keys(frame.shape)) {
      const how = this.#masks.get(fieldOfColumn(name, holds));
      if (how) masked = this.#maskColumn(masked, name, how);
    }
    const extra = frame.columns.extra as TextColumn | undefined;
    return extra
      ? withColumn(
          masked,
          "extra",
          "text?",
          mapped(extra, (json) => extraWithout(json, this.#paths)),
        )
      : masked;
  }

  /** For rows that come back from the tables, whose values are hashed already. */
  markAsHashed(frame: Frame, holds: PartKind): Frame {
    let marked = frame;
    for (const [name, column] of Object.entries(frame.columns)) {
      const isHashed = this.#masks.get(fieldOfColumn(name, holds)) === "hash" && isText(column);
      if (isHashed) marked = withColumn(marked, hashMarkOf(name), "boolean?", marksOf(column));
    }
    return marked;
  }

  #maskColumn(frame: Frame, name: string, how: MaskKind): Frame {
    const type = frame.shape[name]!;
    const column = columnNamed(frame, name);
    // A past state may have had a column of this name that was not text.
    if (how === "drop" || !isText(column)) {
      const unmarked = onlyColumns(frame, (each) => each !== hashMarkOf(name));
      return withColumn(unmarked, name, type, constantColumn(baseType(type), frame.rows, null));
    }

    const marks = frame.columns[hashMarkOf(name)] as Float64Array | undefined;
    const hashed = mapped(column, this.#hash!, marks && ((row) => marks[row] === 1));
    return withColumn(withColumn(frame, name, type, hashed), hashMarkOf(name), "boolean?", marksOf(hashed));
  }
}
