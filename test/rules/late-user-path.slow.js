import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { erase, forget, history, repair, rollback, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { project, useMaskKey } from "../support/definitions.js";
import { backUp, faultsIn, rowsOf } from "../support/lakes.js";
import { contents, isTableFile, jsonLines, put } from "../support/places.js";
import { DAY, NOV_1, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// Rules 3 and 7, for logs that the lake has read before their input said where the user's id is.

useMaskKey();
useCluster();

const by = (uid, at) => play(1, at, { userId: undefined, uid, location: `town of ${uid}` });
const FILES = { "song_data/1.json": [song(1)], "log_data/1.json": [by("ann", 1), by("bob", 2)] };
const REPLACED = { "log_data/1.json": null, "log_data/2.json": [by("bob", DAY)] };
const WITH_PATH = { logs: { from: "log_data", fields: { userId: "uid" } }, maxRemoved: 100 };
const BLIND = /read before their input said where userId is: \S+/;

const townsOf = async (lake) => (await rowsOf(lake, "SELECT location FROM songplays ORDER BY start_time")).flat();

describe.concurrent("a user who was erased before the path was known", () => {
  test("goes from the past too when the files are read again, so a rollback works and lacks them", async () => {
    const { lake, change } = await project(FILES);
    await change({});
    await erase({ lake, users: ["ann"] });
    await change(WITH_PATH);
    await rollback({ lake });
    expect([await townsOf(lake), await filesWith(lake, "town of ann")]).toEqual([["town of bob"], []]);
  });

  test("takes with them the past states that had another version of the file", async () => {
    const { home, lake, change } = await project(FILES);
    await change({});
    await erase({ lake, users: ["ann"] });
    await put(home, { "log_data/1.json": [by("bob", 2)] });
    const { warnings, undoTo } = await change(WITH_PATH);
    expect([warnings.join(), undoTo]).toEqual([expect.stringContaining("can no longer be restored"), undefined]);
    expect((await history({ lake })).map(({ restorable }) => restorable)).toEqual([true, false, false]);
    expect([await filesWith(lake, "town of ann"), await faultsIn(lake)]).toEqual([[], []]);
  });

  test("may be in a file that is gone, which the run says", async () => {
    const { home, lake, change } = await project(FILES);
    await change({});
    await erase({ lake, users: ["ann"] });
    await put(home, REPLACED);
    const { warnings } = await change(WITH_PATH);
    expect(warnings).toContainEqual(expect.stringMatching(/may hold events of erased users: \S+1.json/));
  });
});

test.concurrent.each(["a definition", "flags"])(
  "with %s, a repair refuses a _lake/ from before the path, and its advice keeps the user erased",
  async (way) => {
    const { home, lake, change } = await project(FILES);
    await (way === "flags" ? run({ input: home, output: lake }) : change({}));
    const putBack = await backUp(lake);
    await (way === "flags" ? run({ lake, field: ["userId=uid"] }) : change(WITH_PATH));
    await erase({ lake, users: ["ann"] });
    await putBack();
    await expect(repair({ lake })).rejects.toThrow("move _lake/ out of the lake and repair again");
    await repair({ lake: await put(lake, { _lake: null }) });
    expect([await townsOf(lake), await filesWith(lake, "town of ann")]).toEqual([["town of bob"], []]);
  },
);

test.concurrent("an erased user whose id is in extra does not come back with an old table file", async () => {
  const { home, lake, change } = await project(FILES, { keepFields: "all" });
  await change({});
  await put(home, REPLACED);
  await change(WITH_PATH);
  const before = await contents(lake, (key) => isTableFile(key) && key.startsWith("events/"));
  await erase({ lake, users: ["ann"] });
  await repair({ lake: await put(lake, before) });
  expect([await townsOf(lake), await filesWith(lake, "town of ann")]).toEqual([["town of bob", "town of bob"], []]);
});

describe.concurrent("erase still stops at a gone file", () => {
  async function lakeWith(first, keys) {
    const made = await project({ ...FILES, "web/1.json": [play(1, 5)] }, first);
    await made.change({});
    await put(made.home, REPLACED);
    await made.change({ ...WITH_PATH, ...keys });
    return made;
  }

  test("after its input has left", async () => {
    const { lake, change } = await lakeWith({}, {});
    await change({ logs: "web" });
    await expect(erase({ lake, users: ["ann"] })).rejects.toThrow(BLIND);
  });

  test("after a mask has taken the id out of extra", async () => {
    const { lake } = await lakeWith({ keepFields: "all" }, { mask: { userId: "hash" } });
    await expect(erase({ lake, users: ["ann"] })).rejects.toThrow(BLIND);
  });

  test("after a repair has taken its rows from the tables", async () => {
    const { lake } = await lakeWith({}, {});
    await repair({ lake: await put(lake, { _lake: null }) });
    await expect(erase({ lake, users: ["ann"] })).rejects.toThrow(BLIND);
  });
});

test.concurrent.each([
  ["without the path", {}, WITH_PATH, BLIND],
  ["under userId: drop", { ...WITH_PATH, mask: { userId: "drop" } }, WITH_PATH, /stored without userId/],
])("erase stops at rows that were read %s, if their file has since become unreadable", async (_, first, then, why) => {
  const bytes = gzipSync(jsonLines(FILES["log_data/1.json"]));
  const files = { ...FILES, "log_data/1.json": [by("bob", DAY)], "log_data/0.json.gz": bytes };
  const { home, lake, change } = await project(files, { maxRejects: "100%" });
  await change(first);
  await put(home, { "log_data/0.json.gz": bytes.subarray(0, 30) });
  await change(then);
  expect(await run({ lake })).toMatchObject({ filesRead: 0 });
  await expect(erase({ lake, users: ["ann"] })).rejects.toThrow(why);

  await put(home, { "log_data/0.json.gz": bytes });
  await run({ lake });
  await erase({ lake, users: ["ann"] });
  expect(await townsOf(lake)).toEqual(["town of bob", "town of bob"]);
});

const playsOf = (lake) => rowsOf(lake, "SELECT user_id, location FROM songplays ORDER BY start_time");
const [ANN, BOB] = ["ann", "bob"].map((user) => [user, `town of ${user}`]);

describe.concurrent.each([
  ["without the path", {}],
  ["under userId: drop", { ...WITH_PATH, mask: { userId: "drop" } }],
])("a backfill of an archived file that was read %s", (_, first) => {
  async function archived() {
    const { home, lake, change } = await project(FILES);
    await change(first);
    await put(home, { ...REPLACED, "archive/1.json": FILES["log_data/1.json"] });
    await change(WITH_PATH);
    return { lake, logs: join(home, "archive") };
  }

  test("doubles no play, and lets an erasure through", async () => {
    const { lake, logs } = await archived();
    await run({ lake, logs });
    expect(await playsOf(lake)).toEqual([ANN, BOB, BOB]);
    await erase({ lake, users: ["ann"] });
    expect([await playsOf(lake), await filesWith(lake, "town of ann")]).toEqual([[BOB, BOB], []]);
    await forget({ lake, sources: [logs] });
    expect([await playsOf(lake), await faultsIn(lake)]).toEqual([[[null, "town of bob"], BOB], []]);
  });

  test("finishes an erasure that was partial", async () => {
    const { lake, logs } = await archived();
    await erase({ lake, users: ["ann"], partial: true });
    await run({ lake, logs });
    expect([await playsOf(lake), await filesWith(lake, "town of ann")]).toEqual([[BOB, BOB], []]);
  });
});

test.concurrent(
  "a play that an earlier version has without its user is not doubled, and still stops an erasure",
  async () => {
    const { home, lake, change } = await project(FILES);
    await change({ logs: { from: "log_data", changedFiles: "keep" } });
    await put(home, { "log_data/1.json": [by("ann", 1), by("bob", 2), by("bob", 3)].reverse() });
    await change({ logs: { ...WITH_PATH.logs, changedFiles: "keep" } });
    expect(await playsOf(lake)).toEqual([ANN, BOB, BOB]);
    await expect(erase({ lake, users: ["ann"] })).rejects.toThrow(BLIND);
  },
);

test.concurrent.each(["a definition", "flags"])(
  "with %s, recovered plays give way to the same plays with users",
  async (way) => {
    const { home, lake, change } = await project(FILES);
    await (way === "flags" ? run({ input: home, output: lake }) : change({}));
    await repair({ lake: await put(lake, { _lake: null }) });
    await (way === "flags" ? run({ input: home, output: lake, field: ["userId=uid"] }) : change(WITH_PATH));
    expect(await playsOf(lake)).toEqual([ANN, BOB]);
    await erase({ lake, users: ["ann"] });
    expect([await playsOf(lake), await filesWith(lake, "town of ann")]).toEqual([[BOB], []]);
  },
);

test.concurrent("a run stops at a known log that has moved under an input with another layout", async () => {
  const { home, lake, change } = await project({ ...FILES, "web/1.json": [play(1, 5)] });
  await change({ logs: ["web", WITH_PATH.logs] });
  await erase({ lake, users: ["ann"] });
  await put(home, { "log_data/1.json": null, "web/app/1.json": FILES["log_data/1.json"] });
  await expect(run({ lake })).rejects.toThrow(/is a copy of \S+log_data.1.json, which has userId at uid/);
  expect(await filesWith(lake, "town of ann")).toEqual([]);
  await change({ logs: [{ ...WITH_PATH.logs, from: "web/app" }, "web"] });
  expect((await playsOf(lake)).map(([user]) => user)).toEqual(["bob", "1"]);
});

describe.concurrent("after the loss of _lake/, a run that lacks the path stops", () => {
  async function recovered(files) {
    const { home, lake } = await project(files);
    const again = (options) => run({ input: home, output: lake, ...options });
    await again({ field: ["userId=uid"] });
    await repair({ lake: await put(lake, { _lake: null }) });
    return { home, lake, again };
  }
  const LOST = /has events without a user, and the lake has lost its record[^]*--field userId=PATH/;

  test("where recovered plays would lose their users, and its advice doubles none", async () => {
    const { lake, again } = await recovered(FILES);
    await expect(again()).rejects.toThrow(LOST);
    await again({ field: ["userId=uid"] });
    expect(await playsOf(lake)).toEqual([ANN, BOB]);
  });

  test("where other events would", async () => {
    const { again } = await recovered({ ...FILES, "log_data/1.json": [{ ...by("ann", 1), page: "Home" }] });
    await expect(again()).rejects.toThrow(LOST);
  });

  test.each(["append", "overwrite"])("where an %s would bring an erased user back", async (mode) => {
    const { lake, again } = await recovered({ ...FILES, "log_data/1.json": [by("ann", 1)] });
    await erase({ lake, users: ["ann"] });
    await expect(again({ mode })).rejects.toThrow(LOST);
    expect(await filesWith(lake, "town of ann")).toEqual([]);
  });

  test("also after another run, and for events that are no plays, until it is given the path", async () => {
    const { home, lake, again } = await recovered(FILES);
    await erase({ lake, users: ["ann"] });
    await put(home, { "log_data/1.json": null, "song_data/2.json": [song(2)] });
    await again();
    await put(home, { "log_data/2.json": [{ ...by("ann", 7), page: "Home" }], "log_data/3.json": [by(undefined, 8)] });
    await expect(again()).rejects.toThrow(LOST);
    await again({ field: ["userId=uid"] });
    expect([(await playsOf(lake)).length, await filesWith(lake, "town of ann")]).toEqual([2, []]);
  });
});

test.concurrent("a recovered event stays beside another user's, or a guest's, of the same moment", async () => {
  const visit = (uid) => ({ ts: NOV_1, page: "Home", uid });
  const { home, lake } = await project({ ...FILES, "log_data/0.json": [visit("ann")] });
  const again = () => run({ input: home, output: lake, field: ["userId=uid"] });
  await again();
  await repair({ lake: await put(lake, { _lake: null }) });
  await put(home, { "log_data/0.json": null, "log_data/2.json": [visit("bob"), visit(undefined)] });
  await again();
  const visitors = await rowsOf(lake, "SELECT user_id FROM events WHERE page = 'Home' ORDER BY 1");
  expect(visitors.flat()).toEqual(["ann", "bob", null]);
});

test.concurrent("a recovered play is not doubled by a backfill that comes after its path has changed", async () => {
  const files = { "1.json": [play(1, 1, { visit: 77 })] };
  const { home, lake, change } = await project({ ...FILES, "log_data/1.json": files["1.json"] });
  await change({});
  await put(home, { "log_data/1.json": null });
  await repair({ lake: await put(lake, { _lake: null }) });
  await change({ logs: { from: "log_data", fields: { sessionId: "visit" } } });
  await run({ lake, logs: await put(join(home, "archive"), files), maxRemoved: 100 });
  expect(await rowsOf(lake, "SELECT session_id FROM events")).toEqual([["77"]]);
});

describe.concurrent.each(["a definition", "flags"])("with %s, a recovered play is not doubled", (way) => {
  test.each([
    ["userId", "uid", "user_id", "ann"],
    ["sessionId", "visit", "session_id", "77"],
    ["song", "title", "song", "Another title"],
  ])("when %s is read from another path", async (field, path, column, value) => {
    const { home, lake, change } = await project({ ...FILES, "log_data/1.json": [play(1, 1, { [path]: value })] });
    const fromFlags = (options) => run({ input: home, output: lake, ...options });
    await (way === "flags" ? fromFlags() : change({}));
    await repair({ lake: await put(lake, { _lake: null }) });
    if (way === "flags") await fromFlags({ field: [`${field}=${path}`] });
    else await change({ logs: { from: "log_data", fields: { [field]: path } }, maxRemoved: 100 });
    expect(await rowsOf(lake, `SELECT ${column} FROM events`)).toEqual([[value]]);
  });
});

test.concurrent.each(["all", []])(
  "with keepFields %j, a backfill in another input's layout stops, although it has no play",
  async (keepFields) => {
    const files = { ...FILES, "web/1.json": [play(1, 5)], "old/1.json": [{ ...by("bob", 9), page: "Home" }] };
    const { home, lake, change } = await project(files, { keepFields });
    await change({ logs: ["web", WITH_PATH.logs] });
    await expect(run({ lake, logs: join(home, "old") })).rejects.toThrow(/has events without a user.* at uid/);
  },
);

const inZone = (zone) => ({ logs: { from: "log_data", fields: { ts: { zone } } } });

test.concurrent.each([
  ["the zone of its times", inZone("UTC"), inZone("Europe/Berlin")],
  [
    "a path, and lifts a mask",
    { mask: { userId: "hash" } },
    { logs: { from: "log_data", fields: { sessionId: "visit" } } },
  ],
])("with recovered plays, an apply that changes %s stops, and its advice doubles none", async (_, first, then) => {
  const files = { ...FILES, "log_data/1.json": [play(1, 0, { ts: "2018-11-01 10:00:00", visit: 77 })] };
  const { lake, change } = await project(files, { maxRemoved: 100 });
  const withZone = ({ logs = { from: "log_data" }, ...keys }) => ({
    ...keys,
    logs: { ...logs, fields: { ts: { zone: "UTC" }, ...logs.fields } },
  });
  await change(withZone(first));
  await repair({ lake: await put(lake, { _lake: null }) });
  await expect(change(withZone(then))).rejects.toThrow(/would then count twice[^]*sparkify run --lake/);
  await run({ lake });
  await change(withZone(then));
  expect(await playsOf(lake)).toEqual([["1", expect.any(String)]]);
});
