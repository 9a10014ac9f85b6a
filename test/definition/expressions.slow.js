import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { erase, repair, rollback, run } from "../../client/index.ts";
import { describeSummary } from "../../client/print/summary.ts";
import { useCluster } from "../support/cluster.js";
import { hashed, project, useMaskKey } from "../support/definitions.js";
import { deleteKept, faultsIn, rowsOf } from "../support/lakes.js";
import { jsonLines, newFolder, put } from "../support/places.js";
import { cli, cliJson } from "../support/processes.js";
import { NOV_1 } from "../support/records.js";
import { filesWith } from "../support/traces.js";

useMaskKey();
useCluster();

const watched = (n, app, more) => ({ time: NOV_1 + n, app, title: `Watched Song ${n}`, account: "id:ann", ...more });
const FIELDS = {
  ts: "time",
  song: { sql: "regexp_replace(record->>'title', '^Watched ', '')" },
  userId: { sql: "substr(record->>'account', 4)" },
};
const MUSIC = "record->>'app' = 'Music'";
const lakeOf = (files, input, more) =>
  project(files, { songs: undefined, logs: { from: "in", fields: FIELDS, ...input }, ...more });
const column = async (lake, sql) => (await rowsOf(lake, sql)).flat();
const songsIn = (lake) => column(lake, "SELECT song FROM events ORDER BY start_time");
const COUNTS = "SELECT parse_filename(url), records::INT, kept::INT, filtered::INT FROM sources";

test("filtered records are counted, survive repairs as counts, and a new where is guarded as any removal is", async () => {
  const entries = {
    "a/history.json": [watched(4, "Music"), watched(5, "Video")],
    "a/address.json": [{ street: "Elm" }],
  };
  const files = {
    "in/2018/history.json": [watched(1, "Music"), watched(2, "Video", { title: "Private video" }), watched(3, "Music")],
    "in/videos/history.json": [watched(6, "Video")],
    "in/address.json": [{ street: "Elm" }],
    "in/part.zip": Buffer.from(
      zipSync(Object.fromEntries(Object.entries(entries).map(([name, all]) => [name, Buffer.from(jsonLines(all))]))),
    ),
  };
  const input = { from: "in", include: "history.json", fields: FIELDS };
  const { lake, change } = await lakeOf(files, { ...input, where: MUSIC }, { batchFiles: 1 });
  const first = await change({});
  expect(first).toMatchObject({ filesRead: 3, recordsRead: 6, filtered: 3, rejects: 0 });
  expect(describeSummary(first)).toContain("Filtered out 3 of 6 records by where.");
  const counts = [
    ["history.json", 3, 2, 1],
    ["part.zip", 2, 1, 1],
    ["history.json", 1, 0, 1],
  ];
  expect([await songsIn(lake), await rowsOf(lake, COUNTS)]).toEqual([["Song 1", "Song 3", "Song 4"], counts]);
  expect([await filesWith(lake, "Private video"), await filesWith(lake, "Elm")]).toEqual([[], []]);

  const cwd = newFolder();
  await cli(["init", "--lake", lake], { cwd });
  expect(await cliJson(["apply", "--json"], { cwd })).toMatchObject({ filesRead: 0, differences: [] });

  await deleteKept(lake, "events");
  await repair({ lake });
  expect([await rowsOf(lake, COUNTS), await faultsIn(lake)]).toEqual([counts, []]);
  await put(lake, { _lake: null });
  await repair({ lake });
  await run({ lake });
  expect([await songsIn(lake), await rowsOf(lake, COUNTS)]).toEqual([["Song 1", "Song 3", "Song 4"], counts]);

  const misspelt = { logs: { ...input, where: "record->>'app' = 'music'" } };
  await expect(change(misspelt)).rejects.toThrow(/would (remove|lose)/i);
  const emptied = await change(misspelt, { maxRemoved: "100%" });
  expect(emptied).toMatchObject({ filesRead: 3, filtered: 6, tables: { events: { rows: 0, removed: 3 } } });
  expect(emptied.warnings).toContainEqual(expect.stringMatching(/^where kept no record of .* and left out 6\./));
  await rollback({ lake });
  expect(await songsIn(lake)).toEqual(["Song 1", "Song 3", "Song 4"]);
});

