import { cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { verifyLake } from "../../lake/readers/verify/verify.ts";
import { useCluster } from "../support/cluster.js";
import { sql } from "../support/duckdb.js";
import { checksums, get, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { basics } from "../support/records.js";

useCluster();
const [input, sound] = [newFolder(), newFolder()];
const day = (table, number) => `${table}/year=2018/month=11/part-2018-11-0${number}.parquet`;
const SONG = "songs/year=2000/artist_id=AR1/part.parquet";

beforeAll(async () => void (await run({ input: await put(input, basics()), output: sound })));

async function rewritten(key, query) {
  const path = join(newFolder(), "new.parquet");
  await sql(
    `COPY (WITH t AS (FROM read_parquet('${join(sound, key)}', hive_partitioning = false)) ${query}) TO '${path}'`,
  );
  return { [key]: await get(path, "") };
}
const flipped = async (key, at) => ({ [key]: (await get(sound, key)).map((byte, i) => (i === at ? ~byte : byte)) });
const keptFile = async (name) => (await keysIn(sound)).find((key) => key.startsWith(`_lake/kept/${name}-`));

const HARMS = {
  "a missing file": [
    () => ({ [SONG]: null }),
    [
      ["missing", SONG],
      ["reference", "songplays", /song_id of 2 rows is not in songs, such as SO1/],
    ],
  ],
  "a stray file": [
    () => ({ "users/part-00000.parquet": "x", "users/_SUCCESS": "" }),
    [["stray", "users/part-00000.parquet"]],
  ],
  "a file cut short": [
    () => ({ [day("songplays", 3)]: "PAR1" }),
    [["damaged", day("songplays", 3), /4 bytes, not .* does not open/]],
  ],
  "a flipped bit": [
    () => flipped(day("songplays", 2), 6),
    [["damaged", day("songplays", 2), /checksum is not the manifest's$/]],
  ],
  "other columns": [
    () => rewritten("artists/part.parquet", "SELECT * REPLACE (latitude::VARCHAR AS latitude) FROM t"),
    [
      ["damaged", "artists/part.parquet"],
      ["schema", "artists/part.parquet", /latitude UTF8/],
      ["reference", "songplays"],
      ["reference", "songs"],
    ],
  ],
  "repeated and null keys": [
    () => rewritten("users/part.parquet", "FROM t UNION ALL FROM t UNION ALL BY NAME SELECT 'x' AS level"),
    [
      ["damaged", "users/part.parquet"],
      ["rows", "users/part.parquet", /7 rows, and the manifest says 3/],
      ["key", "users/part.parquet", /null in 1 row/],
      ["key", "users", /repeated for 3 values/],
    ],
  ],
  "rows in the wrong partition": [
    async () => ({
      [day("time", 1)]: await get(sound, day("time", 2)),
      [day("time", 2)]: await get(sound, day("time", 1)),
    }),
    [
      ["damaged", day("time", 1)],
      ["damaged", day("time", 2)],
      ["partition", day("time", 1), /2 rows of another day/],
      ["partition", day("time", 2)],
    ],
  ],
  "plays that events lacks": [
    () => ({ [day("events", 3)]: null }),
    [
      ["missing", day("events", 3)],
      ["reference", "songplays", /songplay_id of 1 row is not in events/],
    ],
  ],
  "a damaged extract": [
    async () => flipped(await keptFile("events"), 900),
    [["damaged", expect.stringContaining("_lake/kept/events-")]],
  ],
  "an unfinished run": [() => ({ "_lake/journal.arrow": "x" }), [["unfinished", "_lake/journal.arrow"]]],
};

test.each(Object.entries(HARMS))("%s is named", async (_, [harm, expected]) => {
  const lake = newFolder();
  cpSync(sound, lake, { recursive: true });
  const { findings } = await verifyLake(await openStore(await put(lake, await harm())));
  expect(findings).toEqual(
    expected.map(([kind, where, problem = /./]) => ({ kind, where, problem: expect.stringMatching(problem) })),
  );
});

test.each([
  ["a folder", newFolder],
  ["S3", () => newPrefix("lake")],
])("in %s, verify exits 1 on all of them at once, and an overwrite mends them", async (_, newOutput) => {
  const output = newOutput();
  await run({ input, output });
  for (const [harm] of Object.values(HARMS)) await put(output, await harm());
  const { status, stdout } = await cli(["verify", "--lake", output]);
  expect(status).toBe(1);
  expect(stdout).toContain(`sparkify repair --lake ${output}`);
  expect(stdout).not.toContain("overwrite");
  expect(new Set(stdout.match(/^[a-z]+(?= +\S+: )/gm))).toEqual(
    new Set(["unfinished", "missing", "stray", "damaged", "schema", "rows", "key", "partition", "reference"]),
  );
  await run({ input, output, mode: "overwrite" });
  expect(await cli(["verify", "--lake", output])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("is sound: 25 rows in 14 files"),
  });
  expect(await checksums(output)).toEqual(await checksums(sound));
});
