import { expect } from "vitest";
import { hashed } from "../definitions.js";
import { readOwnTable } from "../own-tables.js";
import { keysIn } from "../places.js";
import { DAY, NOV_1 } from "../records.js";
import { traceOfDay } from "./raw-files.js";

// The table from files of a series, which has a user and a time: its raw files, its definition, and what it must hold.
//
// Every record has a `note` that no other has, so a row shows which record it is.
// A record of the model also has the real id of its `user`, and under `masked` how each of its fields was masked.

export const TABLE = "subscriptions";
const DAILY_TABLE = "subscription_days";
const COLUMN_OF_MASK = { userId: "user_id", email: "email", subscriptionId: "subscription_id" };
export const MASKS_OF_TABLE = ["email", "subscriptionId"];

/** A few keys that any file may have, on any day and for any user. One record in thirteen is bad. */
export function subscriptionsFor(picks, serial) {
  return picks.map((pick, index) => ({
    subscription_id: `Contract-${pick % 6}`,
    user_id: `listener-${pick % 5}`,
    email: `Mail-${pick % 5}`,
    price: pick % 13 ? `${pick}.25` : "0.125",
    changed_at: new Date(NOV_1 + (pick % 4) * DAY + index).toISOString(),
    note: `${traceOfDay(pick % 4)} ${serial}/${index}`,
  }));
}

/** As `sparkify.yaml` has it, with a table from SQL that reads it. */
export function tablesOfSubscriptions({ folder, hasPrice, keepsChanged }, mask) {
  const masks = MASKS_OF_TABLE.flatMap((field) => (mask[field] ? [[COLUMN_OF_MASK[field], mask[field]]] : []));
  const texts = { subscription_id: "text", user_id: "text", email: "text", note: "text" };
  return {
    [TABLE]: {
      from: { from: folder, changedFiles: keepsChanged ? "keep" : "replace" },
      columns: { ...texts, changed_at: "timestamp", ...(hasPrice && { price: "decimal(9,2)" }) },
      key: "subscription_id",
      time: "changed_at",
      user: "user_id",
      mask: Object.fromEntries(masks),
    },
    [DAILY_TABLE]: { by: "day", query: `SELECT note, user_id FROM ${TABLE}` },
  };
}

// The model. Its functions change the table that they are given.

/**
 * `sources` has the `content` and the `records` of each, by a name that sorts as it ranks.
 * Any of the `doubtful` may be a row.
 */
export const emptyTable = () => ({ sources: {}, versions: 0, doubtful: [] });

const RECOVERED = "~";
const sureRecordsOf = ({ sources }) =>
  Object.keys(sources)
    .sort()
    .flatMap((name) => sources[name].records);
export const possibleSubscriptionsOf = (table) => [...sureRecordsOf(table), ...table.doubtful];
const winnersOf = (table) => new Map(sureRecordsOf(table).map((record) => [record.key, record]));

export function removeSubscriptions(table, isRemoved) {
  for (const source of Object.values(table.sources))
    source.records = source.records.filter((record) => !isRemoved(record));
  table.doubtful = table.doubtful.filter((record) => !isRemoved(record));
}

/** The lake may still hold these records, but need not. */
export function releaseSubscriptions(table, isReleased) {
  const released = possibleSubscriptionsOf(table).filter(isReleased);
  removeSubscriptions(table, isReleased);
  table.doubtful.push(...released);
}

/** A record with too many decimals is bad only where the price is read. */
export function readSubscriptions(table, files, { hasPrice, keepsChanged }) {
  for (const [path, content] of Object.entries(files)) {
    const name = `${path} now`;
    const earlier = table.sources[name];
    // No file only grows, since its records are new each time. One without records has nothing to keep.
    const hasChanged = earlier && earlier.content[0]?.note !== content[0]?.note;
    if (hasChanged && keepsChanged) table.sources[`${path} ${1000 + table.versions++}`] = earlier;

    const good = content.filter(({ price }) => !hasPrice || price !== "0.125");
    const records = good.map((raw) => ({
      ...raw,
      price: hasPrice ? raw.price : null,
      key: raw.subscription_id,
      user: raw.user_id,
      ts: Date.parse(raw.changed_at),
      masked: {},
    }));
    table.sources[name] = { content, records };
  }
}

