import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, afterEach, describe, expect, test, vi } from "vitest";
import { erase, run } from "../../client/index.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { load } from "../../lake/readers/warehouse/load.ts";
import { startGlue } from "../emulators/glue.js";
import { startRedshift } from "../emulators/redshift.js";
import { startSnowflake } from "../emulators/snowflake.js";
import { useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { projectWithTables, ratesFile, subscription } from "../support/file-tables.js";
import { comparable, EVERY_TYPE, FEWER_TYPES, ROWS_OF_EVERY_TYPE, ROWS_OF_FEWER_TYPES } from "../support/own-tables.js";
import { keysIn, newPrefix, put } from "../support/places.js";
import { basics, DAY, play } from "../support/records.js";

const [snowflake, redshift, glue] = await Promise.all([startSnowflake(), startRedshift(), startGlue()]);
afterAll(() => Promise.all([snowflake.stop(), redshift.stop(), glue.stop()]));
const cluster = useCluster();
afterEach(() => void vi.unstubAllEnvs());

const LISTENERS = { by: "day", query: "SELECT DISTINCT user_id FROM songplays" };
const loadNow = async (name, lake) => load(name, await openStore(lake), { full: false, report() {} });

describe.each([
  ["snowflake", snowflake, (name) => `"${name.toUpperCase()}"`],
  ["redshift", redshift, (name) => `"${name}"`],
])("%s", (name, warehouse, quoted) => {
  async function useSchema(schema) {
    for (const [variable, value] of Object.entries(await warehouse.newSchema(schema))) vi.stubEnv(variable, value);
  }

  async function expectToHold(table, expected) {
    const names = Object.keys(expected[0]);
    const selection = names.map(
      (each, i) => `CAST(${each === "seen_at" ? warehouse.millis(quoted(each)) : quoted(each)} AS VARCHAR) AS c${i}`,
    );
    const found = await warehouse.query(`SELECT ${selection} FROM ${table}`);
    expect(comparable(found.map((row) => Object.fromEntries(names.map((each, i) => [each, row[i]]))))).toEqual(
      expected,
    );
  }

  test.each(["hive", "iceberg"])("follows the own tables of a %s lake as they come, change and go", async (format) => {
    const schema = `tables_${format}`;
    await useSchema(schema);
    const { home, lake, change } = await project(basics(), { lake: newPrefix("lake"), format });
    await change({ tables: { t: EVERY_TYPE, order: LISTENERS } });
    expect((await loadNow(name, lake)).rows).toMatchObject({ t: 2, order: 5 });
    await expectToHold(`${schema}.t`, ROWS_OF_EVERY_TYPE);
    expect((await loadNow(name, lake)).changes).toBe(0);

    await put(home, { "log_data/04.json": [play(1, 3 * DAY, { userId: "4" })] });
    await run({ lake });
    await erase({ lake, users: ["1"] });
    await loadNow(name, lake);
    await expectToHold(
      `${schema}.${quoted("order")}`,
      comparable(
        [
          ["01", 2],
          ["02", 3],
          ["04", 4],
        ].map(([day, user_id]) => ({ date: `2018-11-${day}`, user_id })),
      ),
    );

    await change({ tables: { t: FEWER_TYPES } });
    await loadNow(name, lake);
    await expectToHold(`${schema}.t`, comparable([{ ...ROWS_OF_FEWER_TYPES[0], plays: 3 }]));
    await expect(warehouse.query(`SELECT 1 FROM ${schema}.${quoted("order")}`)).rejects.toThrow(/exist/);
  });

  test.each(["hive", "delta"])(
    "follows the tables from files of a %s lake as a row changes or moves",
    async (format) => {
      const schema = `files_${format}`;
      await useSchema(schema);
      const { home, lake, change } = await projectWithTables({ lake: newPrefix("lake"), format });
      await change();
      await loadNow(name, lake);

      await put(home, {
        "rates/2.csv": ratesFile("SE,2018-01-01,0.04"),
        "subscriptions/2.json": [subscription("s1", "ann", "duo", 9)],
      });
      await run({ lake });
      expect((await loadNow(name, lake)).changes).toBe(2);
      const rates = [
        ["NO", "0.005000"],
        ["SE", "0.040000"],
      ];
      await expectToHold(
        `${schema}.rates`,
        comparable(rates.map(([country, rate]) => ({ country, rate, valid_from: "2018-01-01" }))),
      );
      await expectToHold(
        `${schema}.subscriptions`,
        comparable(["duo", "family"].map((plan) => ({ plan, year: 2018, month: 11 }))),
      );
    },
  );

  test("a table of that name that is someone else's fails the apply, and a load neither fills nor drops it", async () => {
    await useSchema("taken");
    await cluster.stopWorkers();
    await cluster.startWorker();
    await warehouse.query("CREATE TABLE taken.listeners AS SELECT 1 AS theirs");
    const { lake, change } = await project(basics(), { lake: newPrefix("lake") });
    await expect(change({ load: [name], tables: { listeners: LISTENERS } })).rejects.toThrow(
      /sparkify.yaml:\d+: .*someone else's table/,
    );
    expect(await keysIn(lake)).toEqual([]);

    await change({ tables: { listeners: LISTENERS } });
    await expect(loadNow(name, lake)).rejects.toThrow(/listeners/i);
    await change({ load: [name] });
    expect((await warehouse.query("SELECT theirs FROM taken.listeners")).map(String)).toEqual(["1"]);
  });
});

test("Glue gains, changes and loses an own table, and keeps one that is someone else's", async () => {
  await cluster.stopWorkers();
  await cluster.startWorker([], glue.env);
  await new S3Client({ endpoint: glue.env.AWS_ENDPOINT_URL, forcePathStyle: true }).send(
    new CreateBucketCommand({ Bucket: "lake" }),
  );
  const { change } = await project(basics(), { lake: "s3://lake/own", load: ["glue"] });
  const DatabaseName = "sparkify";
  async function inGlue(name) {
    const table = (await glue.ask("AWSGlue.GetTables", { DatabaseName })).TableList.find(({ Name }) => Name === name);
    if (!table) return undefined;
    const { Partitions } = await glue.ask("AWSGlue.GetPartitions", { DatabaseName, TableName: name });
    return [
      table.StorageDescriptor.Columns.map(({ Type }) => Type).join(" "),
      Partitions.map(({ Values }) => Values.join("-")),
    ];
  }

  await change({ tables: { t: EVERY_TYPE } });
  expect(await inGlue("t")).toEqual([
    "string int bigint double boolean date timestamp decimal(9,2) decimal(38,4) date",
    ["2018-11"],
  ]);
  await change({ tables: { t: FEWER_TYPES } });
  expect(await inGlue("t")).toEqual(["string int bigint", []]);
  await change({ load: [] });
  expect(await inGlue("t")).toBeUndefined();

  const StorageDescriptor = { Location: "s3://elsewhere/t/", Columns: [{ Name: "a", Type: "float" }] };
  await glue.ask("AWSGlue.CreateTable", { DatabaseName, TableInput: { Name: "t", StorageDescriptor } });
  await expect(change({ tables: { t: FEWER_TYPES } })).rejects.toThrow("someone else's table");
  await change({});
  expect(await inGlue("t")).toEqual(["float", []]);
});
