// Works out how two versions of a table differ: the counts, the dates, the sums and a few rows.
//
// The rows of the files that differ are hashed, and equal hashes cancel each other. What is left has gone or has come.
// In a table with a key, a key that has done both has changed.

import type { Frame } from "../../core/columns/frame.ts";
import { compareText, lowerBound } from "../../core/columns/order.ts";
import { joinedHashes, rowHashes, withoutShared } from "../../core/columns/row-hashes.ts";
import { Sums } from "../../core/columns/sums.ts";
import type { SumTexts } from "../../core/columns/sums.ts";
import { inFlight } from "../../core/store/in-flight.ts";
import { sum } from "../../lists.ts";
import { dayOfPath } from "../layout/paths.ts";
import { dateOf } from "../model/days.ts";
import type { Table } from "../model/schema.ts";
import type { SampleRow, TableDiff, Total } from "../run/diff.ts";
import { SAMPLE_ROWS, sampleRows, shownRow } from "./samples.ts";
import type { Candidates } from "./samples.ts";
import { comparedColumns, differingGroups } from "./versions.ts";
import type { FileVersion, Group, TableVersion } from "./versions.ts";

export interface ReadableFile extends FileVersion {
  /** Its rows, with all the table's columns. */
  frames(): AsyncIterable<Frame>;
  /** The sums of its columns, if the lake has them. */
  sums?: SumTexts;
  /** The hashes of its rows, if only those are left of it. */
  hashes?: Float64Array;
}

export type ReadableTable = TableVersion<ReadableFile>;

const FILES_AT_ONCE = { concurrency: 4 };

/** The hash of each row of a file, and of each row's key. A table without a key has the same for both. */
interface Hashed {
  file: ReadableFile;
  rows: Float64Array;
  keys: Float64Array;
}

/** It also notes the file's sums, so that the file need not be read again for them. */
async function hashed(file: ReadableFile, table: Table, key: string[] | undefined): Promise<Hashed> {
  if (file.hashes) return { file, rows: file.hashes, keys: file.hashes };
  const ofRows: Float64Array[] = [];
  const ofKeys: Float64Array[] = [];
  const sums = new Sums(file.sums ? {} : table.all);
  for await (const frame of file.frames()) {
    ofRows.push(rowHashes(frame, comparedColumns(table)));
    if (key) ofKeys.push(rowHashes(frame, key));
    sums.add(frame);
  }
  file.sums ??= sums.texts();
  const rows = joinedHashes(ofRows);
  return { file, rows, keys: key ? joinedHashes(ofKeys) : rows };
}

/** The rows of one file that the other version lacks, by their numbers in the file, and their keys. */
interface Surplus {
  file: ReadableFile;
  rows: Int32Array;
  keys: Float64Array;
}

const holds = (sorted: Float64Array, hash: number) => sorted[lowerBound(sorted, hash)] === hash;

/** `left` are the sorted hashes that have not been cancelled. Each picks one row. */
function surplusOf(files: Hashed[], left: Float64Array): Surplus[] {
  const taken = new Int32Array(left.length);
  return files.flatMap(({ file, rows, keys }) => {
    const picked: number[] = [];
    for (let row = 0; row < rows.length && left.length > 0; row++) {
      const first = lowerBound(left, rows[row]!);
      if (left[first + taken[first]!] !== rows[row]) continue;
      taken[first]!++;
      picked.push(row);
    }
    const surplus = { file, rows: Int32Array.from(picked), keys: Float64Array.from(picked, (row) => keys[row]!) };
    return picked.length > 0 ? surplus : [];
  });
}

async function compareGroup(group: Group<ReadableFile>, tables: [Table, Table], key: string[] | undefined) {
  const before = await inFlight(FILES_AT_ONCE, group.before, (file) => hashed(file, tables[0], key));
  const after = await inFlight(FILES_AT_ONCE, group.after, (file) => hashed(file, tables[1], key));
  const rowsOf = (files: Hashed[]) => joinedHashes(files.map(({ rows }) => rows));
  const [went, came] = withoutShared(rowsOf(before), rowsOf(after));
  return { went: surplusOf(before, went.sort()), came: surplusOf(after, came.sort()) };
}

/**
 * The values of the first few rows of a side that are `alone` on it, and of those that have one of the `changed` keys.
 */
