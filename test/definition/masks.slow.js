import { expect, test } from "vitest";
import { doctor, erase, history, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { historyText, useCluster } from "../support/cluster.js";
import { hashed, MASK_KEY, project, useMaskKey, written } from "../support/definitions.js";
import { killedAfter } from "../support/kills.js";
import { backUp, deleteKept, faultsIn, rowsOf } from "../support/lakes.js";
import { contents, jsonLines, keysIn, newPrefix, put } from "../support/places.js";
import { ALONE, cli } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { DAY, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

useMaskKey();
const cluster = useCluster();

// Every value that is to be masked has this word in it.
const personal = (user, offset, changes) =>
  play(1, offset, {
    userId: `hush-${user}`,
    firstName: `hush ${user}`,
    location: "hush town",
    context: { ip: `hush.${user}`, os: "linux" },
    ...changes,
  });
const FILES = {
  "song_data/1.json": [song(1, { artist_location: "hush street" })],
  "log_data/01.json": [
    personal("ann", 1),
    personal("bob", 2, { location: undefined, city: "hush city" }),
    personal("cy", 3, { page: "Home" }),
  ],
  "log_data/02.json": `${jsonLines([personal("ann", DAY), personal("bob", DAY + 1, { sessionId: "hush" })])}{"firstName":"hush di\n`,
};
const UNMASKED = { keepFields: "all", maxRejects: 5 };
const MASKED = {
  ...UNMASKED,
  logs: { from: "log_data", fields: { ip: "context.ip" } },
  columns: { logs: { ip: "text" } },
  mask: { userId: "hash", first_name: "drop", location: "hash", ip: "hash", artist_location: "drop" },
};

async function expectMasked(lake) {
  expect(await filesWith(lake, "hush")).toEqual([]);
  expect(await filesWith(lake, MASK_KEY)).toEqual([]);
  expect(await rowsOf(lake, "SELECT user_id, location, ip FROM songplays ORDER BY start_time")).toEqual([
    [hashed("hush-ann"), hashed("hush town"), hashed("hush.ann")],
    [hashed("hush-bob"), hashed("hush city"), hashed("hush.bob")],
    [hashed("hush-ann"), hashed("hush town"), hashed("hush.ann")],
  ]);
  expect(await rowsOf(lake, "SELECT count(*), count(first_name), count(last_name) FROM users")).toEqual([[2, 0, 2]]);
  expect(await faultsIn(lake)).toEqual([]);
}

test("a hash is the first 32 digits of HMAC-SHA-256, as RFC 4231 has it", async () => {
  const { home, definition, lake } = await project({
    ...FILES,
    "log_data/02.json": [personal("ann", DAY, { location: "what do ya want for nothing?" })],
  });
  const file = await written(home, { ...definition, mask: { location: "hash" } });
  expect((await cli(["apply", file], { env: { ...ALONE, SPARKIFY_MASK_KEY: "Jefe" } })).status).toBe(0);
  expect(await rowsOf(lake, "SELECT max_by(location, start_time) FROM events")).toEqual([
    ["5bdcc146bf60754e6a042426089575c7"],
  ]);
});

test("no byte of a masked value is ever sent to the lake or to Temporal", async () => {
  const { change, lake } = await project(FILES, { ...MASKED, lake: newPrefix("lake") });
  const sent = [];
  cluster.proxy.rule = (call) => void sent.push(call.body);
  await expect(change({ maxRejects: 0 })).rejects.toThrow(/sessionId must be a whole number/);
  const { workflowId, firstRejects } = await change({});
  expect(firstRejects).toHaveLength(2);
  // Arrow files are not compressed, and every table file is made from them.
  expect(sent.filter((body) => body?.includes("linux")).length).toBeGreaterThan(1);
  expect(sent.filter((body) => body?.includes("hush"))).toEqual([]);
  await expectMasked(lake);

  const payloads = await historyText(cluster, workflowId);
  expect(payloads).toContain("context.ip");
  expect(payloads + cluster.worker.stderr).not.toMatch(new RegExp(`hush|${MASK_KEY}`));
});

test.concurrent.each(FORMATS)(
  "a first run of a masked %s lake leaves no masked value, wherever it is killed",
  async (format) => {
    const { home, lake, definition, change } = await project(FILES, { ...MASKED, format });
    const file = await written(home, definition);
    for (const changes of [12, 22, 34, 46]) {
      expect(await killedAfter(changes, ["apply", file])).toBe(true);
      expect(await filesWith(lake, "hush"), `after ${changes} changes`).toEqual([]);
    }
    await change({});
    await expectMasked(lake);
  },
);

test.concurrent.each(FORMATS)(
  "a new mask reaches all of an old %s lake whose files are gone, and no way back lifts it",
  async (format) => {
    const { home, lake, definition, change } = await project(FILES);
    const first = await run({ input: home, output: lake, format, ...UNMASKED });
    const putBack = await backUp(lake);
    await put(home, { "log_data/03.json": [personal("cy", 2 * DAY, { page: "Help" })] });
    await run({ lake });
    await put(home, { log_data: null, song_data: null });
    expect((await filesWith(lake, "hush")).length).toBeGreaterThan(5);

    const file = await written(home, { ...definition, ...MASKED });
    for (const changes of [15, 45, 70]) await killedAfter(changes, ["apply", file]);
    expect(await change(MASKED)).toMatchObject({ removesRows: false });
    await expectMasked(lake);

    const masked = await readLake(lake);
    for (const harm of [putBack, () => deleteKept(lake, "events"), () => put(lake, { _lake: null })]) {
      const copy = await contents(lake);
      await harm();
      await repair({ lake });
      await expectMasked(lake);
      expect((await readLake(lake)).songplays).toEqual(masked.songplays);
      await put(lake, { ...Object.fromEntries((await keysIn(lake)).map((key) => [key, null])), ...copy });
    }

    await rollback({ lake, id: first.id });
    await put(home, FILES);
    await run({ lake });
    expect(await filesWith(lake, "hush")).toEqual([]);
  },
);

test("a missing or different key stops a run before it changes anything, and doctor says so", async () => {
  const { lake, change } = await project(FILES, MASKED);
  await change({});
  expect((await doctor({ lake })).checks).toContainEqual(expect.objectContaining({ name: "mask key", state: "ok" }));
  for (const [key, finding] of [
    ["", "has no SPARKIFY_MASK_KEY"],
    ["another key", "is not the key"],
  ]) {
    const env = { ...ALONE, SPARKIFY_MASK_KEY: key };
    const before = await contents(lake);
    expect(await cli(["run", "--lake", lake], { env })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(finding),
    });
    expect(await contents(lake)).toEqual(before);
    expect(await cli(["doctor", "--lake", lake], { env })).toMatchObject({
      status: 1,
      stdout: expect.stringContaining(finding),
    });
    expect(await cli(["erase", "--lake", lake, "--user", "hush-ann"], { env })).toMatchObject({ status: 1 });
  }
});

test("erase takes the real id, and the user stays out when the files are read again", async () => {
  const { lake, change } = await project(FILES, MASKED);
  await change({});
  const { headline, warnings } = await erase({ lake, users: ["hush-ann", "nobody"] });
  expect([headline, warnings[0]]).toEqual([
    expect.stringContaining("Erased 1 user"),
    expect.stringContaining("nothing of these users: nobody."),
  ]);
  await run({ lake, mode: "overwrite" });
  expect(await filesWith(lake, hashed("hush-ann"))).toEqual([]);
  expect(await rowsOf(lake, "SELECT user_id FROM songplays")).toEqual([[hashed("hush-bob")]]);
});

test("lifting a mask brings back what can be read again, a dry run of that leaves nothing, and no value is hashed twice", async () => {
  const { home, lake, change } = await project(FILES, MASKED);
  await change({});
  await put(home, { "log_data/01.json": null });
  const { location: _location, ...mask } = MASKED.mask;
  await change({ mask }, { dryRun: true });
  await expectMasked(lake);

  await change({ mask });
  expect((await rowsOf(lake, "SELECT location FROM songplays ORDER BY start_time")).flat()).toEqual([
    hashed("hush town"),
    hashed("hush city"),
    "hush town",
  ]);
  await rollback({ lake });
  await expectMasked(lake);
  expect((await history({ lake })).map(({ command }) => command)).toEqual(["rollback", "apply", "apply"]);
});

test("a new mask reads no source again, and gives the lake that a first run would", async () => {
  const reading = { ...MASKED, mask: undefined };
  const { change, lake } = await project(FILES, reading);
  await change();
  const extracts = ({ stages }) => stages.map(({ name }) => name).filter((name) => name.startsWith("extract"));
  expect(extracts(await change({ mask: MASKED.mask }))).toEqual([]);
  await expectMasked(lake);
  expect(extracts(await run({ lake }))).toEqual([]);

  const fresh = await project(FILES, MASKED);
  await fresh.change();
  expect(await readLake(lake)).toEqual(await readLake(fresh.lake));

  expect(extracts(await change(reading, { maxRemoved: "100%" }))).toEqual(["extract logs", "extract songs"]);
  expect(await rowsOf(lake, "SELECT min(ip) FROM songplays")).toEqual([["hush.ann"]]);
});

test.concurrent.each([
  [{ userId: "hash" }, "user_id", ["hush-ann", "hush-bob"], hashed],
  [{ firstName: "drop" }, "first_name", ["hush ann", "hush bob"], () => null],
])("each time that the mask %o is added and lifted, users follows", async (mask, column, real, masked) => {
  const { change, lake } = await project(FILES, UNMASKED);
  for (const isMasked of [false, true, false, true, false]) {
    await change({ mask: { location: "hash", ...(isMasked && mask) } }, { maxRemoved: "100%" });
    const wanted = isMasked ? real.map((value) => masked(value)).sort() : real;
    expect((await rowsOf(lake, `SELECT ${column} FROM users ORDER BY 1`)).flat()).toEqual(wanted);
  }
});
