import { renameSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { apply, erase, forget, repair, rollback, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { project } from "../support/definitions.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { newFolder, put } from "../support/places.js";
import { play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// Rule 6: a source belongs to its input.

useCluster();

const values = async (lake, sql) => (await rowsOf(lake, sql)).flat();
const usersOf = (lake) => values(lake, "SELECT user_id FROM songplays ORDER BY start_time");

const TWO_INPUTS = {
  "song_data/1.json": [song(1)],
  "app/1.json": [play(1, 1, { userId: undefined, account: 7 }), play(1, 2, { userId: "7", account: 8 })],
  "web/1.json": [play(1, 3, { userId: "21", account: 7 }), play(1, 4, { userId: "7" })],
};
const APP = { from: "app", fields: { userId: "account" } };

describe.concurrent.each([
  ["an own column", { columns: { logs: { account: "int64" } } }],
  ["extra", { keepFields: "all" }],
  ["the raw file alone", {}],
])("where another input's user has the erased id in %s", (_, keys) => {
  test("that user stays, through the erasure and when the files are read again", async () => {
    const { lake, change } = await project(TWO_INPUTS, { logs: [APP, "web"], ...keys });
    await change({});
    await erase({ lake, users: [7] });
    expect(await usersOf(lake)).toEqual(["8", "21"]);
    await run({ lake, mode: "overwrite" });
    expect(await usersOf(lake)).toEqual(["8", "21"]);
  });

  test("that user stays after the first input has left, and after _lake/ is lost", async () => {
    const { home, lake, change } = await project(TWO_INPUTS, { logs: [APP, "web"], ...keys });
    await change({});
    await change({ logs: "web" });
    await put(home, { app: null, "web/1.json": null });
    await repair({ lake: await put(lake, { _lake: null }) });
    await erase({ lake, users: [7] });
    expect(await usersOf(lake)).toEqual(["8", "21"]);
  });
});

test.concurrent("on flags too, one place's path to the user says nothing of another place's records", async () => {
  const [home, output] = [await put(newFolder(), TWO_INPUTS), newFolder()];
  const web = { logs: join(home, "web"), output, keepFields: "all" };
  await run({ logs: join(home, "app"), output, field: ["userId=account"] });
  await run(web);
  await erase({ lake: output, users: [7] });
  await put(home, { "web/2.json": [play(1, 5, { userId: "22", account: 7 })] });
  await run(web);
  expect(await usersOf(output)).toEqual(["8", "21", "22"]);
});

test.concurrent("an erasure finds a user in a gone file at the path that its input gained after a move", async () => {
  const files = {
    "song_data/1.json": [song(1)],
    "old/1.json": [play(1, 1, { userId: undefined, uid: "7" }), play(1, 2)],
  };
  const { home, lake, change } = await project(files, { logs: "old", keepFields: "all" });
  const first = await change({});
  await put(home, { old: null, "new/2.json": [play(1, 3)] });
  await change({ logs: { from: "new", movedFrom: "old", fields: { userId: "uid" } } });
  await erase({ lake, users: [7] });
  expect(await usersOf(lake)).toEqual(["1", "1"]);
  await rollback({ lake, id: first.id });
  expect(await usersOf(lake)).toEqual(["1"]);
});

test.concurrent("an erasure reaches the states from before a move that was named late", async () => {
  const log = [play(1, 1, { userId: undefined, uid: "7" }), play(1, 2)];
  const { home, lake, change } = await project(
    { "song_data/1.json": [song(1)], "old/1.json": log },
    { logs: "old", keepFields: "all" },
  );
  const first = await change({});
  await put(home, { old: null, "new/1.json": log });
  const logs = { from: "new", fields: { userId: "uid" } };
  await change({ logs });
  await change({ logs: { ...logs, movedFrom: "old" } }, { maxRemoved: "100%" });
  await erase({ lake, users: [7] });
  await rollback({ lake, id: first.id });
  expect(await usersOf(lake)).toEqual(["1"]);
});

test.concurrent("a backfill from the place that an input has moved from outlasts the next run", async () => {
  const log = [play(1, 1)];
  const { home, lake, change } = await project({ "song_data/1.json": [song(1)], "old/1.json": log }, { logs: "old" });
  await change({});
  await put(home, { "old/1.json": [play(1, 2, { userId: "2" })], "new/1.json": log });
  await change({ logs: { from: "new", movedFrom: "old" } });
  await run({ lake, logs: join(home, "old") });
  await run({ lake });
  expect(await usersOf(lake)).toEqual(["1", "2"]);
});

test.concurrent("a definition reads a backfill as the run with flags that first read that place", async () => {
  const { home, lake, change } = await project(TWO_INPUTS, { logs: "web" });
  const logs = join(home, "app");
  await run({ logs, output: lake, field: ["userId=account"], once: true });
  await change({});
  await run({ lake, logs });
  expect(await usersOf(lake)).toEqual(["7", "8", "21", "7"]);
});

test.concurrent.each([{ keepFields: "all" }, {}])(
  "with %j, a backfill that is partly in another input's layout stops, and as its own input lacks the erased user",
  async (keys) => {
    const theirs = [7, 9].map((account) =>
      play(1, account, { userId: undefined, account, location: `town ${account}` }),
    );
    const files = {
      ...TWO_INPUTS,
      "copy/1.json": [play(1, 5), ...theirs],
      "guests/1.json": [play(1, 20, { userId: null })],
    };
    const { home, lake, change } = await project(files, { logs: ["web", APP], ...keys });
    await change({});
    await erase({ lake, users: [7] });
    await change({ logs: "web" });
    await expect(run({ lake, logs: join(home, "copy") })).rejects.toThrow(
      /copy.1.json has events without a user.* at account\./,
    );
    expect(await filesWith(lake, "town 7")).toEqual([]);
    await run({ lake, logs: join(home, "guests") });
    await change({ logs: ["web", { ...APP, from: "copy" }] });
    expect(await usersOf(lake)).toEqual(["8", "21", "1", "9", null]);
  },
);

test.concurrent(
  "a forgotten file stays forgotten at the place that its input has moved from, until it changes",
  async () => {
    const logs = { "1.json": [play(1, 1)], "test.json": [play(1, 2, { userId: "2" })] };
    const { home, lake, change } = await project({ "song_data/1.json": [song(1)] });
    const [old, from] = [await put(join(home, "old"), logs), await put(join(home, "new"), logs)];
    await change({ logs: old });
    await forget({ lake, sources: [join(old, "test.json")] });
    await change({ logs: { from, movedFrom: old } });
    await run({ lake, logs: old });
    expect(await usersOf(lake)).toEqual(["1"]);
    await run({ lake, logs: await put(old, { "test.json": [play(1, 2, { userId: "3" })] }) });
    expect(await usersOf(lake)).toEqual(["1", "3"]);
  },
);

test.concurrent("a backfill from the rest of an input that was narrowed is read as the wider one was", async () => {
  const files = { "song_data/1.json": [song(1)], "data/a/1.json": [play(1, 1)], "data/b/1.json": [play(1, 2)] };
  const at = (from, value) => ({ logs: { from, fields: { level: { value } } } });
  const { home, lake, change } = await project(files);
  await change(at("data", "wide"));
  await change(at("data/a", "narrow"));
  await run({ lake, logs: join(home, "data/b") });
  expect(await values(lake, "SELECT level FROM songplays ORDER BY start_time")).toEqual(["narrow", "wide"]);
});

test.concurrent(
  "under changedFiles: keep, a move that is named late keeps the old place's rows, and later versions win",
  async () => {
    const level = (at, value) => play(1, at, { level: value });
    const files = { "song_data/1.json": [song(1)], "old/1.json": [level(1, "only old"), level(2, "old")] };
    const { home, lake, change } = await project(files);
    await change({ logs: { from: "old", changedFiles: "keep" } });
    const logs = { from: "new", changedFiles: "keep" };
    await put(home, { old: null, "new/1.json": [level(2, "corrected")] });
    await change({ logs });
    await put(home, { "new/1.json": [level(3, "newest")] });
    await run({ lake });
    await change({ logs: { ...logs, movedFrom: "old" } });
    await run({ lake });
    expect(await values(lake, "SELECT level FROM songplays ORDER BY start_time")).toEqual([
      "only old",
      "corrected",
      "newest",
    ]);
    expect(await faultsIn(lake)).toEqual([]);
  },
);

test.concurrent("an input that has left keeps its own constants, and gets no other input's", async () => {
  const web = { from: "web", fields: { platform: { value: "web" } } };
  const tv = { from: "tv", fields: { platform: { value: "tv" } } };
  const columns = { logs: { platform: "text" } };
  const { lake, change } = await project({ ...TWO_INPUTS, "tv/1.json": [play(1, 5)] }, { columns });
  const platforms = () => values(lake, "SELECT platform FROM songplays ORDER BY start_time");
  await change({ logs: [web, "app", tv] });
  await change({ logs: web });
  expect(await platforms()).toEqual([null, null, "web", "web", "tv"]);
  await change({ logs: "web", columns: {} });
  await change({ logs: web });
  expect(await platforms()).toEqual([null, null, "web", "web", "tv"]);
});

test.concurrent(
  "a column that one input gives a constant, or only to other events than plays, is not called empty",
  async () => {
    const files = { ...TWO_INPUTS, "web/2.json": [play(1, 9, { page: "Home", device: "tv" })] };
    const logs = [{ from: "web", fields: { platform: { value: "web" } } }, APP];
    const { change } = await project(files, {
      logs,
      columns: { logs: { platform: "text", device: "text", hue: "text" } },
    });
    const { warnings } = await change({});
    expect(warnings.filter((warning) => /platform|device|hue/.test(warning))).toEqual([
      expect.stringContaining("No record that this run read has a value for the column hue"),
    ]);
  },
);

test.concurrent("a column that only one of two inputs has is not reported as missing from the other", async () => {
  const many = (more) => [1, 2, 3, 4].map((offset) => play(1, offset, more));
  const files = {
    "song_data/1.json": [song(1)],
    "app/1.json": many({ device: "tv" }),
    "web/1.json": many({ sessionId: 2 }),
  };
  const { home, lake, change } = await project(files, { logs: ["app", "web"], columns: { logs: { device: "text" } } });
  expect((await change({})).warnings).toEqual([]);
  await put(home, { "web/2.json": many({ sessionId: 3 }) });
  expect((await run({ lake })).warnings).toEqual([]);
  await put(home, { "app/2.json": many({ sessionId: 4 }) });
  expect((await run({ lake })).warnings).toEqual([expect.stringMatching(/column device. See \S+app\/2.json/)]);
});

test.concurrent(
  "the files of an input that has left are read as its own by a backfill, and no wider input takes them over",
  async () => {
    const files = {
      "song_data/1.json": [song(1)],
      "raw/app/1.json": TWO_INPUTS["app/1.json"],
      "raw/web/1.json": TWO_INPUTS["web/1.json"],
    };
    const app = { ...APP, from: "raw/app" };
    const { home, lake, change } = await project(files, { keepFields: "all" });
    await change({ logs: [app, "raw/web"] });
    await change({ logs: app, columns: { logs: { device: "text" } } });
    await run({ lake, logs: join(home, "raw/web") });
    expect(await usersOf(lake)).toEqual(["7", "8", "21", "7"]);

    await put(home, { "raw/web": null });
    await change({ logs: { ...app, from: "raw" } });
    await erase({ lake, users: [7] });
    expect(await usersOf(lake)).toEqual(["8", "21"]);
  },
);

test.concurrent("the bad records of an input with one user are that user's, whoever they name", async () => {
  const files = { "song_data/1.json": [song(1)], "own/1.json": [play(1, 1), play(1, 2, { sessionId: "x" })] };
  const { lake, change } = await project(files, {
    logs: { from: "own", fields: { userId: { value: "me" } } },
    maxRejects: 1,
  });
  await change({});
  await erase({ lake, users: ["me"] });
  expect(await rowsOf(lake, "FROM rejects")).toEqual([]);
});

test.concurrent("a constant keeps every digit, as text and as an int64", async () => {
  const { home, lake } = await project();
  const fields = "{ version: { value: 1.10 }, tenant: { value: 9007199254740993 } }";
  const yaml = `lake: lake\nlogs: { from: log_data, fields: ${fields} }\ncolumns: { logs: { version: text, tenant: int64 } }\n`;
  await apply({ file: join(await put(home, { "sparkify.yaml": yaml }), "sparkify.yaml") });
  expect(await rowsOf(lake, "SELECT DISTINCT version, tenant::VARCHAR FROM events")).toEqual([
    ["1.10", "9007199254740993"],
  ]);
});

describe.concurrent("under changedFiles: keep", () => {
  const FILES = {
    "song_data/base.json": [song(1, { title: "Tpyo" })],
    "song_data/updates.json": [song(1, { title: "Typo" })],
    "log_data/base.json": [play(1, 1, { level: "free" })],
    "log_data/updates.json": [play(1, 1, { level: "paid" })],
  };
  const kept = (from, more) => ({ from, changedFiles: "keep", ...more });
  const corrected = (lake) =>
    rowsOf(lake, "SELECT (SELECT title FROM songs WHERE song_id = 'SO1'), level FROM users WHERE user_id = '1'");

  test("a correction stays when its file's name is used again, also after a move, and is forgotten with that file", async () => {
    const { home, lake, change } = await project(FILES, { songs: kept("song_data"), logs: kept("log_data") });
    await change({});
    await put(home, { "song_data/updates.json": [song(2)], "log_data/updates.json": [play(2, 9, { userId: "2" })] });
    await run({ lake });
    expect(await corrected(lake)).toEqual([["Typo", "paid"]]);

    for (const folder of ["song_data", "log_data"]) renameSync(join(home, folder), join(home, `z_${folder}`));
    const moved = (folder) => kept(`z_${folder}`, { movedFrom: folder });
    await change({ songs: moved("song_data"), logs: moved("log_data") });
    expect(await corrected(lake)).toEqual([["Typo", "paid"]]);

    await forget({ lake, sources: [join(home, "z_*/updates.json")] });
    expect([await corrected(lake), await faultsIn(lake)]).toEqual([[["Tpyo", "free"]], []]);
  });
});

test.concurrent(
  "two records with one key that differ in an own column give a warning that says where they are",
  async () => {
    const log = [play(1, 1, { device: "tv" }), play(1, 1, { device: "car" }), play(1, 2), play(1, 2)];
    const { change } = await project({ "song_data/1.json": [song(1)], "log_data/1.json": log });
    const { duplicates, warnings } = await change({ columns: { logs: { device: "text" } } });
    expect([duplicates, warnings]).toEqual([
      2,
      [expect.stringMatching(/^In 1 case, .* record 1 of \S+1.json and record 2 of \S+1.json differ in device\./)],
    ]);
  },
);
