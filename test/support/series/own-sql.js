import fc from "fast-check";
import { expect } from "vitest";
import { rowsOf } from "../lakes.js";
import { expectedResults, readOwnTable } from "../own-tables.js";
import { keysIn } from "../places.js";

// The own tables and checks of a series.
// From one `apply` to the next, each may come, go, or change its columns, its `by`, its zone or its window.

const PLAYS_BY_SONG = "SELECT song_id, count(*) AS plays, max(user_id) AS last_user FROM songplays GROUP BY ALL";
const VERSIONS = {
  song_days: [
    { by: "day", query: PLAYS_BY_SONG },
    { query: PLAYS_BY_SONG },
    {
      by: "day",
      query:
        "SELECT title, (count(*) / 4)::DECIMAL(9, 2) AS plays FROM songplays JOIN songs USING (song_id) GROUP BY ALL",
    },
  ],
  total: [{ query: "SELECT sum(plays) AS plays, count(*) > 2 AS is_varied FROM song_days" }],
  visits: [
    { by: "day", query: "SELECT count(*) AS events, min(start_time) AS first_at, max(location) AS place FROM events" },
    { by: "day", query: "SELECT user_id, first_name, page FROM events JOIN users USING (user_id)" },
  ],
  shares: [
    { by: "day", query: "SELECT sum(s.plays) AS plays, max(t.plays) AS of_all FROM song_days AS s, total AS t" },
  ],
  // The events of a series begin just after midnight on 1 November in UTC, which is October in New York.
  local_days: [
    { by: "day", timeZone: "America/New_York", query: "SELECT DISTINCT user_id FROM songplays" },
    { by: "day", timeZone: "Asia/Kolkata", query: "SELECT max(user_id) AS user_id, count(*) AS events FROM events" },
  ],
  months: [
    { by: "month", query: "SELECT count(DISTINCT user_id) AS users, max(date) - $date AS last_day FROM local_days" },
    {
      by: "month",
      timeZone: "America/New_York",
      window: { before: 1 },
      query: "SELECT page, count(*) AS events FROM events GROUP BY ALL",
    },
  ],
  actives: [
    {
      by: "day",
      window: { before: 2 },
      query: "SELECT count(DISTINCT user_id) AS users, count(*) FILTER (date = $date) AS today FROM local_days",
    },
    {
      by: "day",
      timeZone: "America/New_York",
      window: { before: 1, after: 1 },
      query: "SELECT count(*) AS plays, count(song_id) AS matched FROM songplays",
    },
  ],
};
/** This table's query fails on a hashed id. */
export const NEEDS_REAL_IDS = "last_listener";
VERSIONS[NEEDS_REAL_IDS] = [{ query: "SELECT max(substr(user_id, 10)::INT) AS number FROM users" }];

const READS = { total: "song_days", shares: "total", months: "local_days", actives: "local_days" };
const SHORT_PLAYS = { by: "day", onFail: "warn", query: "SELECT user_id, location FROM events WHERE length < 10" };

const someVersion = (versions) => fc.option(fc.constantFrom(...versions), { nil: undefined, freq: 5 });

export const ownSql = fc
  .record({
    ...Object.fromEntries(Object.entries(VERSIONS).map(([name, all]) => [name, someVersion(all)])),
    short: someVersion([SHORT_PLAYS]),
  })
  .map(({ short, ...picked }) => {
    const tables = {};
    for (const [name, table] of Object.entries(picked))
      if (table && (!READS[name] || tables[READS[name]])) tables[name] = table;
    return { tables, checks: short ? { short } : {} };
  });

/**
 * Each own table must equal its query over the rows of the built-in tables, and one that the
 * definition lacks must be gone.
 */
export async function expectOwnSql(lake, summary, rows, { tables, checks }) {
  const expected = await expectedResults(rows, { ...tables, ...checks });
  const keys = await keysIn(lake);
  for (const name of Object.keys(VERSIONS)) {
    const when = `${name} after ${summary.command}`;
    if (tables[name]) expect(await readOwnTable(lake, name), when).toEqual(expected[name]);
    else
      expect(
        keys.filter((key) => key.startsWith(`${name}/`)),
        when,
      ).toEqual([]);
  }

  const hasChecked = checks.short && ["run", "apply"].includes(summary.command);
  expect(summary.checks).toEqual(hasChecked ? [{ name: "short", rows: expected.short.length }] : undefined);
  if (summary.isDefined)
    expect(await rowsOf(lake, "FROM check_failures")).toHaveLength(hasChecked ? expected.short.length : 0);
}