async function candidatesOf(
  side: Surplus[],
  table: Table,
  alone: Float64Array,
  changed: number[],
): Promise<Candidates> {
  const found: Candidates = { changed: new Map(), alone: [] };
  for (const { file, rows, keys } of side.filter((each) => !each.file.hashes)) {
    const wanted = new Map<number, number>();
    let room = Math.min(SAMPLE_ROWS, alone.length) - found.alone.length;
    for (let at = 0; at < keys.length; at++)
      if (changed.includes(keys[at]!) || (room > 0 && holds(alone, keys[at]!) && room-- > 0))
        wanted.set(rows[at]!, keys[at]!);

    let start = 0;
    for await (const frame of wanted.size > 0 ? file.frames() : []) {
      for (const [row, key] of wanted) {
        if (row < start || row >= start + frame.rows) continue;
        const values = shownRow(frame, row - start, comparedColumns(table));
        if (changed.includes(key)) found.changed.set(key, values);
        else found.alone.push(values);
      }
      start += frame.rows;
    }
  }
  return found;
}

/** The keys of the first few of these rows that are not `alone` on their side. */
function firstChanged(side: Surplus[], alone: Float64Array): number[] {
  const found: number[] = [];
  for (const { keys } of side)
    for (let at = 0; at < keys.length && found.length < SAMPLE_ROWS; at++)
      if (!holds(alone, keys[at]!)) found.push(keys[at]!);
  return found;
}

async function totalsOf({ table, files }: ReadableTable): Promise<SumTexts> {
  const total = new Sums(table.all);
  const inOrder = total.hasColumns ? files.toSorted((a, b) => compareText(a.path, b.path)) : [];
  const ofFiles = await inFlight(FILES_AT_ONCE, inOrder, async ({ sums, frames }) => {
    if (sums) return sums;
    const ofFile = new Sums(table.all);
    for await (const frame of frames()) ofFile.add(frame);
    return ofFile.texts();
  });
  for (const sums of ofFiles) total.addTexts(sums);
  return total.texts();
}

function totalIn(sums: SumTexts, name: string): Total {
  if (!Object.hasOwn(sums, name)) return null;
  const text = sums[name]!;
  const short = /^-?\d+\.\d+$/.test(text) ? text.replace(/\.?0+$/, "") : text;
  const isExact = String(Number(short)) === short || short.replace(/^[-0.]+|\./g, "").length <= 15;
  return isExact && Number.isFinite(Number(short)) ? Number(short) : text;
}

/** Undefined if no row differs. `key` tells the rows of both versions apart, if anything does. */
export async function diffOfTable(
  before: ReadableTable,
  after: ReadableTable,
  key: string[] | undefined,
): Promise<{ diff: TableDiff; samples: SampleRow[] } | undefined> {
  const went: Surplus[] = [];
  const came: Surplus[] = [];
  for (const group of differingGroups(before, after)) {
    const found = await compareGroup(group, [before.table, after.table], key);
    went.push(...found.went);
    came.push(...found.came);
  }
  if (went.length + came.length === 0) return undefined;

  const keysOf = (side: Surplus[]) => joinedHashes(side.map(({ keys }) => keys));
  const [onlyBefore, onlyAfter] = withoutShared(keysOf(went), keysOf(came)).map((keys) => keys.sort()) as [
    Float64Array,
    Float64Array,
  ];
  const [rowsWent, rowsCame] = [went, came].map((side) => sum(side, ({ rows }) => rows.length)) as [number, number];
  const changed = key ? rowsWent - onlyBefore.length : Math.min(rowsWent, rowsCame);

  const days = new Set([...went, ...came].flatMap(({ file }) => dayOfPath(file.path) ?? []));
  const [sumsBefore, sumsAfter] = [await totalsOf(before), await totalsOf(after)];
  const sums = Object.keys({ ...sumsAfter, ...sumsBefore }).map(
    (name) => [name, { before: totalIn(sumsBefore, name), after: totalIn(sumsAfter, name) }] as const,
  );
  const changedKeys = firstChanged(went, onlyBefore);
  return {
    diff: {
      added: rowsCame - changed,
      removed: rowsWent - changed,
      changed,
      dates: [...days].sort((a, b) => a - b).map(dateOf),
      sums: Object.fromEntries(sums),
    },
    samples: sampleRows(
      await candidatesOf(went, before.table, onlyBefore, changedKeys),
      await candidatesOf(came, after.table, onlyAfter, changedKeys),
    ),
  };
}
