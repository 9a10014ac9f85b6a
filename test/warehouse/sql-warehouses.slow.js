import { generateKeyPairSync, verify } from "node:crypto";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { erase, run } from "../../client/index.ts";
import { openStore } from "../../lake/store/open.ts";
import { load } from "../../lake/warehouse/load.ts";
import { startRedshift } from "../stand-ins/redshift.js";
import { requestOf, startSnowflake } from "../stand-ins/snowflake.js";
import { useCluster } from "../support/cluster.js";
import { expectedLake, KEYS, sortedBy } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const [snowflake, redshift] = await Promise.all([startSnowflake(), startRedshift()]);
afterAll(() => Promise.all([snowflake.stop(), redshift.stop()]));
const cluster = useCluster();

const AWKWARD = ["a=b%41", "it's \\ [é]\t", "007", null].map((artist_id, i) =>
  song(10 + i, { artist_id, year: i ? 0 : null, title: "x".repeat(300) }),
);
const FIRST = { ...basics(), "song_data/awkward.json": AWKWARD };
const CHANGES = {
  ...revisions(),
  "song_data/awkward.json": AWKWARD.slice(1).map((each) => ({ ...each, duration: 1.25 })),
};
const loadNow = async (name, lake, full = false) => load(name, await openStore(lake), { full, report() {} });

/** Values as text, which is how every driver keeps 64 bits exact. */
async function expectToHold(warehouse, files) {
  for (const [table, rows] of Object.entries(expectedLake(files))) {
    const columns = Object.keys(expectedLake(basics())[table][0]);
    const selection = columns.map(
      (name) => `CAST(${/start_time|registration/.test(name) ? warehouse.millis(name) : name} AS VARCHAR) AS c_${name}`,
    );
    const found = await warehouse.query(`SELECT ${selection} FROM ${warehouse.tableName(table)}`);
    const inOrder = (values) => sortedBy(values, (row) => row[columns.indexOf(KEYS[table])]);
    expect(inOrder(found), table).toEqual(
      inOrder(rows.map((row) => columns.map((name) => (row[name] === null ? null : String(row[name]))))),
    );
  }
}

