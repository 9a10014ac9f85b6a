import { CreateBucketCommand, S3Client } from "@aws-sdk/client-s3";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { convert, erase, repair, run } from "../../client/index.ts";
import { startGlue } from "../stand-ins/glue.js";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { faultsIn } from "../support/lakes.js";
import { asText, expectedLake, inKeyOrder, KEYS } from "../support/model.js";
import { keysIn, newFolder, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { basics, revisions, song } from "../support/records.js";
import { startTrino } from "../support/trino.js";

// One Trino serves all these tests, so whatever it has cached of a table meets that table's next change.

const glue = await startGlue();
const cluster = useCluster({ workers: 0 });
let trino;

beforeAll(async () => {
  Object.assign(process.env, glue.env);
  const s3 = new S3Client({ endpoint: glue.env.AWS_ENDPOINT_URL, forcePathStyle: true });
  await s3.send(new CreateBucketCommand({ Bucket: "lake" }));
  trino = await startTrino(glue.env.AWS_ENDPOINT_URL);
}, 1_200_000);
afterAll(async () => {
  await trino?.stop();
  await glue.stop();
});

/** A worker loads into one Glue database, so each lake gets a worker of its own. */
async function useDatabase(name) {
  await cluster.stopWorkers();
  await cluster.startWorker([], { GLUE_DATABASE: name });
}

const TIMESTAMP = /^(\d{4}-\d\d-\d\d) ([\d:.]+)(?: UTC)?$/;

/** Trino gives times as text, and the model as milliseconds. */
function withMilliseconds(row) {
  const entries = Object.entries(row).map(([name, value]) => {
    const [, day, time] = TIMESTAMP.exec(value) ?? [];
    return [name, day ? Date.parse(`${day}T${time}Z`) : value];
  });
  return Object.fromEntries(entries);
}

async function expectTrinoToRead(database, files) {
  const tables = {};
  for (const table of Object.keys(KEYS))
    tables[table] = (await trino.query(`SELECT * FROM "${table}"`, database)).map(withMilliseconds);
  expect(inKeyOrder(asText(tables))).toEqual(inKeyOrder(asText(expectedLake(files))));
}

function withoutUser(files, user) {
  const entries = Object.entries(files).map(([path, records]) => [path, records.filter((r) => r.userId !== user)]);
  return Object.fromEntries(entries);
}

async function deleteFolder(lake, folder) {
  const keys = (await keysIn(lake)).filter((key) => key.startsWith(`${folder}/`));
  await put(lake, Object.fromEntries(keys.map((key) => [key, null])));
}

describe.each(FORMATS)("a lake in the format %s", (format) => {
  const input = newFolder();
  const lake = `s3://lake/${format}`;
  const database = `from_${format}`;
  let files = basics();

  test("is read whole after its first run, and after an append that adds, changes and removes rows", async () => {
    await useDatabase(database);
    await run({ input: await put(input, files), output: lake, format, load: ["glue"] });
    await expectTrinoToRead(database, files);

    files = { ...files, ...revisions() };
    await put(input, files);
    await run({ lake });
    await expectTrinoToRead(database, files);
  });

  test("gives the views of the dialect athena the lake's own rows, with no zone on any time", async () => {
    for (const view of ["plays", "sessions", "user_levels"]) {
      const { stdout } = await cli(["views", view, "--dialect", "athena"]);
      await trino.query(stdout.trim().replace(/;$/, ""), database);
      const types = (await trino.query(`DESCRIBE ${view}`, database)).map(({ Type }) => Type);
      expect(types.join()).toMatch(/timestamp/);
      expect(types.join()).not.toMatch(/time zone/);

      const count = `SELECT count(*) AS n FROM ${view}`;
      const own = await cli(["query", "--lake", lake, "--format", "json", count]);
      expect(await trino.query(count, database)).toEqual(JSON.parse(own.stdout));
    }
  });

  test("lacks an erased user at once, with no load", async () => {
    await erase({ lake, users: ["2"] });
    files = withoutUser(files, "2");
    await expectTrinoToRead(database, files);
  });

  test("is read whole after tables' folders are lost and repaired, and lacks the next erased user too", async () => {
    await deleteFolder(lake, "users");
    await deleteFolder(lake, "songplays");
    await repair({ lake });
    await expectTrinoToRead(database, files);

    await deleteFolder(lake, "users");
    await repair({ lake });
    await erase({ lake, users: ["4"] });
    files = withoutUser(files, "4");
    await expectTrinoToRead(database, files);
  });

  test("is read whole after a conversion to each other format and back, with no load", async () => {
    for (const next of [...FORMATS.filter((other) => other !== format), format]) {
      await convert({ lake, format: next });
      await expectTrinoToRead(database, files);
    }
    expect(await faultsIn(lake)).toEqual([]);
  });
});

test("the statistics that ANALYZE leaves in a Delta table are no fault, and stop no run", async () => {
  await useDatabase("analyzed");
  const input = await put(newFolder(), basics());
  const lake = "s3://lake/analyzed";
  await run({ input, output: lake, format: "delta", load: ["glue"] });
  await trino.query("ANALYZE delta.analyzed.users");
  expect((await keysIn(lake)).join()).toMatch(/_trino_meta/);
  expect(await faultsIn(lake)).toEqual([]);

  await put(input, revisions());
  await run({ lake });
  await expectTrinoToRead("analyzed", { ...basics(), ...revisions() });
});

test("songs whose year or artist no Hive partition can hold keep their values", async () => {
  await useDatabase("odd_songs");
  const files = { ...basics(), "song_data/odd.json": [song(7, { artist_id: "\\N" }), song(8, { year: null })] };
  await run({ input: await put(newFolder(), files), output: "s3://lake/odd", load: ["glue"] });
  await expectTrinoToRead("odd_songs", files);
});

test("an Iceberg lake in a local folder can be registered and read", async () => {
  await useDatabase("unused");
  const lake = newFolder();
  await run({ input: await put(newFolder(), basics()), output: lake, format: "iceberg" });
  await glue.ask("AWSGlue.CreateDatabase", { DatabaseInput: { Name: "local" } });
  for (const table of Object.keys(KEYS))
    await trino.query(`CALL iceberg.system.register_table('local', '${table}', 'file://${lake}/${table}')`);
  await expectTrinoToRead("local", basics());
});
