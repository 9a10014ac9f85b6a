import { CreateBucketCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { convert, erase, repair, run } from "../../client/index.ts";
import { BUILT_IN, tableNamed } from "../../lake/domain/model/schema.ts";
import { readSnapshot } from "../../lake/domain/state/snapshot.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { glueTable } from "../../lake/readers/warehouse/glue/tables.ts";
import { dryRun, load, tryWarehouse } from "../../lake/readers/warehouse/load.ts";
import { denied, jsonReply, operationOf, startGlue } from "../emulators/glue.js";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { get, newFolder, put } from "../support/places.js";
import { until } from "../support/processes.js";
import { basics, revisions, song } from "../support/records.js";

const glue = await startGlue();
const cluster = useCluster({ workers: 0 });
const s3 = new S3Client({ endpoint: glue.env.AWS_ENDPOINT_URL, forcePathStyle: true });
const many = (count) => ({
  "song_data/many.json": Array.from({ length: count }, (_, i) => song(100 + i, { year: 1990 })),
});
const [input, output] = [newFolder(), "s3://lake/music"];

beforeAll(async () => {
  Object.assign(process.env, glue.env);
  await s3.send(new CreateBucketCommand({ Bucket: "lake" }));
  await cluster.startWorker();
});
afterEach(() => void (glue.proxy.rule = glue.faithful));
afterAll(() => glue.stop());

const loadNow = async () => load("glue", await openStore(output), { report() {} });
const callsOf = (operation) => glue.proxy.log.filter((call) => operationOf(call) === operation).length;
const partitionsOf = async (TableName) =>
  (await glue.ask("AWSGlue.GetPartitions", { DatabaseName: "sparkify", TableName })).Partitions;

async function athena(QueryString) {
  const ResultConfiguration = { OutputLocation: "s3://lake/results/" };
  const started = await glue.ask("AmazonAthena.StartQueryExecution", {
    QueryString,
    QueryExecutionContext: { Database: "sparkify" },
    ResultConfiguration,
  });
  const { ResultSet } = await until(() =>
    glue.ask("AmazonAthena.GetQueryResults", started).then((reply) => reply.ResultSet && reply),
  );
  return ResultSet.Rows.slice(1).map(({ Data }) => Data.map((cell) => cell.VarCharValue));
}

async function expectToHold(files) {
  const lake = expectedLake(files);
  const values = (table, names) =>
    [
      ...new Set(lake[table].map((row) => names.map((name) => row[name] ?? "__HIVE_DEFAULT_PARTITION__").join(" "))),
    ].sort();
  for (const [table, names] of [
    ["songs", ["year", "artist_id"]],
    ["songplays", ["year", "month"]],
    ["time", ["year", "month"]],
    ["events", ["year", "month"]],
  ]) {
    expect((await partitionsOf(table)).map((partition) => partition.Values.join(" ")).sort()).toEqual(
      values(table, names),
    );
  }
  expect(await athena("SELECT songplay_id, epoch_ms(start_time), year, month FROM songplays ORDER BY 1")).toEqual(
    lake.songplays.map((row) => [row.songplay_id, row.start_time, row.year, row.month].map(String)),
  );
  expect(await athena("SELECT song_id, artist_id FROM songs ORDER BY 1")).toEqual(
    lake.songs.map((row) => [row.song_id, row.artist_id]),
  );
}

test("tables and partitions follow the lake through a first load, a repeat and an append, within Glue's limits", async () => {
  await put(input, { ...basics(), ...many(130) });
  expect((await run({ input, output, load: ["glue"] })).loads).toMatchObject([
    { changes: 136, rows: { events: 6, songs: 133, songplays: 5, time: 5 } },
  ]);
  await expectToHold({ ...basics(), ...many(130) });
  const { Table } = await glue.ask("AWSGlue.GetTable", { DatabaseName: "sparkify", Name: "time" });
  const spell = (columns) => columns.map(({ Name, Type }) => `${Name} ${Type}`).join(", ");
  expect([
    spell(Table.StorageDescriptor.Columns),
    spell(Table.PartitionKeys),
    Table.StorageDescriptor.Location,
  ]).toEqual([
    "start_time timestamp, hour int, day int, week int, weekday string",
    "year int, month int",
    "s3://lake/music/time/",
  ]);
  expect(await partitionsOf("songs")).toContainEqual(
    expect.objectContaining({
      Values: ["0", "AC/DC"],
      StorageDescriptor: expect.objectContaining({ Location: "s3://lake/music/songs/year=0/artist_id=AC%2FDC/" }),
    }),
  );

  glue.proxy.log.length = 0;
  expect(await loadNow()).toMatchObject({ changes: 0 });
  expect([callsOf("GetPartitions"), callsOf("GetQueryResults"), callsOf("BatchCreatePartition")]).toEqual([8, 4, 0]);

  await put(input, { ...revisions(), ...many(70) });
  await run({ input, output, load: ["glue"] });
  expect(callsOf("BatchDeletePartition")).toBe(3);
  await expectToHold({ ...basics(), ...revisions(), ...many(70) });
});

test.each([
  ["BatchDeletePartition", many(60)],
  ["BatchCreatePartition", many(80)],
])("an error inside a successful reply to %s fails the load", async (operation, changes) => {
  await run({ input: await put(input, changes), output });
  const Errors = [
    {
      PartitionValues: ["1990", "AR7"],
      ErrorDetail: { ErrorCode: "AccessDeniedException", ErrorMessage: "not yours" },
    },
  ];
  glue.proxy.rule = (call) => (operationOf(call) === operation ? jsonReply({ Errors }) : glue.faithful(call));
  await expect(loadNow()).rejects.toThrow(
    "Glue refused 1 partition of songs, first 1990/AR7: AccessDeniedException (not yours).",
  );
});

test("someone else's events table is left alone, with a warning", async () => {
  const TableInput = {
    Name: "events",
    StorageDescriptor: { Location: "s3://lake/theirs/", Columns: [{ Name: "note", Type: "string" }] },
  };
  await glue.ask("AWSGlue.DeleteTable", { DatabaseName: "sparkify", Name: "events" });
  await glue.ask("AWSGlue.CreateTable", { DatabaseName: "sparkify", TableInput });
  expect((await loadNow()).warnings).toEqual([
    expect.stringContaining("sparkify.events in Glue is not this pipeline's table"),
  ]);
  expect((await glue.ask("AWSGlue.GetTable", { DatabaseName: "sparkify", Name: "events" })).Table).toMatchObject(
    TableInput,
  );
});

const tableIn = async (DatabaseName, Name) => (await glue.ask("AWSGlue.GetTable", { DatabaseName, Name })).Table;

async function inDatabase(name, TableInput, use) {
  await glue.ask("AWSGlue.CreateDatabase", { DatabaseInput: { Name: name } });
  if (TableInput) await glue.ask("AWSGlue.CreateTable", { DatabaseName: name, TableInput });
  process.env.GLUE_DATABASE = name;
  await use().finally(() => delete process.env.GLUE_DATABASE);
}

test("someone else's users, even with our columns, stops the load and the doctor before anything is changed", async () => {
  const { StorageDescriptor } = glueTable("s3://lake/theirs", tableNamed("users", BUILT_IN));
  await inDatabase(
    "shared",
    { Name: "users", StorageDescriptor, Parameters: { classification: "parquet" } },
    async () => {
      await expect(loadNow()).rejects.toThrow(
        /^shared.users in Glue is not this pipeline's, so nothing was loaded or changed. Set GLUE_DATABASE/,
      );
      await expect(tryWarehouse("glue", await openStore(output), true)).rejects.toThrow(/shared.users/);
      expect([await tableIn("shared", "songplays"), await tableIn("shared", "users")]).toMatchObject([
        undefined,
        { StorageDescriptor },
      ]);
    },
  );
});

test("the first release's tables are known, also of a lake that has moved, and a database that exists needs no right to create it", async () => {
  glue.proxy.rule = (call) =>
    operationOf(call) === "CreateDatabase" ? denied("glue:CreateDatabase") : glue.faithful(call);
  await inDatabase(
    "older",
    { ...glueTable("s3://lake/before", tableNamed("users", BUILT_IN)), Description: undefined },
    async () => {
      expect((await loadNow()).warnings).toEqual([expect.stringContaining("was last loaded from s3://lake/before")]);
      expect((await tableIn("older", "users")).StorageDescriptor.Location).toBe(`${output}/users/`);
    },
  );
});

test("a song without a year puts no text under a numeric key, and keeps its null", async () => {
  await run({
    input: await put(input, { "song_data/undated.json": [song(50, { year: null })] }),
    output,
    load: ["glue"],
  });
  expect([await partitionsOf("songs"), (await tableIn("sparkify", "songs")).PartitionKeys]).toEqual([[], []]);
  expect(await athena("SELECT song_id FROM songs WHERE year IS NULL OR year > 2000 ORDER BY 1")).toEqual([
    ["SO3"],
    ["SO50"],
  ]);
  await run({ input: await put(input, { "song_data/undated.json": [] }), output, load: ["glue"] });
  expect(await partitionsOf("songs")).toHaveLength(83);
});

const refusing = (isRefused) => (call) => {
  if (operationOf(call) !== "StartQueryExecution") return glue.faithful(call);
  const request = JSON.parse(call.body);
  const message = isRefused(request.ResultConfiguration?.OutputLocation);
  if (message) return jsonReply({ __type: "InvalidRequestException", Message: message }, 400);
  return call.forward(
    Buffer.from(JSON.stringify({ ...request, ResultConfiguration: { OutputLocation: "s3://lake/workgroup/" } })),
  );
};
const ELSEWHERE =
  "The S3 location provided to save your query results is invalid. Please check your S3 location is correct and is in the same region and try again.";

test.each([
  ["manages its results", "ManagedQueryResultsConfiguration and ResultConfiguration cannot be set together."],
  ["is in another region, and has a place for results", ELSEWHERE],
])("a workgroup that %s does the count", async (_, message) => {
  glue.proxy.rule = refusing((place) => place && message);
  expect(await loadNow()).toMatchObject({ rows: { songs: 83 } });
});

test("the doctor finds a workgroup with no place for results and a missing right, and changes nothing", async () => {
  const trial = async () => tryWarehouse("glue", await openStore(output), true);
  await inDatabase("untried", undefined, async () => {
    glue.proxy.rule = refusing((place) => (place ? ELSEWHERE : "No output location provided."));
    await expect(trial()).rejects.toThrow(
      /same region and try again.\), nor where the workgroup says \(No output location provided.\). Set ATHENA_OUTPUT to a bucket in us-east-1/,
    );
    glue.proxy.rule = (call) =>
      operationOf(call) === "UpdateTable" ? denied("glue:UpdateTable") : glue.faithful(call);
    expect((await trial()).warnings).toEqual([expect.stringContaining("glue:UpdateTable")]);
    expect((await glue.ask("AWSGlue.GetTables", { DatabaseName: "untried" })).TableList).toEqual([]);
  });
});