describe.each([
  ["snowflake", snowflake, 18, 13],
  ["redshift", redshift, 12, 9],
])("%s", (name, warehouse, firstFiles, changedFiles) => {
  const [input, output] = [newFolder(), newPrefix("lake")];

  test("its rows equal the lake's after a first load, a repeat and an append, and only changes are loaded", async () => {
    await put(input, FIRST);
    const summary = await run({ input, output, load: [name] });
    expect(summary.loads).toMatchObject([{ warehouse: name, changes: firstFiles, rows: { songplays: 5, songs: 7 } }]);
    await expectToHold(warehouse, FIRST);
    expect(await cliJson(["warehouse", name, "--lake", output, "--json"])).toMatchObject({
      changes: 0,
      rows: summary.loads[0].rows,
    });
    await expectToHold(warehouse, FIRST);

    await put(input, CHANGES);
    expect((await run({ input, output, load: name })).loads).toMatchObject([{ changes: changedFiles }]);
    await expectToHold(warehouse, { ...FIRST, ...CHANGES });
    const history = await cluster.client.workflow.getHandle(summary.workflowId).fetchHistory();
    const payloads = JSON.stringify(history, (_, value) =>
      value?.type === "Buffer" ? Buffer.from(value.data).toString() : value,
    );
    expect(payloads + cluster.worker.stderr).not.toMatch(/s3cret|sparkify-local/);
  });

  test("a difference in counts fails the load and undoes it, and --full mends it", async () => {
    await put(input, { "log_data/more.json": [play(1, 9 * DAY)] });
    await run({ input, output });
    await warehouse.query(`DELETE FROM ${warehouse.tableName("artists")} WHERE artist_id = '007'`);
    await expect(loadNow(name, output)).rejects.toThrow(
      /artists has 4 rows there and 5 in the manifest.\nThe load was undone.*--full/,
    );
    expect(Number((await warehouse.query(`SELECT COUNT(*) FROM ${warehouse.tableName("songplays")}`))[0][0])).toBe(5);
    await loadNow(name, output, true);
    await expectToHold(warehouse, { ...FIRST, ...CHANGES, "log_data/more.json": [play(1, 9 * DAY)] });
  });

  test("the printed views work on the loaded tables", async () => {
    for (const statement of (await cli(["views", "--dialect", name])).stdout.split(";\n").filter((each) => each.trim()))
      await warehouse.query(statement);
    for (const [view, measure] of [
      ["plays", "COUNT(song_id)"],
      ["sessions", "SUM(plays)"],
      ["user_levels", "COUNT(end_time)"],
    ]) {
      const select = (from) => `SELECT COUNT(*) AS n, ${measure} AS m FROM ${from}`;
      const [{ n, m }] = await cliJson(["query", "--lake", output, "--format", "json", select(view)]);
      expect(n).toBeGreaterThan(0);
      expect((await warehouse.query(select(name === "redshift" ? `sparkify.${view}` : view)))[0].map(Number)).toEqual([
        n,
        m,
      ]);
      await warehouse.query(`DROP VIEW ${name === "redshift" ? "sparkify." : ""}${view}`);
    }
  });

  test("an erased user is gone after the next load, also from an events table that the lake has left out since", async () => {
    const count = async (table) =>
      Number((await warehouse.query(`SELECT COUNT(*) FROM ${warehouse.tableName(table)} WHERE user_id = '1'`))[0][0]);
    await erase({ lake: output, users: ["2"] });
    await loadNow(name, output);
    const files = { ...FIRST, ...CHANGES, "log_data/more.json": [play(1, 9 * DAY)] };
    await expectToHold(warehouse, {
      ...files,
      "log_data/01.json": files["log_data/01.json"].filter(({ userId }) => userId !== "2"),
    });
    await run({ input, output, noEvents: true, load: [name] });
    expect([await count("events"), await count("users")]).toEqual([0, 1]);
  });

  test("someone else's table of the name of events is left alone, with a warning", async () => {
    const table = warehouse.tableName("events");
    for (const sql of [
      `DROP TABLE ${table}`,
      `CREATE TABLE ${table} (note VARCHAR)`,
      `INSERT INTO ${table} VALUES ('mine')`,
    ])
      await warehouse.query(sql);
    const { warnings, loads } = await run({ input, output, load: [name] });
    expect(warnings).toEqual([expect.stringMatching(/is not this pipeline's table, so it is left alone/)]);
    expect(loads[0].rows).not.toHaveProperty("events");
    await loadNow(name, output, true);
    expect(await warehouse.query(`SELECT * FROM ${table}`)).toEqual([["mine"]]);
    await warehouse.query(`DROP TABLE ${table}`);
  });

  test("a lake that a run left unfinished is not loaded, and one without rows empties the tables", async () => {
    await put(output, { "_lake/journal.arrow": "x" });
    await expect(loadNow(name, output)).rejects.toThrow(/left unfinished/);
    await run({
      input: await put(newFolder(), { "song_data/a": "", "log_data/a": "" }),
      output,
      mode: "overwrite",
      maxRemoved: "100%",
      load: [name],
    });
    await expectToHold(warehouse, {});
  });
});

test("Redshift's readers see the old tables until the commit, and keep them when a statement fails", async () => {
  const [input, output] = [await put(newFolder(), basics()), newPrefix("lake")];
  await run({ input, output, load: ["redshift"] });
  redshift.before = (sql) => (sql.startsWith("COPY incoming_time") ? "SELECT 'red-s3cret'::INTEGER" : undefined);
  await expect(run({ input: await put(input, revisions()), output, load: ["redshift"] })).rejects.toThrow(
    /^The lake is up to date, but .*\nRedshift failed on COPY incoming_time: .*"\*\*\*\*"$/,
  );
  await expectToHold(redshift, basics());

  let seen;
  redshift.before = async (sql) =>
    void (sql === "COMMIT" && (await (seen = expectToHold(redshift, basics()).then(() => "old", String))));
  await loadNow("redshift", output);
  expect(await seen).toBe("old");
  await expectToHold(redshift, { ...basics(), ...revisions() });
});

test("Snowflake is signed in to with an encrypted key pair, and staged through an integration", async () => {
  const output = newPrefix("lake");
  await run({ input: await put(newFolder(), basics()), output });
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const folder = await put(newFolder(), {
    "key.p8": privateKey.export({ format: "pem", type: "pkcs8", cipher: "aes-256-cbc", passphrase: "open" }),
  });
  const requests = [];
  snowflake.proxy.rule = (call) => void requests.push(requestOf(call));
  const env = {
    SNOWFLAKE_PASSWORD: undefined,
    SNOWFLAKE_PRIVATE_KEY_PATH: join(folder, "key.p8"),
    SNOWFLAKE_STORAGE_INTEGRATION: "LAKE_ACCESS",
  };
  const args = ["warehouse", "snowflake", "--lake", output];
  expect(await cli(args, { env })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Cannot read the Snowflake private key"),
  });
  expect(await cli(args, { env: { ...env, SNOWFLAKE_PRIVATE_KEY_PASSPHRASE: "open" } })).toMatchObject({ status: 0 });

  expect(requests.find((request) => request.sqlText?.startsWith("COPY")).parameters).toMatchObject({ TIMEZONE: "UTC" });
  const { AUTHENTICATOR, TOKEN } = requests[0].data;
  const [header, claims, signature] = TOKEN.split(".");
  expect(AUTHENTICATOR).toBe("SNOWFLAKE_JWT");
  expect(verify("sha256", Buffer.from(`${header}.${claims}`), publicKey, Buffer.from(signature, "base64url"))).toBe(
    true,
  );
  expect(requests.map((request) => request.sqlText)).toContain(
    `CREATE OR REPLACE STAGE SPARKIFY_LAKE URL = '${output}/' STORAGE_INTEGRATION = LAKE_ACCESS`,
  );
  expect(await cli(args, { env: { SNOWFLAKE_USER: undefined, SNOWFLAKE_PASSWORD: undefined } })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(
      "SNOWFLAKE_USER; SNOWFLAKE_PRIVATE_KEY_PATH or SNOWFLAKE_PRIVATE_KEY or SNOWFLAKE_PASSWORD",
    ),
  });
});
