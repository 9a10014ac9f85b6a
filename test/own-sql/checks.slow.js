import { expect, test } from "vitest";
import { erase, forget, history, repair, rollback, run } from "../../client/index.ts";
import { historyText, useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { rowsOf } from "../support/lakes.js";
import { changed, checksums, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { basics, DAY, play } from "../support/records.js";
import { filesWith } from "../support/traces.js";

const cluster = useCluster();

const TOO_LONG = { by: "day", query: "SELECT user_id, length FROM plays WHERE length > 1000" };
const LONG_PLAY = { "log_data/04.json": [play(1, 3 * DAY, { userId: "night-owl", length: 5000 })] };

test("a failed check changes no table, and its advice shows the rows and leads on", async () => {
  const { home, lake, change } = await project(basics(), { checks: { too_long: TOO_LONG } });
  expect((await change({})).checks).toEqual([{ name: "too_long", rows: 0 }]);
  const before = await checksums(lake);
  await put(home, LONG_PLAY);

  const handle = await cluster.submit({ lake });
  const { message } = await handle.result().catch((error) => error.cause);
  expect(message).toMatch(
    /^The check too_long found 1 wrong row, on 2018-11-04.\nNo table was changed.*\nTo go on, .*onFail: warn/,
  );
  expect(changed(before, await checksums(lake))).toEqual([]);
  expect(await historyText(cluster, handle.workflowId)).not.toContain("night-owl");
  const [, advised] = /sparkify query --lake \S+ "(.*)"/.exec(message);
  expect(await rowsOf(lake, advised)).toEqual([["too_long", '{"user_id":"night-owl","length":5000.0}']]);
  await expect(run({ lake })).rejects.toThrow("too_long");

  await put(home, { "log_data/04.json": [play(1, 3 * DAY)] });
  expect((await cli(["run"], { cwd: home })).stdout).toContain("1 of 1 check passed.");
  expect(await rowsOf(lake, "FROM check_failures")).toEqual([]);
});

test("the rows of a first run that fails can be queried, although there is no lake yet", async () => {
  const { lake, change } = await project({ ...basics(), ...LONG_PLAY }, { checks: { too_long: TOO_LONG } });
  await expect(change({})).rejects.toThrow("too_long");
  expect(await rowsOf(lake, "SELECT check_name FROM check_failures")).toEqual([["too_long"]]);
});

test("a check that warns lets the run commit, and reports a day until it is put right", async () => {
  const { home, lake, change } = await project(
    { ...basics(), ...LONG_PLAY },
    { checks: { too_long: { ...TOO_LONG, onFail: "warn" } } },
  );
  const first = await change({});
  expect(first.tables.songplays.rows).toBe(6);
  for (const summary of [first, await run({ lake }), (await history({ lake }))[0]]) {
    expect(summary.checks).toEqual([{ name: "too_long", rows: 1 }]);
    expect(summary.warnings).toEqual([
      expect.stringMatching(/^The check too_long found 1 wrong row, on 2018-11-04. See/),
    ]);
  }
  await put(home, { "log_data/04.json": [play(1, 3 * DAY, { userId: "night-owl" })] });
  expect(await run({ lake })).toMatchObject({ checks: [{ rows: 0 }], warnings: [] });
});

test("every row is counted, a thousand are kept, and a check with many does not crowd out another", async () => {
  const many = { onFail: "warn", by: "day", query: "SELECT range AS n, [1, 2] AS any_type FROM range(700)" };
  const { lake, change } = await project(basics(), {
    batchFiles: 2,
    checks: { many, one: { onFail: "warn", query: "SELECT 1" } },
  });
  expect((await change({})).checks).toEqual([
    { name: "many", rows: 2100 },
    { name: "one", rows: 1 },
  ]);
  expect(await rowsOf(lake, "SELECT check_name, count(*) FROM check_failures GROUP BY ALL ORDER BY ALL")).toEqual([
    ["many", 999],
    ["one", 1],
  ]);
});

test("no check stops a rollback, a repair, forget or erase, and the next run checks what they did", async () => {
  const enough = { query: "SELECT count(*) AS plays FROM songplays HAVING plays < 5" };
  const { home, lake, change } = await project(basics(), { checks: { enough } });
  await change({});
  await forget({ lake, sources: [`${home}/log_data/03.json`] });
  await erase({ lake, users: ["2"] });
  await repair({ lake });
  expect((await rollback({ lake })).tables.songplays.rows).toBe(4);
  await expect(run({ lake })).rejects.toThrow("The check enough found 1 wrong row.");
});

test("an erasure takes the rows of a failed check with it", async () => {
  const { home, lake, change } = await project(basics(), {
    checks: { shout: { query: "SELECT upper(user_id) FROM plays WHERE length > 1000" } },
  });
  await change({});
  await put(home, LONG_PLAY);
  await expect(run({ lake })).rejects.toThrow("shout");
  expect(await filesWith(lake, "NIGHT-OWL")).not.toEqual([]);
  await erase({ lake, users: ["night-owl"] });
  expect(await filesWith(lake, "NIGHT-OWL")).toEqual([]);
  expect((await run({ lake })).checks).toEqual([{ name: "shout", rows: 0 }]);
});

test("a check sees the sources and bad records of this run, and the runs before it", async () => {
  const warn = (query) => ({ onFail: "warn", query });
  const checks = {
    a: warn("FROM sources"),
    b: warn("FROM rejects"),
    c: warn("FROM runs"),
    d: warn("FROM changes WHERE table_name = 'time'"),
  };
  const { home, lake, change } = await project(basics(), { maxRejects: 5, checks });
  expect((await change({})).checks.map(({ rows }) => rows)).toEqual([6, 0, 0, 0]);
  await put(home, { "log_data/04.json": [play(1, 3 * DAY), play(1, 0, { ts: "never" })] });
  expect((await run({ lake })).checks.map(({ rows }) => rows)).toEqual([7, 1, 1, 3]);
});