test("a mistake in an expression, and an include that matches nothing, start no lake", async () => {
  const archive = Buffer.from(zipSync({ "plays.json": Buffer.from(jsonLines([watched(1, "Music")])) }));
  const { change } = await lakeOf({ "in/plays.json": [watched(1, "Music")], "packed/all.zip": archive });
  await expect(change({ logs: { from: "in", where: "random() > 0.5" } })).rejects.toThrow(
    /sparkify.yaml:\d+: random\(\)/,
  );
  await expect(change({ logs: { from: "in", include: "*.csv" } })).rejects.toThrow(
    /matches include: \[\*.csv\]. Found plays.json/,
  );
  await expect(change({ logs: { from: "packed", include: "*.csv" } })).rejects.toThrow(
    /No entry of .*all.zip matches include/,
  );
  const both = ["*.csv", "*.json"].map((include) => ({ from: "packed", include }));
  await expect(change({ logs: both })).rejects.toThrow(/Two inputs hold the archive/);
});

test("erase and masks reach a computed id, what it was computed from, and DuckDB's messages", async () => {
  const files = {
    "in/1.json": [
      watched(1, "Music", { volume: 1 }),
      watched(2, "Music", { volume: 2, account: "id:zebedee", alias: "id:zed" }),
      watched(3, "Music", { volume: "loudest", account: "id:zebedee" }),
    ],
  };
  const fields = { ...FIELDS, level: { sql: "if((record->>'volume')::INT > 0, 'paid', 'free')" } };
  const { home, lake, change } = await lakeOf(files, { fields }, { keepFields: "all", maxRejects: "100%" });
  const { firstRejects } = await change({});
  expect(firstRejects).toMatchObject([{ line: 3, reason: expect.stringMatching(/^the sql of level fails.*loudest/) }]);
  expect(await filesWith(lake, "loudest")).toEqual([expect.stringContaining("kept/rejects-")]);

  await erase({ lake, users: ["zebedee"] });
  expect([await songsIn(lake), await filesWith(lake, "zebedee"), await filesWith(lake, "loudest")]).toEqual([
    ["Song 1"],
    [],
    [],
  ]);

  // The expression that once gave the id still marks the user's records.
  await put(home, {
    "in/2.json": [
      watched(4, "Music", { account: "id:zebedee", alias: "id:zed" }),
      watched(5, "Music", { volume: "faintest" }),
    ],
  });
  const userId = { sql: "substr(coalesce(record->>'alias', record->>'account'), 4)" };
  await change({ logs: { from: "in", fields: { ...fields, userId } }, mask: { userId: "hash" } });
  expect(await rowsOf(lake, "SELECT song, user_id FROM events")).toEqual([["Song 1", hashed("ann")]]);
  for (const trace of ["zebedee", "id:ann", "faintest"]) expect(await filesWith(lake, trace), trace).toEqual([]);
  expect(await column(lake, "SELECT DISTINCT reason FROM rejects")).toEqual(["the sql of level fails on it"]);
});

test("erase does not take a filtered reading of a log for one that tells whose all its events are", async () => {
  const files = { "in/1.json": [watched(1, "Music"), watched(2, "Video", { account: "id:zebedee" })] };
  const { userId: _, ...withoutUser } = FIELDS;
  const { lake, change } = await lakeOf(files, { fields: withoutUser }, { keepFields: "all", maxRemoved: 10 });
  await change({});
  await change({ logs: { from: "in", fields: FIELDS, where: MUSIC } });
  expect(await filesWith(lake, "zebedee")).not.toEqual([]);
  await erase({ lake, users: ["zebedee"] });
  expect([await songsIn(lake), await filesWith(lake, "zebedee")]).toEqual([["Song 1"], []]);
});
