import type { Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { rowsOfTable } from "../../lake/domain/model/records.ts";
import type { PartKind } from "../../lake/domain/model/records.ts";
import { filesHolding } from "../../lake/domain/state/kept.ts";
import type { Extracts } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { loadPart } from "../extract/parts.ts";
import { HashTable } from "./hash-table.ts";
import { hashesOf, isSameKey, keyFormOf, keyReader } from "./keys.ts";
import type { KeyColumns } from "./keys.ts";

/** A record of an extract. */
export interface Match {
  frame: Frame;
  row: number;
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

  /** Tells `onMatch` of each record that has the key of a row of `frame`. */
  async match(frame: Frame, onMatch: (row: number, match: Match) => void): Promise<void> {
    const keys = this.#keysOf(frame);
    const hashes = hashesOf(keys, frame.rows);
    const table = new HashTable(hashes);
    for (let row = 0; row < frame.rows; row++) table.put(row, () => false);

    for (const file of this.#files) {
      if (this.#hashes.has(file) && table.hitsAmong(this.#hashes.get(file)!).length === 0) continue;
      const other = await loadPart(this.#lake, file, this.#holds);
      const otherKeys = this.#keysOf(other);
      const otherHashes = this.#hashes.get(file) ?? hashesOf(otherKeys, other.rows);
      this.#hashes.set(file, otherHashes);
      for (const at of table.hitsAmong(otherHashes)) {
        // A test that no row passes is put to every row of that hash.
        table.find(otherHashes[at]!, (row) => {
          if (isSameKey(keys, row, otherKeys, at)) onMatch(row, { frame: other, row: at });
          return false;
        });
      }
    }
  }
}
