const EMPTY = -1;

/**
 * Finds rows by the hashes of their keys. A `Map` would take ten times the memory, and holds no more than 2^24 entries.
 */
export class HashTable {
  readonly #hashes: Float64Array;
  /** The row in each slot. A row whose slot is taken goes into the next free one. */
  readonly #slots: Int32Array;
  readonly #mask: number;
  /**
   * Whether any row's hash ends in these bits.
   * Few do, so most lookups of an absent hash end here, without a branch that is hard to predict.
   */
  readonly #isTaken: Uint8Array;

  /** It starts empty, with room for all these rows. */
  constructor(hashes: Float64Array) {
    this.#hashes = hashes;
    this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * hashes.length + 4096))).fill(EMPTY);
    this.#mask = this.#slots.length - 1;
    this.#isTaken = new Uint8Array(8 * this.#slots.length);
  }

  /** A table with one row for each distinct hash. */
  static of(hashes: Float64Array): HashTable {
    const table = new HashTable(hashes);
    for (let row = 0; row < hashes.length; row++) table.put(row);
    return table;
  }

  #slotOf(hash: number, isSame?: (row: number) => boolean): number {
    for (let slot = hash & this.#mask; ; slot = (slot + 1) & this.#mask) {
      const row = this.#slots[slot]!;
      if (row === EMPTY || (this.#hashes[row] === hash && (isSame?.(row) ?? true))) return slot;
    }
  }

  /** The row that has this hash and passes the test, or -1. */
  find(hash: number, isSame?: (row: number) => boolean): number {
    return this.#slots[this.#slotOf(hash, isSame)]!;
  }

  /** Every row that has this hash. */
  rowsWith(hash: number): number[] {
    const rows: number[] = [];
    for (let slot = hash & this.#mask; this.#slots[slot] !== EMPTY; slot = (slot + 1) & this.#mask)
      if (this.#hashes[this.#slots[slot]!] === hash) rows.push(this.#slots[slot]!);
    return rows;
  }

  /** Adds a row, beside any other of its hash. */
  add(row: number): void {
    this.put(row, () => false);
  }

  /** Adds a row, in place of the one that `find` would give. */
  put(row: number, isSame?: (row: number) => boolean): void {
    const hash = this.#hashes[row]!;
    this.#slots[this.#slotOf(hash, isSame)] = row;
    this.#isTaken[hash & (this.#isTaken.length - 1)] = 1;
  }

  /** The places in `others` whose hash a row here has. */
  hitsAmong(others: Float64Array): number[] {
    const hits: number[] = [];
    const isTaken = this.#isTaken;
    const mask = isTaken.length - 1;
    for (let at = 0; at < others.length; at++) {
      if (isTaken[others[at]! & mask] && this.find(others[at]!) !== EMPTY) hits.push(at);
    }
    return hits;
  }
}
