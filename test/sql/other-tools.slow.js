import { join } from "node:path";
import { beforeAll, expect, inject, test } from "vitest";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { snippet } from "../support/manual.js";
import { newFolder, put } from "../support/places.js";
import { CLI, launch } from "../support/processes.js";
import { basics, DAY, NOV_1, song } from "../support/records.js";

useCluster();
const cwd = newFolder();
const env = { SPARK_LOCAL_IP: "127.0.0.1", DO_NOT_TRACK: "1", DBT_SEND_ANONYMOUS_USAGE_STATS: "false" };
let programs;

beforeAll(async () => {
  programs = inject("readers");
  await built(
    { ...basics(), "song_data/odd.json": [song(7, { year: null, artist_id: "007" })] },
    {},
    join(cwd, "lake"),
  );
});

const python = (code) => launch(join(programs, "python"), ["-c", code], { cwd, env }).ended;

test.each(["pandas", "Polars", "DuckDB", "Spark"])("the manual's snippet for %s reads the lake", async (tool) => {
  const { stdout, stderr } = await python(snippet("other-tools.md", tool, "python"));
  expect(stdout.trim(), stderr).toBe(`4 3 5 ${NOV_1 + 2 * DAY + 999}000000`);
});

test("pandas still needs the manual's advice on a song without a year", async () => {
  expect(await python('import pandas; pandas.read_parquet("lake/songs")')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("with nulls"),
  });
});

test("the manual's dbt project builds the three views", async () => {
  await put(cwd, {
    "dbt_project.yml": "name: lake\nprofile: lake\n",
    "profiles.yml": "lake:\n  target: dev\n  outputs:\n    dev: { type: duckdb, path: dev.duckdb }\n",
    "models/sources.yml": snippet("other-tools.md", "dbt", "yaml"),
  });
  const script = `sparkify() { "${process.execPath}" "${CLI}" "$@"; }\n${snippet("other-tools.md", "dbt", "sh")}"${programs}/dbt" run --no-version-check`;
  expect(await launch("sh", ["-c", script], { cwd, env }).ended).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("PASS=3"),
  });
  const counts =
    "SELECT (SELECT count(*) FROM plays), (SELECT count(*) FROM sessions), (SELECT count(*) FROM user_levels)";
  expect(
    (await python(`import duckdb; print(duckdb.connect("dev.duckdb").sql("${counts}").fetchall()[0])`)).stdout,
  ).toBe("(5, 3, 4)\n");
});
