import { copyOf } from "../../core/codecs/encoding.ts";
import { cellAt } from "../../core/codecs/rows.ts";
import type { Cell, CellColumn, RowBatch } from "../../core/codecs/rows.ts";
import type { Fields } from "../model/fields.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import { PLAIN_INTEGER } from "./kernel/memory.ts";
import { MAX_RECORD_BYTES } from "./limits.ts";
import { cellKindOf } from "./table-rows.ts";
import type { TableRows } from "./table-rows.ts";
import { millisecondOf } from "./times.ts";
import { TokenTable } from "./token-table.ts";

const ZERO = "0".charCodeAt(0);
/** A double holds every integer of this many digits. */
const MAX_DIGITS = 15;

/** The ids of one place's tokens. */
interface KnownIds {
  byCell: Map<Cell, number>;
  /** The latest dictionary of a Parquet column, and the id of each of its entries, or 0 until a row has needed it. */
  dictionary: ArrayLike<Cell>;
  byCode: Int32Array;
}

/** A cell that is a whole number, as that number. Otherwise NaN. */
function wholeNumberIn(cell: Cell): number {
  if (typeof cell === "number") return Number.isSafeInteger(cell) ? cell : NaN;
  if (typeof cell !== "string" || cell === "" || cell.length > MAX_DIGITS) return NaN;
  let value = 0;
  for (let at = 0; at < cell.length; at++) {
    const digit = cell.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = 10 * value + digit;
  }
  return value;
}

/**
 * Puts the rows of a CSV or Parquet file where the JSON kernel puts a batch of records: a token's id for each row and
 * place. From there on they are treated alike, and each distinct value is converted only once.
 */
export class CellTokens {
  readonly #fields: Fields;
  readonly #kernel: JsonKernel;
  readonly #tokens: TokenTable;

  /** The ids hold while cells are spelt the same way, and until the kernel forgets its tokens. */
  #validFor: { tokenOf: TableRows["tokenOf"]; generation: number } | undefined;
  #known: KnownIds[] = [];
  #hasCellOverLimit = false;

  constructor(fields: Fields, kernel: JsonKernel, tokens: TokenTable) {
    this.#fields = fields;
    this.#kernel = kernel;
    this.#tokens = tokens;
  }

  /** Returns false if a cell is over the limit, so that the rows must be taken one at a time. */
  load({ tokenOf }: TableRows, places: number[][], batch: RowBatch): boolean {
    const generation = this.#kernel.beginBatchOfCaller(places.flat().length);
    if (this.#validFor?.tokenOf !== tokenOf || this.#validFor.generation !== generation) this.#known = [];
    this.#validFor = { tokenOf, generation };

    for (const [index, columnPlaces] of places.entries()) {
      for (const place of columnPlaces) {
        const column = batch.columns[index]!;
        this.#known[place] ??= { byCell: new Map(), dictionary: [], byCode: new Int32Array() };
        if (place === this.#fields.countedTime) this.#loadTimes(column, batch.rows, place);
        else if (column.codes) this.#loadCodes(column.cells, column.codes, place);
        else this.#loadCells(column.cells, batch.rows, place);
      }
    }
    if (!this.#hasCellOverLimit) return true;
    this.#hasCellOverLimit = false;
    this.#known = [];
    return false;
  }

  /** Times hardly ever repeat, so they are read as numbers and not kept as tokens. */
  #loadTimes(column: CellColumn, rows: number, place: number): void {
    const unit = this.#fields.all[place]?.rule.unit ?? "ms";
    const ids = this.#kernel.ids[place]!;
    const { numbers } = this.#kernel;
    for (let row = 0; row < rows; row++) {
      const cell = cellAt(column, row);
      numbers[row] = cell instanceof Date ? cell.getTime() : millisecondOf(wholeNumberIn(cell), unit);
      ids[row] = Number.isNaN(numbers[row]) ? this.#idOf(cell, place) : PLAIN_INTEGER;
    }
  }

  #loadCodes(dictionary: ArrayLike<Cell>, codes: Int32Array, place: number): void {
    const known = this.#known[place]!;
    if (known.dictionary !== dictionary) {
      known.dictionary = dictionary;
      known.byCode = new Int32Array(dictionary.length);
    }
    const { byCode } = known;
    const ids = this.#kernel.ids[place]!;
    for (let row = 0; row < codes.length; row++) {
      const code = codes[row]!;
      byCode[code] ||= this.#idOf(dictionary[code]!, place);
      ids[row] = byCode[code]!;
    }
  }

  #loadCells(cells: ArrayLike<Cell>, rows: number, place: number): void {
    const ids = this.#kernel.ids[place]!;
    for (let row = 0; row < rows; row++)
      ids[row] = row > 0 && cells[row] === cells[row - 1] ? ids[row - 1]! : this.#idOf(cells[row]!, place);
  }

  #idOf(cell: Cell, place: number): number {
    const { byCell } = this.#known[place]!;
    const known = byCell.get(cell);
    if (known !== undefined) return known;

    const detached = typeof cell === "string" ? copyOf(cell) : cell;
    const token = this.#validFor!.tokenOf(detached, cellKindOf(this.#fields.all[place]));
    if (token.length > MAX_RECORD_BYTES) {
      this.#hasCellOverLimit = true;
      return place;
    }
    const id = this.#kernel.newTokenId();
    this.#tokens.define(id, place, token);
    byCell.set(detached, id);
    return id;
  }
}