/**
 * Once a command has left out what it may not hold: a recovered row gives way to a record of
 * its key that has been read.
 */
export function replaceRecoveredSubscriptions(table) {
  const recovered = table.sources[RECOVERED];
  const read = Object.values(table.sources).flatMap((source) => (source === recovered ? [] : source.records));
  if (recovered) recovered.records = recovered.records.filter(({ key }) => !read.some((record) => record.key === key));
}

export function fitSubscriptions(table, { hasPrice }) {
  if (!hasPrice) for (const record of possibleSubscriptionsOf(table)) record.price = null;
}

export function maskSubscriptions(table, mask) {
  for (const record of possibleSubscriptionsOf(table)) {
    for (const [field, column] of Object.entries(COLUMN_OF_MASK)) {
      if (!mask[field] || record.masked[field] === "drop" || record.masked[field] === mask[field]) continue;
      record[column] = mask[field] === "drop" ? null : hashed(record[column]);
      record.masked[field] = mask[field];
    }
  }
}

/** Without `_lake/`, the lake has just the rows of the table. */
export function recoveredFrom(table) {
  const inDoubt = new Set(table.doubtful.map(({ key }) => key));
  const records = [...winnersOf(table).values()];
  const doubtful = possibleSubscriptionsOf(table).filter(({ key }) => inDoubt.has(key));
  return structuredClone({
    ...emptyTable(),
    sources: { [RECOVERED]: { records } },
    doubtful: structuredClone(doubtful),
  });
}

/**
 * After a repair that may have taken rows from the table.
 * Those may outlast their file or outrank a later one, and the records that they had beaten may be lost.
 * So any of these records, and of the `others`, may be its key's row from now on.
 */
export function untraceSubscriptions(table, ...others) {
  const winners = new Set(winnersOf(table).values());
  table.doubtful.push(...structuredClone([...winners, ...others.flatMap(possibleSubscriptionsOf)]));
  releaseSubscriptions(table, (record) => !winners.has(record));
}

// Holding the lake against it

const COMPARED = ["subscription_id", "user_id", "email", "note", "price"];
const valuesOf = (row) => COMPARED.map((column) => row[column] ?? null);

/** Gives the table's rows, once they and the table that reads them are found right. */
export async function expectSubscriptions(lake, table, isDeclared, when) {
  if (!isDeclared) {
    expect(
      (await keysIn(lake)).filter((key) => key.startsWith("subscription")),
      `subscriptions ${when}`,
    ).toEqual([]);
    return [];
  }

  const rows = await readOwnTable(lake, TABLE);
  const possible = possibleSubscriptionsOf(table);
  const keyOf = (row) => possible.find(({ note }) => note === row.note)?.key ?? `unknown ${row.note}`;
  const inDoubt = new Set(table.doubtful.map(({ key }) => key));
  const winners = winnersOf(table);
  expect(rows.map(keyOf).sort(), `the keys of subscriptions ${when}`).toEqual(
    [...new Set([...winners.keys(), ...rows.map(keyOf).filter((key) => inDoubt.has(key))])].sort(),
  );
  for (const row of rows) {
    const key = keyOf(row);
    const candidates = inDoubt.has(key) ? possible.filter((record) => record.key === key) : [winners.get(key)];
    expect(candidates.map(valuesOf), `${key} ${when}`).toContainEqual(valuesOf(row));
  }

  const notesAndUsers = (all) => all.map(({ note, user_id }) => `${note} ${user_id}`).sort();
  expect(notesAndUsers(await readOwnTable(lake, DAILY_TABLE)), `${DAILY_TABLE} ${when}`).toEqual(notesAndUsers(rows));
  return rows.map((row) => ({ ...row, key: keyOf(row) }));
}
