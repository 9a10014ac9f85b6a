import { copyOf } from "../../core/codecs/encoding.ts";
import type { Cell, RowBatch } from "../../core/codecs/rows.ts";
import type { Fields } from "../model/fields.ts";
import { JsonKernel } from "./kernel/kernel.ts";
import { PLAIN_INTEGER } from "./kernel/memory.ts";
import { MAX_RECORD_BYTES } from "./limits.ts";
import type { TableRows } from "./table-rows.ts";
import { millisecondOf } from "./times.ts";
import { TokenTable } from "./token-table.ts";

const ZERO = "0".charCodeAt(0);
/** A double holds every integer of this many digits. */
const MAX_DIGITS = 15;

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
 * Puts the rows of a CSV or Parquet file where the JSON kernel puts a batch of records: a token's id for each row and place.
 * From there on they are treated alike, and each distinct value is converted only once.
 */
export class CellTokens {
  readonly #fields: Fields;
  readonly #kernel: JsonKernel;
  readonly #tokens: TokenTable;

  /** For each place, the id of each cell. They hold for one file, and until the kernel forgets its tokens. */
  #ids: Map<Cell, number>[] = [];
  #validFor: { table: TableRows; generation: number } | undefined;

  constructor(fields: Fields, kernel: JsonKernel, tokens: TokenTable) {
    this.#fields = fields;
    this.#kernel = kernel;
    this.#tokens = tokens;
  }

  /** Returns false if a cell is over the limit, so that the rows must be taken one at a time. */
  load(table: TableRows, places: number[][], batch: RowBatch): boolean {
    const generation = this.#kernel.beginBatchOfCaller(places.flat().length);
    if (this.#validFor?.table !== table || this.#validFor.generation !== generation) this.#ids = [];
    this.#validFor = { table, generation };
    return places.every((own, column) =>
      own.every((place) => this.#loadColumn(table, batch.columns[column]!, batch.rows, place)),
    );
  }

  #loadColumn({ tokenOf }: TableRows, cells: ArrayLike<Cell>, rows: number, place: number): boolean {
    const field = this.#fields.all[place];
    const isTime = place === this.#fields.places.ts;
    const unit = field?.rule.unit;
    const ids = this.#kernel.ids[place]!;
    const { numbers } = this.#kernel;
    this.#ids[place] ??= new Map();
    const known = this.#ids[place];

    for (let row = 0; row < rows; row++) {
      const cell = cells[row]!;
      // Times hardly ever repeat, so they are read as numbers and not kept as tokens.
      const time = !isTime
        ? NaN
        : cell instanceof Date
          ? cell.getTime()
          : millisecondOf(wholeNumberIn(cell), unit ?? "ms");
      if (!Number.isNaN(time)) {
        numbers[row] = time;
        ids[row] = PLAIN_INTEGER;
        continue;
      }

      let id = row > 0 && cell === cells[row - 1] ? ids[row - 1] : known.get(cell);
      if (id === undefined) {
        const token = tokenOf(cell, (field?.type ?? "text") === "text");
        if (token.length > MAX_RECORD_BYTES) return false;
        id = this.#kernel.newTokenId();
        this.#tokens.define(id, place, copyOf(token));
        known.set(typeof cell === "string" ? copyOf(cell) : cell, id);
      }
      ids[row] = id;
    }
    return true;
  }
}
