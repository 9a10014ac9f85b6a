import { execFileSync } from "node:child_process";
import { join } from "node:path";
import fc from "fast-check";
import { expect, inject, test } from "vitest";
import { run } from "../../client/index.ts";
import { inputFiles, seeded, tableOptions } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { sql } from "../support/duckdb.js";
import { expectedLake } from "../support/model.js";
import { checksums, isTableFile, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, song } from "../support/records.js";

useCluster();

async function build(files, options) {
  const output = newFolder();
  const summary = await run({ input: await put(newFolder(), files), output, ...options });
  return { output, summary };
}

test.each([
  ["a folder", "hive", newFolder, newFolder, 10],
  ["S3", "hive", () => newPrefix("raw"), () => newPrefix("lake"), 2],
  ["a folder", "iceberg", newFolder, newFolder, 3],
  ["a folder", "delta", newFolder, newFolder, 3],
])(
  "any input in %s gives the %s lake that a naive model of the contract gives",
  async (_, format, newInput, newOutput, runs) => {
    const property = fc.asyncProperty(inputFiles, tableOptions, async (files, options) => {
      const output = newOutput();
      const summary = await run({ input: await put(newInput(), files), output, format, ...options });
      const expected = expectedLake(files, options);
      expect(await readLake(output)).toEqual(expected);
      expect(summary.matchedPlays).toBe(expected.songplays.filter((row) => row.song_id !== null).length);
      for (const [table, rows] of Object.entries(expected)) expect(summary.tables[table]?.rows ?? 0).toBe(rows.length);
    });
    await fc.assert(property, seeded(runs));
  },
);

test("folders are named and escaped as Spark names them", async () => {
  const ids = ["AC/DC", "a=b%41", "..", "é ü+}", "\"#'*:?\\{[]^\x01\x7f", ""];
  const songs = ids.map((artist_id, i) => song(i, { artist_id, year: i ? 0 : null }));
  const { output } = await build({ "song_data/all.json": songs, "log_data/a.json": [play(1, 62 * DAY)] });
  expect((await keysIn(output)).filter(isTableFile)).toEqual([
    "artists/part.parquet",
    "events/year=2019/month=1/part-2019-01-02.parquet",
    "songplays/year=2019/month=1/part-2019-01-02.parquet",
    "songs/year=0/artist_id=%22%23%27%2A%3A%3F%5C%7B%5B%5D%5E%01%7F/part.parquet",
    "songs/year=0/artist_id=../part.parquet",
    "songs/year=0/artist_id=__HIVE_DEFAULT_PARTITION__/part.parquet",
    "songs/year=0/artist_id=a%3Db%2541/part.parquet",
    "songs/year=0/artist_id=é ü+}/part.parquet",
    "songs/year=__HIVE_DEFAULT_PARTITION__/artist_id=AC%2FDC/part.parquet",
    "time/year=2019/month=1/part-2019-01-02.parquet",
    "users/part.parquet",
  ]);
});

const PYARROW = `
import glob, json, sys
import pyarrow as pa, pyarrow.dataset as ds
lake = sys.argv[1]
kept = glob.glob(lake + "/_lake/**/*.arrow", recursive=True)
for path in kept:
    pa.ipc.open_file(path).read_all().validate(full=True)
tables = {name: ds.dataset(f"{lake}/{name}", partitioning="hive").to_table() for name in sys.argv[2:]}
print(json.dumps({"kept": len(kept), **{n: [t.num_rows, ", ".join(f"{f.name} {f.type}" for f in t.schema)] for n, t in tables.items()}}))`;

const COLUMNS = {
  songplays:
    "songplay_id int64, start_time timestamp[ms, tz=UTC], user_id string, level string, song_id string, artist_id string, " +
    "session_id int64, location string, user_agent string, year int32, month int32",
  users: "user_id string, first_name string, last_name string, gender string, level string",
  songs: "song_id string, title string, duration double, year int32, artist_id string",
  artists: "artist_id string, name string, location string, latitude double, longitude double",
  time: "start_time timestamp[ms, tz=UTC], hour int32, day int32, week int32, weekday string, year int32, month int32",
  events:
    "event_id int64, songplay_id int64, start_time timestamp[ms, tz=UTC], page string, user_id string, session_id int64, " +
    "item_in_session int64, level string, auth string, method string, status int32, song string, artist string, " +
    "length double, location string, user_agent string, registration timestamp[ms, tz=UTC], extra string, year int32, month int32",
};

test.each([
  ["with rows", basics(), [5, 3, 3, 3, 5, 6]],
  ["without rows", { "song_data/none.json": "", "log_data/none.json": "" }, [0, 0, 0, 0, 0, 0]],
])("pyarrow opens tables %s with their declared columns, and every Arrow file", async (_, files, rows) => {
  const { output } = await build(files);
  const { kept, ...tables } = JSON.parse(
    execFileSync(join(inject("python"), "python"), ["-c", PYARROW, output, ...Object.keys(COLUMNS)]),
  );
  expect(tables).toEqual(
    Object.fromEntries(Object.entries(COLUMNS).map(([table, columns], i) => [table, [rows[i], columns]])),
  );
  expect(kept).toBeGreaterThan(5);
  expect(await sql(`SELECT DISTINCT compression FROM parquet_metadata('${output}/[!_]*/**/*.parquet')`)).toEqual(
    rows[0] ? [{ compression: "SNAPPY" }] : [],
  );
});

test("the files do not depend on how the work was divided, child workflows included", async () => {
  const files = {
    ...basics(),
    "log_data/again.json": basics()["log_data/02.json"],
    "log_data/ties.json": [play(2, 1001), play(1, 5 * DAY)],
  };
  const whole = await build(files);
  const divided = await build(files, { batchFiles: 1, stepsPerWorkflow: 2 });
  expect(divided.summary.stages.find((stage) => stage.name === "extract logs")).toMatchObject({ done: 5, total: 5 });
  expect(await checksums(divided.output)).toEqual(await checksums(whole.output));
  expect(await readLake(divided.output)).toEqual(expectedLake(files));
});
