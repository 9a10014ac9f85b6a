import { generateKeyPairSync, verify } from "node:crypto";
import { gzipSync } from "node:zlib";
import { join } from "node:path";
import { afterAll, afterEach, describe, expect, test, vi } from "vitest";
import { convert } from "../../client/api.ts";
import { erase, run } from "../../client/index.ts";
import { readSnapshot } from "../../lake/domain/state/snapshot.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { dryRun, load, tryWarehouse } from "../../lake/readers/warehouse/load.ts";
import { startRedshift } from "../emulators/redshift.js";
import { requestOf, startSnowflake } from "../emulators/snowflake.js";
import { historyText, useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { expectedLake, KEYS, sortedBy } from "../support/model.js";
import { get, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { s3Error } from "../support/proxy.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const [snowflake, redshift] = await Promise.all([startSnowflake(), startRedshift()]);
afterAll(() => Promise.all([snowflake.stop(), redshift.stop()]));
const cluster = useCluster();

afterEach(() => void (vi.unstubAllEnvs(), (redshift.before = undefined)));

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
    const payloads = await historyText(cluster, summary.workflowId);
    expect(payloads).toContain(output);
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

  const inSchema = async (schema) =>
    Object.entries(await warehouse.newSchema(schema)).forEach((pair) => vi.stubEnv(...pair));
  async function asLoader(statements) {
    const session = await warehouse.connect();
    try {
      for (const sql of statements) await session.run(sql);
    } finally {
      await session.close();
    }
  }
  const script = async (lake, snapshot) =>
    (await dryRun(name, lake, { events: true }, snapshot))
      .replace(/^--.*/gm, "")
      .split(";\n")
      .map((sql) => sql.trim().replace(/;$/, ""))
      .filter((sql) => !/^(ALTER SESSION|CREATE SCHEMA)/.test(sql));
  const count = async (table) => Number((await warehouse.query(`SELECT COUNT(*) FROM ${table}`))[0][0]);

  test("someone else's users, even with our columns, stops the load, the doctor and the printed script", async () => {
    await inSchema("shared");
    const users = warehouse.tableName("users", "shared");
    await asLoader([
      `CREATE TABLE ${users} (user_id VARCHAR, first_name VARCHAR, last_name VARCHAR, gender VARCHAR, level VARCHAR)`,
      `INSERT INTO ${users} (user_id) VALUES ('theirs')`,
    ]);
    await expect(loadNow(name, output)).rejects.toThrow(
      /is not this pipeline's, so nothing was loaded or changed. Set \w+_SCHEMA/,
    );
    await expect(tryWarehouse(name, await openStore(output), true)).rejects.toThrow(/is not this pipeline's/);
    await expect(asLoader(await script(output))).rejects.toThrow(/Not made by sparkify: user/i);
    expect(await warehouse.query(`SELECT user_id FROM ${users}`)).toEqual([["theirs"]]);
    await expect(count(warehouse.tableName("songplays", "shared"))).rejects.toThrow(/not exist/);
  });

  test("the doctor leaves no table, the first release's tables are taken up, and one that was dropped is loaded anew", async () => {
    const { lake } = await built(basics(), { noEvents: true }, newPrefix("lake"));
    await inSchema("older");
    expect((await tryWarehouse(name, await openStore(lake), true)).finding).toMatch(
      /may create its tables, and reads the lake/,
    );
    expect(
      await warehouse.query("SELECT table_name FROM information_schema.tables WHERE LOWER(table_schema) = 'older'"),
    ).toEqual([]);
    const unmarked = (await script(lake)).filter(
      (sql) => /^(USE|CREATE (TRANSIENT )?TABLE)/.test(sql) && !/event_id/.test(sql),
    );
    await asLoader(unmarked.map((sql) => sql.replace(/ COMMENT = .*/, "")));
    expect(await loadNow(name, lake)).toMatchObject({ rows: { users: 3 } });
    await warehouse.query(`DROP TABLE ${warehouse.tableName("time", "older")}`);
    expect(await loadNow(name, lake)).toMatchObject({ changes: 3, rows: { time: 5 } });
    expect((await tryWarehouse(name, await openStore(lake), false)).finding).toMatch(/may change its tables/);
    expect(await count(warehouse.tableName("songplays", "older"))).toBe(5);
  });

  test.each(["iceberg", "delta"])(
    "a lake that becomes %s is loaded from its current files, also by the printed script",
    async (format) => {
      const { input, lake, again } = await built(FIRST, {}, newPrefix("lake"));
      await loadNow(name, lake, true);
      await convert({ lake, format });
      await put(input, CHANGES);
      await again({ hourlyFrom: 1 });
      expect(await loadNow(name, lake)).toMatchObject({ rows: { songs: 6 } });
      await expectToHold(warehouse, { ...FIRST, ...CHANGES });
      await warehouse.query(`DELETE FROM ${warehouse.tableName("songplays")}`);
      await asLoader(await script(lake, await readSnapshot(await openStore(lake))));
      await expectToHold(warehouse, { ...FIRST, ...CHANGES });
    },
  );

  test("a catalogue of several shards is loaded, and follows a change to one of them", async () => {
    const { input, lake } = await built(FIRST, { format: "iceberg", songsPerFile: 2 }, newPrefix("lake"));
    await loadNow(name, lake, true);
    await expectToHold(warehouse, FIRST);
    const changed = { "song_data/z.json": [song(1, { title: "Renamed", artist_location: "Bergen" })] };
    await put(input, changed);
    expect((await run({ lake })).tables.songs.files).toBeGreaterThan(1);
    await loadNow(name, lake);
    await expectToHold(warehouse, { ...FIRST, ...changed });
  });

  test("files beside ours are not loaded", async () => {
    const { lake } = await built(basics(), {}, newPrefix("lake"));
    await put(lake, {
      "songplays/year=2018_$folder$": "",
      "users/part.parquet.bak.parquet": await get(lake, "users/part.parquet"),
    });
    await inSchema("littered");
    expect(await loadNow(name, lake)).toMatchObject({ rows: { users: 3, songplays: 5 } });
    expect((await keysIn(lake)).filter((key) => key.startsWith("_lake/tmp"))).toEqual([]);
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
  redshift.before = (sql) => (sql.startsWith("COPY incoming_time") ? "SELECT 'red-s3cret%'::INTEGER" : undefined);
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

test("Redshift's detail is kept, so that a clash of transactions is tried again", async () => {
  const { lake } = await built(basics(), {}, newPrefix("lake"));
  const clash = "DO $$ BEGIN RAISE '1023' USING DETAIL = 'Serializable isolation violation on table - 7'; END $$";
  redshift.before = (sql) => (sql.startsWith("LOCK") ? clash : undefined);
  await expect(loadNow("redshift", lake)).rejects.toMatchObject({
    kind: "passing",
    message: expect.stringContaining("1023\nSerializable isolation"),
  });
});

test("Redshift is loaded by someone who may only read the lake", async () => {
  const { lake } = await built(basics(), {}, newPrefix("lake"));
  cluster.proxy.rule = (call) =>
    call.method === "GET" || call.method === "HEAD" ? undefined : s3Error(403, "AccessDenied");
  expect(await loadNow("redshift", lake, true)).toMatchObject({ changes: 12 });
  await expectToHold(redshift, basics());
});

test.each([
  ["jdbc:redshift://PLACE?user=loader&password=red-s3cret%25&sslmode=no-verify", /^loader$/],
  ["jdbc:redshift://PLACE;UID=loader;PWD=red-s3cret%;sslmode=no-verify", /^loader$/],
  [
    "postgres://loader:red-s3cret%@PLACE?sslrootcert=CERTIFICATE",
    /altnames.*Through a tunnel, add \?sslmode=verify-ca/,
  ],
  ["postgres://loader:red-s3cret%@PLACE?sslmode=verify-ca", /self-signed certificate.*sslrootcert=FILE/],
  ["postgres://loader:p#s/s?@w@PLACE?sslmode=no-verify", /password authentication failed for user "loader"$/],
  ["postgres://PLACE", /names no user/],
])("REDSHIFT_URL=%s gives %s", async (url, outcome) => {
  vi.stubEnv(
    "REDSHIFT_URL",
    url.replace("PLACE", redshift.place).replace("CERTIFICATE", redshift.certificate.certPath),
  );
  const whoAmI = (session) => session.run("SELECT current_user").then(String).finally(session.close);
  expect(await redshift.connect().then(whoAmI, (error) => error.message)).toMatch(outcome);
});

test("Snowflake takes an access token, and a load warns of the first release's stage while it holds keys", async () => {
  const { lake } = await built(basics(), {}, newPrefix("lake"));
  const requests = [];
  snowflake.proxy.rule = async (call) => {
    requests.push(requestOf(call));
    if (!requestOf(call).sqlText?.startsWith("SHOW STAGES")) return undefined;
    const sqlText = "SELECT 1 AS a, 'SPARKIFY_LAKE' AS b, 2 AS c, 3 AS d, 4 AS e, 'Y' AS f";
    const body = Buffer.from(JSON.stringify({ ...requestOf(call), sqlText }));
    return call.forward(call.headers["content-encoding"] ? gzipSync(body) : body);
  };
  vi.stubEnv("SNOWFLAKE_TOKEN", "t0ken");
  expect((await loadNow("snowflake", lake)).warnings).toEqual([
    expect.stringContaining("SPARKIFY_LAKE holds AWS keys"),
  ]);
  expect(requests[0].data).toMatchObject({ AUTHENTICATOR: "PROGRAMMATIC_ACCESS_TOKEN", TOKEN: "t0ken" });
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
  const args = ["warehouse", "snowflake", "--lake", output, "--full"];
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
    `CREATE OR REPLACE TEMPORARY STAGE SPARKIFY_LOAD URL = '${output}/' STORAGE_INTEGRATION = LAKE_ACCESS`,
  );
  expect(await cli(args, { env: { SNOWFLAKE_USER: undefined, SNOWFLAKE_PASSWORD: undefined } })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(
      "SNOWFLAKE_USER; SNOWFLAKE_PRIVATE_KEY_PATH or SNOWFLAKE_PRIVATE_KEY or SNOWFLAKE_TOKEN or SNOWFLAKE_PASSWORD",
    ),
  });
});
