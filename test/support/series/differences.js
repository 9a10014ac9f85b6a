import { expect } from "vitest";
import { diff } from "../../../client/index.ts";
import { KEYS } from "../model.js";
import { readOwnTable } from "../own-tables.js";
import { TABLE } from "./subscriptions.js";

// The difference between a lake's rows before and after a command, worked out row by row.
// It shares no code with the product.

const DAILY = ["songplays", "time", "events"];
const KEY_OF_TABLE = { ...KEYS, [TABLE]: "subscription_id" };
const SUMMED = {
  events: ["length", "session_id", "volume"],
  songs: ["duration", "year"],
  [TABLE]: ["price"],
  song_days: ["plays"],
  total: ["plays"],
};

/** The rows of every table, of which `builtIn` have been read already. */
export async function allTables(lake, builtIn, summary) {
  const own = Object.keys(summary.tables).filter((name) => !(name in KEYS));
  return {
    ...builtIn,
    ...Object.fromEntries(await Promise.all(own.map(async (name) => [name, await readOwnTable(lake, name)]))),
  };
}

/** A null is as good as no column, and 2.00 as good as 2. */
function spell(row) {
  const values = Object.entries(row).filter(([, value]) => value !== null);
  return JSON.stringify(values.map(([name, value]) => [name, String(value).replace(/^(\d+)\.0+$/, "$1")]).sort());
}

function beyond(rows, others) {
  const left = others.map(spell);
  return rows.filter((row) => {
    const at = left.indexOf(spell(row));
    if (at >= 0) left.splice(at, 1);
    return at < 0;
  });
}

function dateOf(table, row) {
  if (DAILY.includes(table)) return new Date(row.start_time).toISOString().slice(0, 10);
  return (row.date ?? row.changed_at)?.slice(0, 10);
}

/**
 * The tables in `rekeyed` have their key hashed from now on, or no longer, so their rows count as if they had no key.
 */
export function differenceOf(before, after, rekeyed) {
  const tables = Object.keys({ ...before, ...after }).flatMap((table) => {
    const [old, now] = [before[table] ?? [], after[table] ?? []];
    const [went, came] = [beyond(old, now), beyond(now, old)];
    if (went.length + came.length === 0) return [];
    const key = !rekeyed.includes(table) && KEY_OF_TABLE[table];
    const changed = key
      ? went.filter((row) => came.some((other) => other[key] === row[key])).length
      : Math.min(went.length, came.length);
    const dates = [...new Set([...went, ...came].flatMap((row) => dateOf(table, row) ?? []))].sort();
    const total = (rows, column) => rows.reduce((sum, row) => sum + Number(row[column] ?? 0), 0);
    const sums = (SUMMED[table] ?? []).map((column) => [column, [total(old, column), total(now, column)]]);
    return [[table, { added: came.length - changed, removed: went.length - changed, changed, dates, sums }]];
  });
  return Object.fromEntries(tables);
}

const withoutSums = (all) =>
  Object.fromEntries(Object.entries(all).map(([table, each]) => [table, { ...each, sums: undefined }]));

export function expectDiff(found, expected, what) {
  expect(withoutSums(found), what).toEqual(withoutSums(expected));
  for (const [table, { sums }] of Object.entries(expected))
    for (const [column, [before, after]] of sums) {
      expect(found[table].sums[column]?.before ?? 0, `${table}.${column} before, in ${what}`).toBeCloseTo(before, 6);
      expect(found[table].sums[column]?.after ?? 0, `${table}.${column} after, in ${what}`).toBeCloseTo(after, 6);
    }
}

export function expectChangedCounts({ tables, deletedTables = {}, command }, expected) {
  const deleted = Object.entries(expected).flatMap(([table, { removed }]) => (tables[table] ? [] : [[table, removed]]));
  expect(deletedTables, `the tables that ${command} has deleted`).toEqual(Object.fromEntries(deleted));
  for (const [table, { changed }] of Object.entries(tables))
    expect(changed, `the changed rows of ${table} after ${command}`).toBe(expected[table]?.changed ?? 0);
}

/**
 * Only a command that ends the snapshots may have no diff. A table that it has deleted has only its count and dates.
 */
export async function expectDiffOfRun(lake, { id, command, tables }, expected, { preview, mayEndSnapshots }) {
  const found = await diff({ lake, runs: [id] }).catch((error) => error);
  if (found instanceof Error) {
    expect([mayEndSnapshots, found.message], `the diff of ${command}`).toEqual([
      true,
      expect.stringMatching(/No snapshot has|no longer kept/),
    ]);
    return;
  }
  const asKept = (all, none) =>
    Object.fromEntries(
      Object.entries(all).map(([table, each]) => [table, tables[table] ? each : { ...each, sums: none }]),
    );
  expectDiff(found.diff, asKept(expected, []), `the diff of ${command}`);
  if (preview) expect(found.diff, `the diff of ${command}, against its dry run's`).toEqual(asKept(preview, {}));
}
