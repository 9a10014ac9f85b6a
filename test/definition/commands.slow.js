import { existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { apply, doctor, forget, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { project, written } from "../support/definitions.js";
import { backUp, built, deleteKept, faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, contents, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, NOV_1, play, song } from "../support/records.js";

const cluster = useCluster();
const count = async (lake, table = "songplays") => (await rowsOf(lake, `SELECT count(*) FROM ${table}`))[0][0];
const plays = (from, to, changes) => Array.from({ length: to - from }, (_, i) => play(1, from + i, changes));

test("init, apply and the other commands need no flags in the project's folder, and init's offers work as they stand", async () => {
  const fields = {
    appVersion: "1.2",
    skipped: true,
    context: { rate: 0.5 },
    seen: "2018-01-01T00:00:00Z",
    year: 3,
    "a\n# b: c": 1,
  };
  const cwd = await put(newFolder(), {
    ...basics(),
    "log_data/04.json": [play(1, 3 * DAY, fields)],
    "song_data/4.json": [song(4, { genre: "jazz" })],
  });
  const here = (...args) => cli(args, { cwd });
  expect(await here("init")).toMatchObject({ status: 0, stdout: expect.stringContaining("sparkify apply") });
  const file = join(cwd, "sparkify.yaml");
  const draft = readFileSync(file, "utf8");
  expect(draft).not.toContain(cwd);
  expect(await here("init")).toMatchObject({ status: 2, stderr: expect.stringContaining("overwrites nothing") });
  expect((await here("run")).stderr).toContain("sparkify apply");

  expect((await here("apply", "--dry-run")).stdout).toMatch(/\+ logs: [^]*This was a dry run/);
  expect((await keysIn(join(cwd, "lake"))).filter((key) => !key.startsWith("_lake/"))).toEqual([]);
  expect((await here("apply")).status).toBe(0);
  expect((await here("apply")).stdout).toContain("The lake has this definition already.");

  await put(cwd, { "sparkify.yaml": draft.replace(/^( *)# (?=columns:|fields:| {2}(?!.*\.sql))/gm, "$1") });
  expect((await here("run")).stderr).toMatch(/Warning: sparkify.yaml differs from the lake's definition.*\+ /);
  const { stdout } = await here("apply");
  expect(stdout).toMatch(/differs from what[^]*\+ columns.logs.skipped: boolean[^]*Gave the lake the new definition/);
  const query = "SELECT app_version, skipped, context_rate, seen, log_year, a_b_c FROM plays WHERE skipped";
  expect(await cliJson(["query", query, "--format", "json"], { cwd })).toEqual([
    { app_version: "1.2", skipped: true, context_rate: 0.5, seen: "2018-01-01T00:00:00.000Z", log_year: 3, a_b_c: 1 },
  ]);
  expect((await here("views", "plays", "--dialect", "snowflake")).stdout).toContain('e."APP_VERSION"');
  for (const command of ["run", "verify", "history", "doctor", "report", "repair"])
    expect(await here(command), command).toMatchObject({ status: 0, stderr: expect.not.stringContaining("differs") });
  expect(await cli(["verify"], { cwd: newFolder() })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--lake"),
  });
});

test.concurrent.each(FORMATS)(
  "after init --lake, apply reads no source and changes no file of a %s lake",
  async (format) => {
    const options = {
      format,
      match: "title-artist",
      field: ["level=tier"],
      keepFields: ["device"],
      maxRejects: 5,
      hourlyFrom: 2,
    };
    const { lake, input } = await built(
      { ...basics(), "log_data/04.json": [play(1, 3 * DAY, { tier: "gold", device: "tv" })] },
      options,
    );
    const before = await checksums(lake);
    const cwd = newFolder();
    expect((await cli(["init", "--lake", lake], { cwd })).status).toBe(0);
    expect(await cliJson(["apply", "--json"], { cwd })).toMatchObject({
      filesRead: 0,
      filesWritten: 0,
      isDefined: true,
      differences: [],
    });
    expect(await checksums(lake)).toEqual(before);
    // A schedule from before the definition goes on working.
    expect(await run({ input, output: lake, ...options })).toMatchObject({ filesRead: 0, isDefined: true });

    await rollback({ lake });
    expect(await run({ lake, match: "exact" })).not.toHaveProperty("isDefined");
  },
);

test("the web UI needs only the lake, and a flag can neither change the definition nor contradict it", async () => {
  const home = await put(newPrefix("raw"), basics());
  const lake = newPrefix("lake");
  const definition = { lake, input: home, match: "title-artist", format: "delta" };
  const started = await cluster.client.workflow.start("applyDefinition", {
    workflowId: "from-the-ui",
    taskQueue: "sparkify",
    args: [{ definition }],
  });
  expect(await started.result()).toMatchObject({
    command: "apply",
    differences: expect.arrayContaining(["+ match: title-artist"]),
  });

  const later = { "log_data/09.json": [play(1, 9, { length: 7 })] };
  await put(home, later);
  await (await cluster.submit({ lake })).result();
  expect(await readLake(lake)).toEqual(expectedLake({ ...basics(), ...later }, { match: "title-artist" }));

  for (const flag of [
    { match: "exact" },
    { field: "song=title" },
    { noEvents: true },
    { input: newFolder() },
    { keepHistory: 0 },
    { format: "hive" },
  ])
    await expect(run({ lake, ...flag }), JSON.stringify(flag)).rejects.toMatchObject({
      kind: "usage",
      message: expect.stringContaining("contradicts the definition"),
    });
  await expect(run({ input: home, output: lake, match: "exact" })).rejects.toThrow("--match contradicts");
  const { options } = await run({ lake, match: "title-artist", maxRemoved: "50%", maxRejects: 0 });
  expect(options).toMatchObject({ maxRemoved: "1%", maxRejects: "1%" });
});

test("a definition that the lake or the worker refuses gets its line, and changes nothing", async () => {
  const { home, lake, change } = await project(basics(), { columns: { logs: { device: "text" } } });
  await change({});
  const before = await contents(lake);
  await expect(change({ columns: { logs: { device: "int64" } } })).rejects.toThrow(
    /sparkify.yaml:6: The column device is text in the lake/,
  );
  await expect(change({ format: "delta" })).rejects.toThrow(
    /sparkify.yaml:7: The lake is in the format hive.*sparkify convert/,
  );

  await cluster.stopWorkers();
  await cluster.startWorker(["--allow", home]);
  const outside = await put(newFolder(), basics());
  await expect(change({ logs: ["log_data", outside] })).rejects.toMatchObject({
    kind: "usage",
    message: expect.stringMatching(/sparkify.yaml:5: .* is outside what this worker may touch/),
  });
  await expect(change({ logs: { from: "log_data", movedFrom: outside } })).rejects.toThrow(
    /sparkify.yaml:5: .* is outside/,
  );
  await cluster.stopWorkers();
  await cluster.startWorker();
  expect(await contents(lake)).toEqual(before);
});

const APP = {
  from: "app",
  exclude: ["**/test-*.json"],
  playPages: ["Played"],
  fields: { ts: { from: "at", unit: "s" }, song: "track.title" },
};
const appPlay = (second) => ({
  at: NOV_1 / 1000 + second,
  page: "Played",
  track: { title: "Title 1" },
  artist: "Artist 1",
  length: 200.5,
});

test("each input is read in its own way, also in a backfill and a repair, and one that leaves keeps its rows", async () => {
  const files = { ...basics(), "app/2018/a.json": [appPlay(50)], "app/2018/test-a.json": [appPlay(51)] };
  const { home, lake, change } = await project(files, { logs: ["log_data", APP] });
  expect(await change({})).toMatchObject({ plays: 6, matchedPlays: 5, rejects: 0 });
  expect((await doctor({ lake })).checks.filter(({ name, state }) => name === "logs" && state === "ok")).toHaveLength(
    2,
  );

  await put(home, {
    "app/2017/b.json": [appPlay(52)],
    "app/2017/test-b.json": [appPlay(53)],
    "old/c.json": [play(1, 54)],
    "log_data/new.json": [play(1, 55)],
  });
  expect(await run({ lake, logs: join(home, "app/2017") })).toMatchObject({ plays: 7, filesRead: 1 });
  expect(await run({ lake, logs: join(home, "old") })).toMatchObject({ plays: 8, filesRead: 1 });
  await put(home, { "old/d.json": [play(1, 56)] });
  expect(await run({ lake })).toMatchObject({ plays: 9, filesRead: 1 });
  await expect(run({ lake, logs: join(home, "old"), mode: "overwrite" })).rejects.toThrow("are a backfill");

  expect(await change({ logs: "log_data" })).toMatchObject({ plays: 9, removesRows: false });
  const tables = await readLake(lake);
  await deleteKept(lake, "events");
  expect(await repair({ lake })).toMatchObject({ filesRead: 7 });
  expect(await readLake(lake)).toEqual(tables);
});

test("a defined lake infers no move, follows movedFrom, and guards its rows at 1%", async () => {
  const { home, lake, change } = await project({
    "song_data/1.json": [song(1)],
    "log_data/a.json": plays(0, 100),
    "log_data/b.json": plays(100, 200),
  });
  await change({});
  renameSync(join(home, "log_data"), join(home, "moved"));
  await put(home, { "moved/b.json": plays(100, 190) });
  expect(await change({ logs: "moved" }, { dryRun: true })).toMatchObject({ plays: 200 });

  const logs = { from: "moved", movedFrom: "log_data" };
  await expect(change({ logs })).rejects.toThrow(/10 of the 200 rows of songplays.*more than --max-removed 1%/);
  expect(await change({ logs }, { maxRemoved: "10%" })).toMatchObject({ plays: 190, options: { maxRemoved: "1%" } });
  expect(await run({ lake })).toMatchObject({ filesRead: 0, warnings: [] });
});

test("with changedFiles: keep, a rotated log keeps its rows, a growing one is not kept twice, and a repair keeps both", async () => {
  const { home, lake, change } = await project(
    { "song_data/1.json": [song(1)], "log_data/app.log": plays(0, 4) },
    { logs: { from: "log_data", changedFiles: "keep" } },
  );
  await change({});
  for (const [content, total, sources] of [
    [plays(0, 6), 6, 2],
    [plays(6, 8), 8, 3],
    ["<html>503</html>", 8, 4],
    [[...plays(8, 12), play(1, 0, { level: "paid" })], 12, 4],
  ]) {
    await put(home, { "log_data/app.log": content });
    await run({ lake, maxRejects: "100%" });
    expect([await count(lake), await count(lake, "sources")]).toEqual([total, sources]);
  }
  expect(await rowsOf(lake, "SELECT level FROM songplays ORDER BY start_time LIMIT 1")).toEqual([["paid"]]);

  const tables = await readLake(lake);
  await deleteKept(lake, "events");
  await repair({ lake });
  expect([await readLake(lake), await faultsIn(lake)]).toEqual([tables, []]);
});

test("forget takes a file's earlier versions with it", async () => {
  const { home, lake, change } = await project(
    { ...basics(), "log_data/app.log": plays(0, 4) },
    { logs: { from: "log_data", changedFiles: "keep" } },
  );
  await change({});
  await put(home, { "log_data/app.log": plays(4, 6) });
  await run({ lake });
  await forget({ lake, sources: [join(home, "log_data/app.log")] });
  await run({ lake });
  expect(await readLake(lake)).toEqual(expectedLake(basics()));
});

test("a backfill keeps a changed file's earlier rows if the first input does", async () => {
  const { home, lake, change } = await project(
    { "song_data/1.json": [song(1)], "log_data/app.log": plays(0, 2), "archive/app.log": plays(2, 4) },
    { logs: { from: "log_data", changedFiles: "keep" } },
  );
  await change({});
  await run({ lake, logs: join(home, "archive") });
  await put(home, { "archive/app.log": plays(4, 6) });
  await run({ lake, logs: join(home, "archive") });
  expect(await count(lake)).toBe(6);
});

test("the definition outlasts the loss of _lake/ and the restore of an older one, and a rollback restores it", async () => {
  const { home, lake, definition, change } = await project({
    ...basics(),
    "log_data/04.json": [play(1, 9, { length: 7 })],
  });
  const first = await change({});
  const putBack = await backUp(lake);
  const second = await change({ match: "title-artist", maxRejects: 7 });
  expect(second.matchedPlays).toBe(first.matchedPlays + 1);
  await rollback({ lake });
  expect(await run({ lake })).toMatchObject({ matchedPlays: first.matchedPlays, options: { maxRejects: "1%" } });
  await rollback({ lake, id: second.id });

  for (const harm of [putBack, () => put(lake, { _lake: null })]) {
    await harm();
    await repair({ lake });
    expect(await run({ lake })).toMatchObject({ matchedPlays: second.matchedPlays, options: { maxRejects: "7" } });
  }
  await put(lake, { "_definition.json": "{" });
  expect(await faultsIn(lake)).toMatchObject([{ kind: "damaged", where: "_definition.json" }]);
  const file = await written(home, { ...definition, match: "title-artist", maxRejects: 7 });
  expect(await apply({ file })).toMatchObject({ differences: [] });
  expect([existsSync(join(lake, "_definition.json")), await faultsIn(lake)]).toEqual([true, []]);
});
