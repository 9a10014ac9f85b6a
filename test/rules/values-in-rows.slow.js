import { expect, test } from "vitest";
import { erase, history, repair, rollback, run } from "../../client/index.ts";
import { daysLater } from "../support/clock.js";
import { useCluster } from "../support/cluster.js";
import { hashed, keepingFrom, project, useMaskKey, written } from "../support/definitions.js";
import { deleteKept, faultsIn, rowsOf } from "../support/lakes.js";
import { contents, get, isTableFile, jsonLines, put } from "../support/places.js";
import { basics, DAY, NOV_1, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// Rule 8: a record's values live only in rows.

useMaskKey();
useCluster();

test.concurrent.each([{}, { _lake: null }])(
  "a mask reaches extra at a path that its field once had, after %j",
  async (harm) => {
    const files = { ...basics(), "log_data/gone.json": [play(1, 9, { context: { ip: "hush.1", os: "linux" } })] };
    const { home, lake, change } = await project(files, { keepFields: "all" });
    const withIpAt = (ip) => ({ columns: { logs: { ip: "text" } }, logs: { from: "log_data", fields: { ip } } });
    await change({});
    await put(home, { "log_data/gone.json": null });
    await change(withIpAt("context.ip"));
    await change(withIpAt("client.ip"));
    await repair({ lake: await put(lake, harm) });
    await change({ ...withIpAt("client.ip"), mask: { ip: "drop" } });
    expect(await filesWith(lake, "hush")).toEqual([]);
    expect(await rowsOf(lake, "SELECT extra FROM events WHERE extra IS NOT NULL")).toEqual([
      ['{"context":{"os":"linux"}}'],
    ]);
  },
);

test.concurrent(
  "a run's result may quote a record's values, and the summary that the lake stores does not",
  async () => {
    const log = [
      play(1, 1, { song: "hush song", artist: "hush one" }),
      play(1, 1, { song: "hush song", artist: "hush two" }),
      play(1, 2, { page: "hush page" }),
      play(1, 3, { sessionId: "hush session" }),
    ];
    const { lake, change } = await project({ ...basics(), "log_data/odd.json": log }, { maxRejects: 1 });
    const { warnings, firstRejects } = await change({});
    expect(warnings).toContainEqual(expect.stringContaining('the page "hush page"'));
    expect(firstRejects).toMatchObject([{ line: 4, reason: expect.stringContaining("hush session") }]);

    const [stored] = await history({ lake });
    expect(stored.warnings).toHaveLength(warnings.length);
    expect(stored.firstRejects).toMatchObject([{ line: 4, reason: expect.stringMatching(/^sessionId must be/) }]);
    expect(JSON.stringify(stored) + (await get(lake, "_lake/manifest.json"))).not.toContain("hush");
  },
);

test.concurrent("bad records that no event dates expire by the time when they were first read", async () => {
  const future = Date.now() - NOV_1 + 90 * DAY;
  const files = {
    "song_data/1.json": `${jsonLines([song(1)])}{"title":"hush song"}\n`,
    "log_data/bad.json": '{"ts":"hush time","page":"NextSong"}\n',
    "log_data/early.json": `${jsonLines([play(1, future)])}{"firstName":"hush name\n`,
  };
  const { home, lake, definition, change } = await project(files, {
    retention: "3d",
    keepHistory: 0,
    maxRejects: "100%",
  });
  await change({});
  const rejects = async () => (await rowsOf(lake, "SELECT count(*)::INTEGER FROM rejects"))[0][0];
  await daysLater(2, ["apply", await written(home, { ...definition, columns: { logs: { device: "text" } } })]);
  expect(await rejects()).toBe(3);
  await daysLater(5, ["run", "--lake", lake]);
  expect([await rejects(), await filesWith(lake, "hush"), await faultsIn(lake)]).toEqual([0, [], []]);

  await deleteKept(lake, "events");
  await daysLater(5, ["repair", "--lake", lake]);
  await daysLater(5, ["run", "--lake", lake, "--mode", "overwrite"]);
  expect(await filesWith(lake, "hush")).toEqual([]);
});

test.concurrent("a bad record with a good time expires with its day, and no repair brings it back", async () => {
  const bad = (day) => play(1, day * DAY, { sessionId: `hush day ${day}` });
  const files = { "song_data/1.json": [song(1)], "log_data/1.json": [bad(0), bad(2), play(1, 2 * DAY)] };
  const { lake, change } = await project(files, { keepHistory: 0, maxRejects: "100%" });
  await change({});
  await change({ retention: keepingFrom(1) });
  const left = async () => [
    await rowsOf(lake, "SELECT line::INTEGER FROM rejects"),
    await filesWith(lake, "hush day 0"),
  ];
  expect(await left()).toEqual([[[2]], []]);
  await deleteKept(lake, "rejects");
  await repair({ lake });
  expect([...(await left()), await faultsIn(lake)]).toEqual([[[2]], [], []]);
});

test.concurrent("a new mask says that it has not reached a folder events that is not the lake's", async () => {
  const { lake, change } = await project(basics(), { noEvents: true });
  await change({});
  await put(lake, { "events/copy/1.json": [play(1, 1)] });
  const { warnings } = await change({ mask: { location: "drop" } });
  expect(warnings).toContainEqual(expect.stringContaining("events is not this pipeline's, so nothing in it is masked"));
});

test.concurrent(
  "an apply that was to lift a mask and fails shows what it found, without the masked values",
  async () => {
    const files = { ...basics(), "log_data/theirs.json": [play(1, 9, { location: "hush town", level: "odd" })] };
    const { home, lake, change } = await project(files);
    await change({ mask: { location: "hash" } });

    const query = "SELECT songplay_id, level, location, upper(location) AS loud FROM songplays WHERE level = 'odd'";
    await expect(change({ checks: { levels: { query } } })).rejects.toThrow("FROM check_failures");
    const withheld = '"(withheld, since the lake has masks)"';
    expect(await rowsOf(lake, "SELECT row_json FROM check_failures")).toEqual([
      [`{"songplay_id":${NOV_1 + 9}000000,"level":"odd","location":${withheld},"loud":${withheld}}`],
    ]);

    await put(home, { "log_data/bad.json": [play(1, 8, { location: "hush city", sessionId: "x" })] });
    await expect(change({})).rejects.toThrow("FROM failed_records");
    expect(await rowsOf(lake, "SELECT line::INTEGER, reason FROM failed_records")).toEqual([
      [1, expect.stringMatching(/^sessionId must be/)],
    ]);
    expect(await filesWith(lake, "hush")).toEqual([]);
  },
);

test.concurrent.each([{}, { _lake: null }])(
  "expired days and their users do not come back with older tables, after %j",
  async (harm) => {
    const { lake, change } = await project(
      { ...basics(), "log_data/old.json": [play(1, 9, { userId: "hush-old" })] },
      { keepHistory: 0 },
    );
    await change({});
    const tables = await contents(lake, isTableFile);
    await change({ retention: keepingFrom(1) }, { maxRemoved: "100%" });
    await repair({ lake: await put(lake, { ...tables, ...harm }) });
    expect([await filesWith(lake, "hush"), await faultsIn(lake)]).toEqual([[], []]);
  },
);

test.concurrent.each(["drop", "hash"])(
  "a column that is renamed and given the mask %s is masked under its old name too, also after a rollback",
  async (how) => {
    const { lake, change } = await project({
      "song_data/1.json": [song(1)],
      "log_data/1.json": [play(1, 1, { ip: "10.1.2.3" })],
    });
    await change({ columns: { logs: { ip: "text" } } });
    const logs = { from: "log_data", fields: { address: "ip" } };
    await change({ logs, columns: { logs: { address: "text" } }, mask: { address: how } });
    expect(await filesWith(lake, "10.1.2.3")).toEqual([]);

    await rollback({ lake });
    await run({ lake });
    expect(await rowsOf(lake, "SELECT ip FROM events")).toEqual([[how === "hash" ? hashed("10.1.2.3") : null]]);
    expect([await filesWith(lake, "10.1.2.3"), await faultsIn(lake)]).toEqual([[], []]);
  },
);

test.concurrent(
  "a renamed column of songs is masked too, and one that only shares a name with a log's field is not",
  async () => {
    const files = {
      "song_data/1.json": [song(1, { writer: "Ann Author", location: "Studio" })],
      "log_data/1.json": [play(1, 1)],
    };
    const { lake, change } = await project(files);
    const songsWith = (fields) => ({ from: "song_data", fields });
    await change({ songs: songsWith({ place: "location" }), columns: { songs: { writer: "text", place: "text" } } });
    const { warnings } = await change({
      songs: songsWith({ author: "writer" }),
      columns: { songs: { author: "text" } },
      mask: { author: "drop", location: "drop" },
    });
    expect(warnings).toContainEqual(expect.stringContaining("The column writer, which only past states have"));
    await rollback({ lake });
    expect([await rowsOf(lake, "SELECT writer, place FROM songs"), await filesWith(lake, "Ann Author")]).toEqual([
      [[null, "Studio"]],
      [],
    ]);
  },
);

test.concurrent.each([true, false])(
  "a longer retention that is not committed leaves no expired value, with dryRun %s",
  async (dryRun) => {
    const logs = [play(1, 0, { location: "Old town" }), play(1, 5 * DAY)];
    const { lake, change } = await project({ "song_data/1.json": [song(1)], "log_data/1.json": logs });
    await change({ retention: keepingFrom(3) });
    const checks = { all: { query: "FROM songplays", onFail: dryRun ? "warn" : "fail" } };
    const outcome = await change({ checks }, { dryRun }).then(
      () => "ended",
      ({ message }) => message,
    );
    expect(outcome).toMatch(dryRun ? "ended" : "those rows show no values");
    expect([await filesWith(lake, "Old town"), await faultsIn(lake)]).toEqual([[], []]);
  },
);

const badAt = (offset) =>
  play(1, offset, { userId: "bad", firstName: "Secret name", location: "Secret town", sessionId: "zz" });

test.concurrent("a bad record leaves no value beside the good ones when it is erased, or expires", async () => {
  const files = {
    "song_data/1.json": [song(1)],
    "log_data/1.json": [play(1, 5 * DAY), badAt(0), play(1, 5 * DAY + 1)],
  };
  const erased = await project(files, { maxRejects: 1, mask: { userId: "hash" } });
  await erased.change({});
  await erase({ lake: erased.lake, users: ["bad"] });
  const expired = await project(files, { maxRejects: 1, keepHistory: "0", retention: keepingFrom(3) });
  await expired.change({});
  expect([await filesWith(erased.lake, "Secret"), await filesWith(expired.lake, "Secret")]).toEqual([[], []]);
});
