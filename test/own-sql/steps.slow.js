import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { confine } from "../../lake/readers/query/attach.ts";
import { runIntoResult, withOwnSqlEngine } from "../../lake/readers/query/own-sql/session.ts";
import { useCluster } from "../support/cluster.js";
import { project, written } from "../support/definitions.js";
import { rowsOf } from "../support/lakes.js";
import { changed, checksums, newFolder, newPrefix, put } from "../support/places.js";
import { ALONE, cli, cliJson, until } from "../support/processes.js";
import { s3Error } from "../support/proxy.js";
import { basics, DAY, play } from "../support/records.js";

const cluster = useCluster();
const stepsOf = async (id) => (await cliJson(["status", id, "--json"])).steps;
const DAILY = { by: "day", query: "SELECT count(*) AS plays FROM songplays" };

test("the days of a table are shared among steps, and one that fails waits and is retried alone", async () => {
  const { home, lake, definition } = await project(basics(), {
    lake: newPrefix("lake"),
    batchFiles: 1,
    tables: { daily: DAILY },
  });
  const isResultOf = (step) => (call) => call.method === "PUT" && call.path.endsWith(`/table-daily-${step}.done.arrow`);
  cluster.proxy.rule = (call) => (isResultOf(2)(call) ? s3Error(403, "AccessDenied") : undefined);
  const id = (await cli(["apply", await written(home, definition), "--detach", "--retry-window", "1h"])).stdout.trim();
  const ofTable = async () => (await stepsOf(id)).filter((step) => step.id.startsWith("build-table-daily-"));
  await until(async () => (await ofTable()).map(({ state }) => state).join() === "done,waiting,done");

  cluster.proxy.rule = undefined;
  cluster.proxy.log.length = 0;
  expect(await cli(["retry", id, "build-table-daily-2"])).toMatchObject({ status: 0 });
  await cluster.client.workflow.getHandle(id).result();
  expect([1, 2, 3].map((step) => cluster.proxy.log.filter(isResultOf(step)).length)).toEqual([0, 1, 0]);
  expect(await rowsOf(lake, "SELECT plays FROM daily ORDER BY date")).toEqual([[2], [2], [1]]);
});

test("one more day on S3 fetches no table file of another day", async () => {
  const { home, lake, change } = await project(basics(), {
    lake: newPrefix("lake"),
    format: "iceberg",
    tables: { daily: DAILY },
  });
  await change({});
  await put(home, { "log_data/04.json": [play(1, 3 * DAY)] });
  cluster.proxy.log.length = 0;
  expect((await run({ lake })).tables.daily.rows).toBe(4);
  expect(cluster.proxy.log.filter(({ method, path }) => method === "GET" && /part-2018-11-0[123]/.test(path))).toEqual(
    [],
  );
});

test("a query without end can be cancelled, and leaves the tables and the worker as they were", async () => {
  const { home, lake, definition, change } = await project();
  await change({});
  const before = await checksums(lake);
  const endless = {
    query: "SELECT max(hash(a.range + b.range)) > 0 AS x FROM range(10000000) AS a, range(10000000) AS b",
  };
  const id = (
    await cli(["apply", await written(home, { ...definition, tables: { endless } }), "--detach"])
  ).stdout.trim();
  await until(async () =>
    (await stepsOf(id)).some((step) => step.id === "build-table-endless-1" && step.state === "running"),
  );
  await cli(["cancel", id]);
  await until(async () => (await cliJson(["status", id, "--json"])).state === "cancelled");
  expect(changed(before, await checksums(lake))).toEqual([]);
  expect((await change({ tables: { daily: DAILY } })).tables.daily.rows).toBe(3);
});

test("the signal interrupts DuckDB itself", async () => {
  const endless = ({ db }) =>
    runIntoResult(db, "SELECT max(hash(a.range + b.range)) FROM range(10000000) a, range(10000000) b");
  await expect(withOwnSqlEngine({ memory: 1e8, signal: AbortSignal.timeout(200) }, endless)).rejects.toThrow(
    /interrupt/i,
  );
});

test("a result larger than the engine's memory spills to disk, although the engine is confined", async () => {
  const spilled = await withOwnSqlEngine(
    { memory: 60e6, signal: new AbortController().signal },
    async ({ db, scratch }) => {
      await confine(db, { folders: [scratch] });
      await runIntoResult(db, "SELECT md5(range::VARCHAR) AS word, count(*) AS n FROM range(2000000) GROUP BY ALL");
      await expect(db.run(`FROM read_text('${import.meta.filename}')`)).rejects.toThrow("Permission Error");
      return readdirSync(join(scratch, "spill"));
    },
  );
  expect(spilled).not.toEqual([]);
});

test("a query that cannot spill says which limit to raise", async () => {
  const huge = { query: "SELECT len(list(md5(range::VARCHAR))) AS n FROM range(30000000)" };
  const { home, definition } = await project(basics(), { tables: { huge } });
  const { status, stderr } = await cli(["apply", await written(home, definition), "--memory-limit", "700MB"], {
    env: ALONE,
  });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/The table huge needs more memory.*--memory-limit/)]);
});

test("only a lake with SQL loads DuckDB", async () => {
  const spy = join(newFolder(), "spy.cjs");
  writeFileSync(
    spy,
    `const { dlopen } = process;
    process.dlopen = (...args) => (require("node:fs").writeSync(2, "loads " + args[1] + "\\n"), dlopen(...args));`,
  );
  const { home, definition } = await project();
  async function loadsDuckDb(keys) {
    const env = { ...ALONE, NODE_OPTIONS: `--require ${JSON.stringify(spy)}` };
    const { status, stderr } = await cli(["apply", await written(home, { ...definition, ...keys })], { env });
    expect(status).toBe(0);
    return /^loads .*duckdb/m.test(stderr);
  }
  expect([await loadsDuckDb({}), await loadsDuckDb({ tables: { daily: DAILY } })]).toEqual([false, true]);
});
