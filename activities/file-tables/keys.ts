// The keys of a table from files. Rows are looked up by a hash of their key, and the keys themselves are then compared,
// so a collision costs time and never a row.

import { columnNamed, constantColumn, isText, valueAt } from "../../lake/core/columns/frame.ts";
import type { Column, Frame } from "../../lake/core/columns/frame.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { maskedFields } from "../../lake/domain/definition/masks.ts";
import { masksOfSource } from "../../lake/domain/input/read-as.ts";
import { maskedAs } from "../../lake/domain/model/fields.ts";
import { columnKeptAs } from "../../lake/domain/model/own-columns.ts";
import type { FileTable } from "../../lake/domain/model/own-tables.ts";
import { loadFrame } from "../../lake/domain/state/arrow-files.ts";
import { keptRows, KEY_HASHES } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { hasherFor } from "../definition/mask-key.ts";
import { hashedColumn } from "../definition/masking.ts";

/** How a table's keys are compared. */
export interface KeyForm {
  key: string[];
  /**
   * The columns whose mask has been lifted while some rows still have it.
   * They are compared as hashes, by hashing the real side.
   */
  hashed: string[];
}

export function keyFormOf(
  { name, key }: Pick<FileTable, "name" | "key">,
  stored: StoredDefinition,
  sources: Source[],
): KeyForm {
  const ofTable = sources.filter((source) => source.kind === name && keptRows(source) > 0);
  const inRows = new Set(ofTable.flatMap((source) => masksOfSource(source, stored).hashed));
  const now = maskedFields(stored.masks).hashed;
  const isLifted = (column: string) => inRows.has(maskedAs(name, column)) && !now.includes(maskedAs(name, column));
  return { key: key.toSorted(), hashed: key.filter(isLifted).sort() };
}

/** The columns of some rows' keys. */
export type KeyColumns = Column[];

/** Returns a function that gives the keys of a kept file's rows. A column that the file lacks is null. */
export function keyReader(
  lake: Store,
  stored: StoredDefinition,
  { key, hashed }: KeyForm,
): (frame: Frame) => KeyColumns {
  const hasher = hashed.length > 0 ? hasherFor(lake.root, stored) : undefined;
  return (frame) =>
    key.map((name) => {
      const kept = Object.keys(frame.shape).find((each) => columnKeptAs(each)?.name === name);
      if (!kept) return constantColumn("text", frame.rows, null);
      return hashed.includes(name) && frame.shape[kept] === "text?"
        ? hashedColumn(frame, kept, hasher!)
        : columnNamed(frame, kept);
    });
}

export const isSameKey = (a: KeyColumns, rowOfA: number, b: KeyColumns, rowOfB: number) =>
  a.every((column, index) => valueAt(column, rowOfA) === valueAt(b[index]!, rowOfB));

// A hash is two lanes of 32 bits with different multipliers. Lakes store these hashes, so the rule must never change.
const LANES = [0x85ebca6b, 0xc2b2ae35] as const;

function mixed(hash: number, word: number, lane: number): number {
  const product = Math.imul(hash ^ word, lane);
  return product ^ (product >>> 15);
}

function hashOfText(text: string, lane: number): number {
  let hash = text.length;
  for (let at = 0; at < text.length; at++) hash = mixed(hash, text.charCodeAt(at), lane);
  return hash;
}

function mixColumn(hashes: Int32Array, column: Column, lane: number): void {
  if (isText(column)) {
    const ofValues = Int32Array.from(column.values, (text) => hashOfText(text, lane));
    for (let row = 0; row < hashes.length; row++)
      hashes[row] = mixed(hashes[row]! + 1, ofValues[column.codes[row]!] ?? 0, lane);
    return;
  }
  // Adding zero makes -0 and 0 one value.
  const { buffer, byteOffset } = column instanceof Float64Array ? column.map((value) => value + 0) : column;
  const words = new Int32Array(buffer, byteOffset, 2 * hashes.length);
  for (let row = 0; row < hashes.length; row++)
    hashes[row] = mixed(mixed(hashes[row]! + 1, words[2 * row]!, lane), words[2 * row + 1]!, lane);
}

/** A hash of 53 bits for each row's key. */
export function hashesOf(keys: KeyColumns, rows: number): Float64Array {
  const [low, high] = LANES.map((lane) => {
    const hashes = new Int32Array(rows);
    for (const column of keys) mixColumn(hashes, column, lane);
    return hashes;
  });
  const hashes = new Float64Array(rows);
  for (let row = 0; row < rows; row++) hashes[row] = (high![row]! >>> 11) * 2 ** 32 + (low![row]! >>> 0);
  return hashes;
}

export async function loadHashes(lake: Store, key: string): Promise<Float64Array> {
  return (await loadFrame(lake, key, KEY_HASHES)).columns.hash;
}