test("a query that fails gives Athena's reason", async () => {
  const QueryExecution = { Status: { State: "FAILED", StateChangeReason: "HIVE_BAD_DATA" } };
  glue.proxy.rule = (call) =>
    operationOf(call) === "GetQueryExecution" ? jsonReply({ QueryExecution }) : glue.faithful(call);
  await expect(loadNow()).rejects.toThrow("Athena could not count the rows (FAILED): HIVE_BAD_DATA");
});

test("a difference in Athena's counts fails the run before any other warehouse is tried", async () => {
  const local = newFolder();
  await run({ input, output: local });
  // An append would refuse the stray file, so it comes after the commit.
  const stray = async () =>
    s3.send(
      new PutObjectCommand({
        Bucket: "lake",
        Key: "music/users/copy.parquet",
        Body: await get(local, "users/part.parquet"),
      }),
    );
  glue.proxy.rule = async (call) => (operationOf(call) === "GetDatabase" && (await stray()), glue.faithful(call));
  const handle = await cluster.submit({ input, output, load: ["redshift", "glue"], retryWindow: 0 });
  await expect(handle.result()).rejects.toMatchObject({
    cause: { message: expect.stringContaining("users has 6 rows there and 3 in the manifest") },
  });
  const steps = (await handle.fetchHistory()).events.flatMap(
    (event) => event.activityTaskScheduledEventAttributes?.activityId ?? [],
  );
  expect(steps.slice(-2)).toEqual(["commit", "load-glue"]);
});

