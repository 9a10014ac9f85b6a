import { expect } from "vitest";
import { erase, repair, rollback, run } from "../../client/index.ts";
import { projectWithTables, subscription } from "../support/file-tables.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { newPrefix, put } from "../support/places.js";
import { DAY, play, song } from "../support/records.js";

const LISTENERS = { by: "day", query: "SELECT DISTINCT user_id FROM songplays", description: "Who listened." };

/** Each table's columns, and its rows by the values of those that are text or whole numbers. */
async function expectedOf(lake) {
  const tables = {};
  for (const [table, column, type] of await rowsOf(
    lake,
    "SELECT table_name, column_name, type FROM dictionary WHERE type IS NOT NULL",
  )) {
    tables[table] ??= { columns: [], compared: [] };
    tables[table].columns.push(column);
    if (/VARCHAR|INT/.test(type)) tables[table].compared.push(column);
  }
  for (const [table, entry] of Object.entries(tables)) {
    const rows = await rowsOf(lake, `SELECT ${entry.compared.map((name) => `"${name}"::TEXT`)} FROM "${table}"`);
    entry.rows = rows.map(String).sort();
  }
  return tables;
}

/**
 * Takes a lake through every kind of command.
 * After each, an engine must find all its tables in the catalog, as they are now.
 */
export async function expectEngineToFollow({ tableNames, read, comment }) {
  const { home, lake, withTables } = await projectWithTables({
    lake: newPrefix("lake"),
    format: "iceberg",
    songsPerFile: 1,
    load: ["iceberg-rest"],
  });
  async function expectToRead(command) {
    const { warnings, ...summary } = await command;
    expect(warnings.join()).not.toContain("not brought up to date");
    const expected = await expectedOf(lake);
    expect((await tableNames()).sort()).toEqual(Object.keys(expected).sort());
    for (const [table, { columns, compared, rows }] of Object.entries(expected)) {
      const found = await read(table);
      expect(found.map((row) => String(compared.map((name) => row[name]))).sort(), table).toEqual(rows);
      if (found.length > 0) expect(Object.keys(found[0]), table).toEqual(columns);
    }
    return { warnings, ...summary };
  }

  const first = await expectToRead(withTables({ listeners: LISTENERS }));
  expect(first.tables.songs.files).toBeGreaterThan(1);
  expect(first.loads).toMatchObject([{ warehouse: "iceberg-rest", changes: 9, rows: { songplays: 5, rates: 2 } }]);
  expect((await run({ lake })).loads[0].changes).toBe(0);

  await put(home, {
    "log_data/04.json": [play(1, 3 * DAY, { userId: "4", device: "tv" })],
    "song_data/4.json": [song(4)],
    "subscriptions/2.json": [subscription("s3", "2", "duo", 3)],
  });
  const appended = await expectToRead(run({ lake }));
  const columns = { logs: { device: "text" } };
  await expectToRead(
    withTables({ listeners: { ...LISTENERS, query: "SELECT count(*) AS plays FROM plays" } }, { columns }),
  );

  await comment("users");
  expect(await faultsIn(lake)).toEqual([]);
  await put(home, { "log_data/05.json": [play(2, 4 * DAY, { userId: "5" })] });
  await expectToRead(run({ lake }));

  await comment("songplays");
  await expectToRead(erase({ lake, users: ["2"] }));
  expect((await read("songplays")).map((row) => row.user_id)).not.toContain("2");
  await expectToRead(rollback({ lake, id: appended.id }));
  await expectToRead(withTables({}, {}, { maxRemoved: "100%" }));

  await put(lake, { users: null, _lake: null });
  await expectToRead(repair({ lake }));
  expect(await faultsIn(lake)).toEqual([]);
}
