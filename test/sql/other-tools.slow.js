import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { cacheFolder } from "../../lake/store/cache-folder.ts";
import { useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { newFolder, put } from "../support/places.js";
import { CLI, launch, ROOT } from "../support/processes.js";
import { installPython } from "../support/python.js";
import { basics, DAY, NOV_1, song } from "../support/records.js";

useCluster();
const PAGE = readFileSync(join(ROOT, "docs/other-tools.md"), "utf8");
const snippet = (heading, language) => new RegExp(`## ${heading}\n[^]*?\`\`\`${language}\n([^]*?)\`\`\``).exec(PAGE)[1];
const cwd = newFolder();
const env = { SPARK_LOCAL_IP: "127.0.0.1", DO_NOT_TRACK: "1", DBT_SEND_ANONYMOUS_USAGE_STATS: "false" };
let programs;

beforeAll(async () => {
  programs = installPython(cacheFolder("readers"), join(import.meta.dirname, "readers.txt"));
  await built(
    { ...basics(), "song_data/odd.json": [song(7, { year: null, artist_id: "007" })] },
    {},
    join(cwd, "lake"),
  );
}, 1_200_000);

const python = (code) => launch(join(programs, "python"), ["-c", code], { cwd, env }).ended;

test.each(["pandas", "Polars", "DuckDB", "Spark"])("the manual's snippet for %s reads the lake", async (tool) => {
  const { stdout, stderr } = await python(snippet(tool, "python"));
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
    "models/sources.yml": snippet("dbt", "yaml"),
  });
  const script = `sparkify() { "${process.execPath}" "${CLI}" "$@"; }\n${snippet("dbt", "sh")}"${programs}/dbt" run --no-version-check`;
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
