import type { Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Extracts } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { indices } from "../../lake/lists.ts";
import { loadPart } from "../extract/parts.ts";
import { compareRanks, hasSameValues, rankOf } from "./contest.ts";
import type { Rank } from "./contest.ts";
import { HashTable } from "./hash-table.ts";
import { hashesOf, isSameKey, keyFormOf, keyReader } from "./keys.ts";
import type { KeyColumns } from "./keys.ts";

/** What a lookup keeps of a record, so that its extract need not stay in memory. */
export interface BestMatch extends Rank {
  /** Whether it has the values of the row that was looked up, in the columns that both have. */
  isEqual: boolean;
}

/** Looks records up by their keys among some extracts of a table, for which the lake need not have an index. */
export class KeyMatcher {
  readonly #lake: Store;
  readonly #holds: PartKind;
  readonly #files: string[];
  readonly #keysOf: (frame: Frame) => KeyColumns;
  readonly #hashes = new Map<string, Float64Array>();

  constructor(lake: Store, stored: StoredDefinition, table: FileTable, { sources, parts }: Extracts) {
    this.#lake = lake;
    this.#holds = rowsOfTable(table.name);
    this.#files = filesHolding(parts, this.#holds);
    this.#keysOf = keyReader(lake, stored, keyFormOf(table, stored, sources));
  }

  /** For each row of a frame, the record that wins its key among those of the wanted sources, if there is one. */
  async bestMatches(frame: Frame, isWanted = (_source: string) => true): Promise<(BestMatch | undefined)[]> {
    const keys = this.#keysOf(frame);
    const table = new HashTable(hashesOf(keys, frame.rows));
    for (let row = 0; row < frame.rows; row++) table.add(row);

    const best = indices(frame.rows).map((): BestMatch | undefined => undefined);
    for (const file of this.#files) {
      if (this.#hashes.has(file) && table.hitsAmong(this.#hashes.get(file)!).length === 0) continue;
      const other = await loadPart(this.#lake, file, this.#holds);
      const records = { file, offset: 0, frame: other, keys: this.#keysOf(other) };
      const hashes = this.#hashes.get(file) ?? hashesOf(records.keys, other.rows);
      this.#hashes.set(file, hashes);

      for (const at of table.hitsAmong(hashes)) {
        const rank = rankOf(records, at);
        for (const row of isWanted(rank.source) ? table.rowsWith(hashes[at]!) : []) {
          const isBetter = isSameKey(keys, row, records.keys, at) && (!best[row] || compareRanks(rank, best[row]) > 0);
          if (isBetter) best[row] = { ...rank, isEqual: hasSameValues(frame, row, other, at) };
        }
      }
    }
    return best;
  }
}
