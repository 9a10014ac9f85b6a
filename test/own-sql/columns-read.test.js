import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { withEngine } from "../../lake/readers/query/engine.ts";
import { columnsReadBy } from "../../lake/readers/query/own-sql/columns-read.ts";
import { useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { rowsOf } from "../support/lakes.js";
import { put } from "../support/places.js";
import { basics, DAY, play } from "../support/records.js";

useCluster();

/** Each reads columns that it does not name, or none at all. */
const QUERIES = {
  star: "SELECT * EXCLUDE (year, month) FROM songplays",
  pattern: "SELECT max(COLUMNS('^(user|song)_id$')) FROM plays",
  whole_row: "SELECT to_json(p)::VARCHAR AS row_json FROM plays AS p",
  natural_join: "SELECT count(*) AS n FROM songplays NATURAL JOIN users",
  position: "SELECT #2 AS second FROM users",
  aliases: "SELECT c FROM artists AS a(a, b, c)",
  pivoted: "SELECT free, paid FROM songplays PIVOT (count(*) FOR level IN ('free', 'paid'))",
  only_count: "SELECT (SELECT count(*) FROM plays) AS plays, (SELECT count(*) FROM songs) AS songs",
  derived: "SELECT DISTINCT year AS y, month AS m FROM events",
  both: "SELECT count(p.artist_id) AS matched, max(s.location) AS place FROM plays p JOIN songplays s USING (songplay_id)",
  views: "SELECT s.listening_seconds, l.level, l.plays FROM sessions s JOIN user_levels l USING (user_id)",
  all_of_plays: "FROM plays",
  shadow: "WITH events AS (SELECT artist FROM plays) SELECT * FROM events",
};

test.concurrent.each([
  ["hive", false],
  ["delta", false],
  ["iceberg", true],
])("in %s, with noEvents %s, a table has the rows that its query gives on all columns", async (format, noEvents) => {
  const queries = Object.entries(QUERIES).filter(([name]) => !noEvents || name !== "derived");
  const tables = Object.fromEntries(queries.map(([name, query]) => [name, { query }]));
  const { home, lake, change } = await project(basics(), { format, noEvents, tables });
  async function expectEqualToQueries() {
    for (const [name, query] of queries) {
      const wanted = await rowsOf(lake, `FROM (${query}) ORDER BY ALL`);
      expect(wanted, name).not.toEqual([]);
      expect(await rowsOf(lake, `FROM "${name}" ORDER BY ALL`), name).toEqual(wanted);
    }
  }
  await change();
  await expectEqualToQueries();

  // Now a query sees published and staged files together.
  await put(home, { "log_data/later.json": [play(1, 9 * DAY, { userId: "later" })] });
  await run({ lake });
  await expectEqualToQueries();
});

test("a query sees the column that its date picks", async () => {
  const query = "SELECT max(COLUMNS(if(day($date) = 1, '^level$', '^location$'))) AS picked FROM songplays";
  const plays = [0, DAY].map((offset) => play(1, offset, { level: "paid", location: "Bergen" }));
  const files = { ...basics(), "log_data/01.json": plays };
  const { lake, change } = await project(files, { logs: "log_data/01.json", tables: { days: { query, by: "day" } } });
  await change();
  expect(await rowsOf(lake, "SELECT picked FROM days ORDER BY date")).toEqual([["paid"], ["Bergen"]]);
});

test("a query of plays that names no song's id needs nothing of songplays", async () => {
  await withEngine(async ({ db }) => {
    await db.run("CREATE VIEW plays AS SELECT 1 AS songplay_id, 'a' AS artist, 'b' AS song_id, 'c' AS location");
    const read = async (query) =>
      Object.fromEntries(
        [...(await columnsReadBy(db, [query], ["plays"]))].map(([table, names]) => [table, [...names]]),
      );
    expect(await read("SELECT artist FROM plays")).toEqual({ events: ["songplay_id", "artist"] });
    expect((await read("SELECT count(song_id) FROM plays")).songplays).toEqual(["songplay_id", "song_id"]);
    expect(await columnsReadBy(db, ["SELECT nothing FROM plays"], ["plays"])).toBeUndefined();
  });
});
