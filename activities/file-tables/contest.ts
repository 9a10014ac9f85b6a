// Of two records with one key, the one from the later source wins, and within a source the later one.
// Nothing here does I/O.

import { columnNamed, textAt, valueAt } from "../../lake/core/columns/frame.ts";
import type { Frame, TextColumn } from "../../lake/core/columns/frame.ts";
import { compareText } from "../../lake/core/columns/order.ts";
import { filter } from "../../lake/core/columns/reshape.ts";
import { joinedHashes } from "../../lake/core/columns/row-hashes.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import { compareOrigins } from "../../lake/domain/model/source-names.ts";
import { HashTable } from "./hash-table.ts";
import { hashesOf, isSameKey } from "./keys.ts";
import type { KeyColumns } from "./keys.ts";

/** Some rows that follow each other in the extract `file`, from its row `offset` on. */
export interface Records {
  file: string;
  offset: number;
  frame: Frame;
  keys: KeyColumns;
}

/**
 * All that decides between two records of one key.
 * Those that a repair has recovered share one position, so the last two count too.
 */
export interface Rank {
  source: string;
  position: number;
  extract: string;
  row: number;
}

export const rankOf = ({ file, offset, frame: { columns } }: Records, row: number): Rank => ({
  source: textAt(columns.file as TextColumn, row)!,
  position: (columns.position as Float64Array)[row]!,
  extract: file,
  row: offset + row,
});

export const compareRanks = (a: Rank, b: Rank) =>
  compareOrigins(a.source, b.source) || a.position - b.position || compareText(a.extract, b.extract) || a.row - b.row;

/** In the columns that both have. */
export function hasSameValues(a: Frame, rowOfA: number, b: Frame, rowOfB: number): boolean {
  return Object.keys(a.shape).every(
    (name) =>
      !(name in b.shape) ||
      !columnKeptAs(name) ||
      valueAt(columnNamed(a, name), rowOfA) === valueAt(columnNamed(b, name), rowOfB),
  );
}

/** Finds which of some records lose: first to each other, and then to the rivals that the caller brings. */
export class Contest {
  /** For each source, how many of its records have lost to another of its own that has other values. */
  readonly repeats = new Map<string, number>();

  readonly #entrants: Records[];
  /** The entrants' rows are numbered through. These give each one's first number, and each number's entrant. */
  readonly #starts: number[] = [];
  readonly #entrantOf: Int32Array;
  readonly #hasLost: Uint8Array;
  /** The best entrant of each key. */
  readonly #best: HashTable;

  constructor(entrants: Records[]) {
    const hashes = joinedHashes(entrants.map(({ keys, frame }) => hashesOf(keys, frame.rows)));
    this.#entrants = entrants;
    this.#entrantOf = new Int32Array(hashes.length);
    this.#hasLost = new Uint8Array(hashes.length);
    this.#best = new HashTable(hashes);

    let id = 0;
    for (const [index, records] of entrants.entries()) {
      this.#starts.push(id);
      this.#entrantOf.fill(index, id, id + records.frame.rows);
      for (let row = 0; row < records.frame.rows; row++, id++) {
        const hasKey = this.#keyTest(records, row);
        const holder = this.#best.find(hashes[id]!, hasKey);
        const isBest = holder < 0 || this.#ranksBelow(holder, records, row);
        if (isBest) this.#best.put(id, hasKey);
        if (holder >= 0) this.#noteLoss(isBest ? holder : id, ...this.#recordAt(isBest ? id : holder));
      }
    }
  }

  /** The rows of the extract `file` that are no entrants, and may have the key of one. */
  rivalsIn(file: string, hashes: Float64Array): number[] {
    const hits = this.#best.hitsAmong(hashes);
    const isEntrant = new Uint8Array(hashes.length);
    for (const { offset, frame } of this.#entrants.filter((each) => each.file === file))
      isEntrant.fill(1, offset, offset + frame.rows);
    return hits.filter((row) => !isEntrant[row]);
  }

  meet(rivals: Records, row: number, hash: number): void {
    const holder = this.#best.find(hash, this.#keyTest(rivals, row));
    if (holder >= 0 && !this.#hasLost[holder] && this.#ranksBelow(holder, rivals, row))
      this.#noteLoss(holder, rivals, row);
  }

  /** The rows of each entrant that have not lost. */
  winners(): Frame[] {
    return this.#entrants.map(({ frame }, index) => {
      const hasLost = this.#hasLost.subarray(this.#starts[index], this.#starts[index]! + frame.rows);
      return hasLost.includes(1) ? filter(frame, (row) => !hasLost[row]) : frame;
    });
  }

  #recordAt(id: number): [Records, number] {
    const index = this.#entrantOf[id]!;
    return [this.#entrants[index]!, id - this.#starts[index]!];
  }

  #keyTest({ keys }: Records, row: number): (id: number) => boolean {
    return (id) => {
      const [entrant, rowOfEntrant] = this.#recordAt(id);
      return isSameKey(entrant.keys, rowOfEntrant, keys, row);
    };
  }

  #ranksBelow(id: number, other: Records, rowOfOther: number): boolean {
    return compareRanks(rankOf(...this.#recordAt(id)), rankOf(other, rowOfOther)) < 0;
  }

  #noteLoss(id: number, winner: Records, rowOfWinner: number): void {
    const [records, row] = this.#recordAt(id);
    const { source } = rankOf(records, row);
    this.#hasLost[id] = 1;
    if (source === rankOf(winner, rowOfWinner).source && !hasSameValues(records.frame, row, winner.frame, rowOfWinner))
      this.repeats.set(source, (this.repeats.get(source) ?? 0) + 1);
  }
}
