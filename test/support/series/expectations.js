import { createHash } from "node:crypto";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import { expect } from "vitest";
import { hashed } from "../definitions.js";
import { sql } from "../duckdb.js";
import { KEYS } from "../model.js";
import { contents } from "../places.js";
import * as model from "./model.js";

// Holds a real lake against the model: its rows, and the values that none of its files may hold.

export const identityOfRow = (row) =>
  row.start_time === undefined ? row.song_id : `${row.start_time} ${row.session_id}`;

/** The id of a play or an event counts those of its millisecond, so it may change where other rows come back. */
export const withoutIds = (rows) => rows.map((row) => ({ ...row, event_id: null, songplay_id: null }));

/** The rows of one table that have a key which it lacks in `other`. */
function rowsBeyond(tables, other, table) {
  const keys = new Set(other[table].map((row) => row[KEYS[table]]));
  return tables[table].filter((row) => !keys.has(row[KEYS[table]]));
}

export const hasKeysBeyond = (tables, other) =>
  Object.keys(KEYS).some((table) => rowsBeyond(tables, other, table).length > 0);

/**
 * A user whose id is hashed from now on, or no longer, is still the same row.
 * So with `isRekeyed`, only the balance counts.
 */
export function expectCounts(summary, before, after, isRekeyed) {
  for (const table of Object.keys(KEYS)) {
    const { added, removed } = summary.tables[table];
    const what = `the count of ${table} after ${summary.command}`;
    if (isRekeyed && table === "users") expect(added - removed, what).toBe(after.users.length - before.users.length);
    else
      expect({ added, removed }, what).toEqual({
        added: rowsBeyond(after, before, table).length,
        removed: rowsBeyond(before, after, table).length,
      });
  }
}

const lacking = (wanted, found) => wanted.filter((each) => !found.includes(each));
const distinct = (rows, column) => [...new Set(rows.map((row) => row[column]).filter((each) => each !== null))].sort();

const MASKABLE_COLUMNS = { user_id: "userId", song: "song", location: "location" };

/** Each value of a doubtful event is null, or that of one of its copies, as it was read or hashed once. */
function expectValuesOfCopies(events, copies, when) {
  for (const row of events) {
    const ofEvent = copies.filter((record) => model.identityOf(record) === identityOfRow(row));
    for (const [column, field] of Object.entries(MASKABLE_COLUMNS)) {
      const values = ofEvent.flatMap((record) => {
        if (record[field] === null || record.masked[field]) return [record[field]];
        return [record[field], hashed(record[field])];
      });
      expect(values, `${column} of the event ${identityOfRow(row)} ${when}`).toContain(row[column]);
    }
  }
}

/** Where the manual leaves room, the rows lie between those that must survive and those that may come back. */
function expectWithinBounds(tables, state, when) {
  const [needed, sure] = [model.tablesOf(state), model.sureTablesOf(state)];
  const possible = model.possibleRecordsOf(state);
  for (const table of ["events", "songplays", "songs"]) {
    const found = tables[table].map(identityOfRow);
    const lowest = table === "songplays" && state.matching.matchedOnly ? sure : needed;
    expect(lacking(lowest[table].map(identityOfRow), found), `rows that ${table} has lost ${when}`).toEqual([]);
    expect(lacking(found, possible.map(model.identityOf)), `rows that ${table} may not hold ${when}`).toEqual([]);
  }
  expect(withoutIds(tables.events), `events ${when}`).toEqual(expect.arrayContaining(withoutIds(sure.events)));
  expect(tables.songs, `songs ${when}`).toEqual(expect.arrayContaining(sure.songs));
  expectValuesOfCopies(tables.events, possible, when);

  const plays = tables.events.filter(({ page }) => page === "NextSong");
  expect(distinct(tables.users, "user_id"), `users ${when}`).toEqual(distinct(plays, "user_id"));
  expect(distinct(tables.time, "start_time"), `time ${when}`).toEqual(distinct(plays, "start_time"));
  expect(distinct(tables.artists, "artist_id"), `artists ${when}`).toEqual(distinct(tables.songs, "artist_id"));
}

/** Holds the tables that were read from a lake against a state. */
export function expectState(tables, state, when) {
  for (const table of ["events", "songplays"]) {
    const doubled = tables[table].map(identityOfRow).filter((each, i, all) => all.indexOf(each) !== i);
    expect(doubled, `doubled ${table} ${when}`).toEqual([]);
  }
  if (state.doubtful.length > 0) expectWithinBounds(tables, state, when);
  else expect(tables, when).toEqual(model.tablesOf(state));
}

async function decoded(path, bytes) {
  if (path.endsWith(".arrow")) return tableFromIPC(bytes).toString();
  if (!/\.parq(uet)?$/.test(path)) return "";
  const rows = await sql(`SELECT each::VARCHAR AS text FROM read_parquet('${path}') AS each`);
  return rows.map(({ text }) => text).join();
}

/** Returns a function that names the files of a lake which hold any of some texts, as bytes or once decoded. */
export function traceFinder(lake) {
  const decodedByChecksum = new Map();
  return async (traces) => {
    const found = [];
    for (const [key, bytes] of Object.entries(traces.length > 0 ? await contents(lake) : {})) {
      const checksum = createHash("sha256").update(bytes).digest("hex");
      if (!decodedByChecksum.has(checksum)) decodedByChecksum.set(checksum, await decoded(join(lake, key), bytes));
      const held = traces.filter((text) => bytes.includes(text) || decodedByChecksum.get(checksum).includes(text));
      found.push(...held.map((text) => `${text} in ${key}`));
    }
    return found;
  };
}
