import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { periodPath, partitionPath } from "../../lake/domain/layout/paths.ts";
import { BUILT_IN, TABLE_NAMES, tableNamed } from "../../lake/domain/model/schema.ts";
import { athenaCounts } from "../../lake/readers/warehouse/glue/athena.ts";
import { redshiftDialect } from "../../lake/readers/warehouse/redshift/dialect.ts";
import { snowflakeDialect } from "../../lake/readers/warehouse/snowflake/dialect.ts";
import { changesTo } from "../../lake/readers/warehouse/sql/load.ts";
import { newFolder, put } from "../support/places.js";
import { cli, launch } from "../support/processes.js";

const LAKE = "s3://no-such-bucket/it's a lake";
const dialects = {
  snowflake: snowflakeDialect(LAKE, { masked: true }),
  redshift: redshiftDialect(LAKE, async () => `${LAKE}/files.json`),
};
const nothingToReach = { AWS_ENDPOINT_URL: "http://127.0.0.1:1" };

/** A table that keeps its first file, and whose others have all changed. */
async function changes(dialect, table, paths) {
  const files = paths.map((path, i) => ({ path, key: path, content: i ? "new" : "old" }));
  return (await changesTo(dialect, tableNamed(table, BUILT_IN), new Map(paths.map((path) => [path, "old"])), files))
    .statements;
}

async function parses(dialect, sql) {
  const folder = await put(newFolder(), {
    "load.sql": sql,
    ".sqlfluff": "[sqlfluff]\nlarge_file_skip_byte_limit = 0\nmax_parse_depth = 0\ntemplater = raw\n",
  });
  const { status, stdout, stderr } = await launch(
    join(inject("python"), "sqlfluff"),
    ["parse", "--dialect", dialect, "load.sql"],
    { cwd: folder },
  ).ended;
  return status === 0 || (stdout + stderr).slice(-1500);
}

test.each([
  ["glue", "athena", () => [athenaCounts(TABLE_NAMES)], ["STORED AS", "STORED IS"]],
  [
    "snowflake",
    "snowflake",
    () =>
      changes(
        dialects.snowflake,
        "songplays",
        [17836, 17837].map((day) => periodPath("songplays", day)),
      ),
    ["FORCE =", "FORSE ="],
  ],
  [
    "redshift",
    "redshift",
    () =>
      changes(
        dialects.redshift,
        "time",
        [17836, 17837].map((day) => periodPath("time", day)),
      ),
    ["IAM_ROLE", "IAM_ROLL"],
  ],
])("all SQL for %s parses, with no connection or settings", async (warehouse, dialect, more, [right, wrong]) => {
  const { status, stdout } = await cli(["warehouse", warehouse, "--lake", LAKE, "--dry-run"], { env: nothingToReach });
  expect(status).toBe(0);
  const songs =
    warehouse === "snowflake"
      ? await changes(
          dialects.snowflake,
          "songs",
          [0, "it's"].map((id) => partitionPath("songs", [0, id])),
        )
      : [];
  const views = (await cli(["views", "--dialect", dialect])).stdout;
  expect(views.match(/CREATE OR REPLACE VIEW/g)).toHaveLength(3);
  expect(
    await parses(
      dialect,
      `${stdout}${views}${[...(await more()), ...songs.filter((sql) => !sql.startsWith("COPY"))].join(";\n")};\n`,
    ),
  ).toBe(true);
  const statement = stdout.split(";\n").find((sql) => sql.includes(right));
  expect(await parses(dialect, `${statement.replace(right, wrong)};\n`)).not.toBe(true);
});

test("a dry run masks the keys", async () => {
  const env = { ...nothingToReach, AWS_SESSION_TOKEN: "t0ken" };
  const { stdout } = await cli(["warehouse", "snowflake", "--lake", LAKE, "--dry-run"], { env });
  expect(stdout).toContain("CREDENTIALS = (AWS_KEY_ID = '****' AWS_SECRET_KEY = '****' AWS_TOKEN = '****');");
});

test("Snowflake's lists of files hold 1,000 names at most", async () => {
  const paths = Array.from({ length: 2501 }, (_, i) => partitionPath("songs", [0, `AR${i}`]));
  const copies = (await changes(dialects.snowflake, "songs", paths)).filter((sql) => sql.startsWith("COPY"));
  expect(copies.map((sql) => sql.match(/part\.parquet/g).length)).toEqual([1000, 1000, 500]);
});