test("a run rides out Glue's 503s, and an answer that is not Glue's is named as such", async () => {
  let since;
  const page = (status) => ({ status, headers: {}, body: Buffer.from("<html>Busy</html>") });
  await glue.ask("AWSGlue.DeleteDatabase", { Name: "sparkify" });
  const places = { input: await put(newFolder(), basics()), output: "s3://lake/outage" };
  glue.proxy.rule = (call) => (Date.now() - (since ??= Date.now()) < 20_000 ? page(503) : glue.faithful(call));
  expect((await run({ ...places, load: ["glue"] })).loads).toMatchObject([{ rows: { songplays: 5 } }]);
  glue.proxy.rule = () => page(404);
  await expect(tryWarehouse("glue", await openStore(places.output), true)).rejects.toThrow(
    /^The answer to a call to Glue or Athena \(HTTP 404\) is not theirs. Check HTTPS_PROXY, and AWS_ENDPOINT_URL/,
  );
});

test("maintenance brings the lake's own Glue tables along, warns where it cannot, and takes over no other lake's", async () => {
  await glue.ask("AWSGlue.DeleteDatabase", { Name: "sparkify" });
  const [lake, other] = ["s3://lake/followed", "s3://lake/other"];
  await run({ input: await put(newFolder(), basics()), output: lake });
  await load("glue", await openStore(lake), { report() {} });
  expect(await erase({ lake, users: ["2"] })).toMatchObject({ loads: [{ rows: { users: 2 } }] });

  // The emulator's Athena reads no Iceberg, so the count that ends this load fails.
  await convert({ lake, format: "iceberg" });
  await erase({ lake, users: ["3"] });
  const version = await (await openStore(lake)).read("users/metadata/version-hint.text");
  expect((await tableIn("sparkify", "users")).Parameters.metadata_location).toBe(
    `${lake}/users/metadata/v${version.bytes}.metadata.json`,
  );

  await run({ input: await put(newFolder(), basics()), output: other, load: ["glue"] });
  expect((await repair({ lake })).warnings).toContainEqual(
    expect.stringMatching(/has no tables of this lake[^]*run: sparkify warehouse glue --lake s3:\/\/lake\/followed$/),
  );
  expect((await tableIn("sparkify", "users")).StorageDescriptor).toMatchObject({
    Location: `${other}/users/`,
    NumberOfBuckets: -1,
  });
});

test.each([
  ["year", { year: null }],
  ["artist_id", { artist_id: "\\N" }],
])("a song whose %s no partition can hold gives a flat table, in a load and in its script", async (name, changes) => {
  const lake = await openStore(`s3://lake/flat-${name}`);
  const files = { ...basics(), "song_data/odd.json": [song(7, changes)] };
  await run({ input: await put(newFolder(), files), output: lake.root, load: ["glue"] });
  expect((await tableIn("sparkify", "songs")).PartitionKeys).toEqual([]);
  expect(await dryRun("glue", lake.root, { events: true }, await readSnapshot(lake))).toContain(
    `LOCATION '${lake.root}/_lake/glue/songs/'`,
  );
});
