import { beforeAll, describe, expect, test } from "vitest";
import { apply, erase, history, repair, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { hashed, project, useMaskKey, written } from "../support/definitions.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { put } from "../support/places.js";
import { ALONE, cli } from "../support/processes.js";
import { play, song } from "../support/records.js";
import { buildRelease, hasRelease } from "../support/releases.js";
import { filesWith } from "../support/traces.js";

// Lake format 3 did not store what the later rules need, so an upgrade works it out once.

const RELEASE = "71bc274";

useMaskKey();
useCluster();

const values = async (lake, sql) => (await rowsOf(lake, sql)).flat();
const usersOf = (lake) => values(lake, "SELECT user_id FROM songplays ORDER BY start_time");

describe.skipIf(!(await hasRelease(RELEASE))).concurrent("a lake that format 3 wrote", () => {
  let startOld;
  beforeAll(() => void (startOld = buildRelease(RELEASE)));

  async function old(...args) {
    const { status, stderr } = await startOld(args, { env: ALONE }).ended;
    if (status !== 0) throw new Error(stderr);
  }

  async function oldProject(files, first) {
    const made = await project({ "song_data/1.json": [song(1)], ...files }, first);
    const applyOld = async (keys) => old("apply", await written(made.home, { ...made.definition, ...keys }));
    await applyOld({});
    return { ...made, applyOld };
  }

  test("keeps each input's path to the user to itself, and gets back a user whom that release erased by mistake", async () => {
    const files = {
      "app/1.json": [play(1, 1, { account: 7 }), play(1, 2, { account: 8 })],
      "web/1.json": [play(1, 3, { userId: "21", account: 7 }), play(1, 4, { userId: "22", account: 8 })],
    };
    const logs = [{ from: "app", fields: { userId: "account" } }, "web"];
    const { lake } = await oldProject(files, { logs, keepFields: "all" });
    await old("erase", "--lake", lake, "--user", "7");
    await erase({ lake, users: [8] });
    expect(await usersOf(lake)).toEqual(["22"]);
    await run({ lake, mode: "overwrite" });
    expect([await usersOf(lake), await faultsIn(lake)]).toEqual([["21", "22"], []]);
  });

  test("gets back the correction that an earlier version holds", async () => {
    const files = { "song_data/updates.json": [song(1, { title: "Right" })], "log_data/1.json": [play(1, 1)] };
    const { home, lake, applyOld } = await oldProject(files, { songs: { from: "song_data", changedFiles: "keep" } });
    await put(home, { "song_data/updates.json": [song(2)] });
    await applyOld({});
    await run({ lake });
    expect([await values(lake, "SELECT title FROM songs ORDER BY song_id"), await faultsIn(lake)]).toEqual([
      ["Right", "Title 2"],
      [],
    ]);
  });

  test("loses the masked values that it had left in extra and in its summaries", async () => {
    const log = [1, 2].map((length) => play(1, 1, { length, song: "hush song", context: { ip: "hush.1" } }));
    const { home, lake, applyOld } = await oldProject({ "log_data/1.json": log }, { keepFields: "all" });
    const withIpAt = (ip) => ({ columns: { logs: { ip: "text" } }, logs: { from: "log_data", fields: { ip } } });
    await put(home, { "log_data/1.json": null, "log_data/2.json": [play(1, 2)] });
    await applyOld(withIpAt("context.ip"));
    await applyOld({ ...withIpAt("client.ip"), mask: { ip: "drop", song: "hash" } });
    expect(await filesWith(lake, "hush")).toEqual(
      expect.arrayContaining(["_lake/manifest.json", expect.stringMatching(/^events/)]),
    );
    await run({ lake });
    expect([await filesWith(lake, "hush"), await faultsIn(lake)]).toEqual([[], []]);
    expect((await history({ lake })).every(({ restorable }) => restorable)).toBe(true);
  });

  test.each([{ _lake: null }, { _lake: null, "_definition.json": null }])(
    "has no value hashed twice after %j, though its files have no notes",
    async (harm) => {
      const keys = { mask: { userId: "hash" }, tables: { ids: { query: "SELECT user_id FROM users" } } };
      const { home, lake, definition } = await oldProject({ "log_data/1.json": [play(1, 1)] }, keys);
      const file = await written(home, definition);
      await put(lake, harm);
      const { status, stderr } = await cli(["repair", "--lake", lake]);
      expect([status, stderr.includes("--definition")]).toEqual("_definition.json" in harm ? [1, true] : [0, false]);
      await repair({ lake, file });
      await apply({ file });
      expect([await usersOf(lake), await values(lake, "FROM ids")]).toEqual([[hashed("1")], [hashed("1")]]);
    },
  );

  test("reads its CSV again, and not its JSON", async () => {
    const csv = `ts,page,song\n${play(1, 5).ts},NextSong,"AC\\\\DC, \\"live\\""\n`;
    const { lake } = await oldProject({ "log_data/1.json": [play(1, 1)], "log_data/2.csv": csv });
    expect([(await run({ lake })).filesRead, (await run({ lake })).filesRead]).toEqual([1, 0]);
    expect(await values(lake, "SELECT song FROM events ORDER BY start_time")).toEqual(["Title 1", 'AC\\DC, "live"']);
  });
});
