import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { apply, convert, erase, forget, history, repair, rollback, run } from "../../client/index.ts";
import { FORMATS } from "../support/arbitraries.js";
import { useCluster } from "../support/cluster.js";
import { hashed, project, useMaskKey, written } from "../support/definitions.js";
import { killedAfter } from "../support/kills.js";
import { backUp, EXPIRED, faultsIn, rowsOf } from "../support/lakes.js";
import { checksums, contents, isTableFile, keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cli } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { DAY, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// Rule 7: nothing is assumed about what a command finds.

useMaskKey();
useCluster();

const USERS = ["hush-ann", "hush-bob"];
const onDay = (day) =>
  USERS.map((userId, i) => play(1, day * DAY + i, { userId, location: "hush town", device: "tv" }));
const FILES = { "song_data/1.json": [song(1)], "log_data/0.json": onDay(0), "log_data/1.json": onDay(1) };
const HASHES = { mask: { userId: "hash", location: "hash" } };
const LISTENERS = { tables: { listeners: { query: "SELECT DISTINCT user_id FROM songplays" } } };

const values = async (lake, sql) => (await rowsOf(lake, sql)).flat();
const usersOf = (lake) => values(lake, "SELECT user_id FROM songplays ORDER BY start_time");
const [ANN, BOB] = USERS.map(hashed);

/** Copies the tables, and gives a function that puts that copy in their place. */
async function backUpTables(lake) {
  const copy = await contents(lake, isTableFile);
  return async () => {
    const later = (await keysIn(lake)).filter(isTableFile);
    await put(lake, { ...Object.fromEntries(later.map((key) => [key, null])), ...copy });
  };
}

describe.concurrent.each(FORMATS)("as %s", (format) => {
  test.each([{ _lake: null }, {}])("tables from before a mask are masked once, with %j", async (harm) => {
    const { lake, change } = await project(FILES, { format });
    await change({});
    const putBack = await backUpTables(lake);
    await change(HASHES);
    await putBack();
    await repair({ lake: await put(lake, harm) });
    expect([await usersOf(lake), await filesWith(lake, "hush")]).toEqual([[ANN, BOB, ANN, BOB], []]);
    await run({ lake });
    expect([await usersOf(lake), await faultsIn(lake)]).toEqual([[ANN, BOB, ANN, BOB], []]);
  });

  describe.each(["lost", "restored from before the lift"])("with _lake/ %s", (harm) => {
    test("real ids that look like hashes are neither doubled nor left out of the next hash", async () => {
      const [gone, stays, late] = ["a", "b", "c"].map((digit) => digit.repeat(32));
      const { home, lake, change } = await project(
        {
          "song_data/1.json": [song(1, { song_id: stays })],
          "log_data/gone.json": [play(1, 0, { userId: gone })],
          "log_data/stays.json": [play(1, 1, { userId: stays })],
          "cards/gone.json": [{ id: gone }],
          "cards/stays.json": [{ id: stays }],
        },
        { format },
      );
      const withHashes = (how) => ({
        mask: { userId: how, song_id: how },
        tables: { cards: { from: "cards", columns: { id: "text" }, key: "id", mask: { id: how } } },
      });
      const expectIds = async (ids, songId) => {
        const columns = ["user_id FROM events", "user_id FROM songplays", "user_id FROM users", "id FROM cards"];
        for (const column of columns)
          expect((await values(lake, `SELECT ${column}`)).sort(), column).toEqual(ids.sort());
        expect(await values(lake, "SELECT song_id FROM songs")).toEqual([songId]);
      };

      await change(withHashes("hash"));
      const putBack = await backUp(lake);
      await put(home, {
        "log_data/gone.json": null,
        "cards/gone.json": null,
        "log_data/late.json": [play(1, 2, { userId: late })],
        "cards/late.json": [{ id: late }],
      });
      await change(withHashes(undefined));
      await (harm === "lost" ? put(lake, { _lake: null }) : putBack());
      await repair({ lake });
      await expectIds([hashed(gone), stays, late], stays);

      await put(home, {
        "song_data/1.json": null,
        ...Object.fromEntries(
          ["log_data", "cards"].flatMap((folder) => [
            [`${folder}/stays.json`, null],
            [`${folder}/late.json`, null],
            [`${folder}/empty.json`, []],
          ]),
        ),
      });
      await change(withHashes("hash"));
      await expectIds([gone, stays, late].map(hashed), hashed(stays));
      expect([await filesWith(lake, "b".repeat(12)), await filesWith(lake, "c".repeat(12))]).toEqual([[], []]);
      expect(await faultsIn(lake)).toEqual([]);
    });
  });

  test("a user who was erased before a hash comes back neither with older tables nor with an older _lake/", async () => {
    const { lake, change } = await project(FILES, { format });
    await change({});
    const backups = [await backUp(lake), await backUpTables(lake)];
    await erase({ lake, users: [USERS[0]] });
    await change(HASHES);
    for (const putBack of backups) {
      await putBack();
      await repair({ lake });
      expect([await usersOf(lake), await filesWith(lake, "hush")]).toEqual([[BOB, BOB], []]);
      expect(await rowsOf(lake, "FROM time")).toHaveLength(2);
    }
  });

  test("a lake that has lost its definition asks for it, and is whole once it has it", async () => {
    const { home, lake, definition, change } = await project(FILES, { format, ...HASHES, ...LISTENERS });
    await change({});
    const before = await checksums(await put(lake, { _lake: null, "_definition.json": null }));
    const request = /hashes of .*userid.*the own tables listeners.*\n.*repair --lake \S+ --definition sparkify.yaml/;
    await expect(repair({ lake })).rejects.toThrow(request);
    await expect(run({ input: home, output: lake, mode: "overwrite" })).rejects.toThrow(request);
    const file = await written(home, { ...definition, tables: {} });
    await expect(repair({ lake, file })).rejects.toThrow("The lake has the table listeners");
    expect(await checksums(lake)).toEqual(before);

    await written(home, definition);
    expect(await cli(["repair", "--definition", file], { cwd: home })).toMatchObject({ status: 0 });
    expect(await apply({ file })).toMatchObject({ differences: [], removesRows: false });
    expect(await usersOf(lake)).toEqual([ANN, BOB, ANN, BOB]);
    await erase({ lake, users: [USERS[0]] });
    expect([await filesWith(lake, ANN), await values(lake, "FROM listeners")]).toEqual([[], [BOB]]);
    expect(await faultsIn(lake)).toEqual([]);
  });
});

test.concurrent.each([{ song_id: "hash" }, { song_id: "hash", artist_id: "hash" }])(
  "a _lake/ from before the masks %j came and went gives each song and artist once",
  async (mask) => {
    const gone = "song_data/2.json";
    const { home, lake, change } = await project({ ...FILES, [gone]: [song(2, { artist_id: "AR-gone" })] });
    await change({});
    const [before, putBack] = [await readLake(lake), await backUp(lake)];
    await put(home, { [gone]: null });
    await change({ mask });
    await change({});
    await putBack();
    await repair({ lake });
    expect([await readLake(lake), await faultsIn(lake)]).toEqual([before, []]);
  },
);

test.concurrent("events whose files are all damaged are still the lake's once _lake/ is lost", async () => {
  const { lake, change } = await project(FILES);
  await change({});
  const files = Object.entries(await contents(lake, (key) => key.startsWith("events/")));
  await put(lake, { _lake: null, ...Object.fromEntries(files.map(([key, bytes]) => [key, bytes.subarray(0, -3)])) });
  await repair({ lake });
  expect((await keysIn(lake)).filter((key) => /^_lake\/damaged\/.*\/events\//.test(key))).toHaveLength(files.length);
  await run({ lake });
  await erase({ lake, users: ["hush-ann"] });
  expect(await values(lake, "SELECT user_id FROM events")).toEqual(["hush-bob", "hush-bob"]);
  expect(await filesWith(lake, "hush-ann")).toEqual([]);
});

test.concurrent(
  "a repair that may keep no copy of an unreadable file asks for it to be moved, and does not destroy it",
  async () => {
    const { lake, change } = await project(FILES, HASHES);
    await change({});
    const [[key, bytes]] = Object.entries(await contents(lake, (each) => each.startsWith("events/")));
    await put(lake, { _lake: null, [key]: bytes.subarray(0, -3) });
    const before = await checksums(lake);
    await expect(repair({ lake })).rejects.toThrow(`may be the last copy of their rows: ${join(lake, key)}.`);
    expect(await checksums(lake)).toEqual(before);
    await repair({ lake: await put(lake, { [key]: null }) });
    expect(await usersOf(lake)).toEqual([ANN, BOB, ANN, BOB]);
  },
);

test.concurrent.each(["drop", "hash"])(
  "a lake that has lost its definition asks for it if a former column has the mask %s",
  async (how) => {
    const { lake, change } = await project(FILES, { keepFields: "all" });
    await change({});
    await change({ columns: { logs: { device: "text" } }, mask: { device: how } });
    await rollback({ lake });
    await put(lake, { _lake: null, "_definition.json": null });
    await expect(repair({ lake })).rejects.toThrow(/its files show .* device\./);
  },
);

test.concurrent.each([
  [
    "delta",
    "has deleted the old metadata and some data",
    (key) => /^(events|songplays)\/data|_delta_log/.test(key),
    false,
  ],
  ["iceberg", "has deleted some old metadata", (key) => /^(artists|events)\/metadata/.test(key), false],
  ["iceberg", "has written some new files", (key) => /^(events|songplays|time)\/year=/.test(key), true],
])(
  "without _lake/, a repair takes the whole format where a conversion from %s %s",
  async (format, _, isAbsent, staysOld) => {
    const { lake, change } = await project(FILES, { format });
    await change({});
    const [rows, old] = [await readLake(lake), await contents(lake, isTableFile)];
    await convert({ lake, format: "hive" });
    await put(lake, old);
    await put(lake, {
      _lake: null,
      ...Object.fromEntries((await keysIn(lake)).filter(isAbsent).map((key) => [key, null])),
    });
    const { tables, options, warnings } = await repair({ lake });
    expect([tables.events.rows, tables.songplays.rows, options.format]).toEqual([
      rows.events.length,
      rows.songplays.length,
      staysOld ? format : undefined,
    ]);
    expect(warnings).toContainEqual(expect.stringContaining("of another writer or format"));
  },
);

test.concurrent.each(["the raw file", "the extracts"])(
  "a play whose title was repaired is one with that of %s once titles are hashed",
  async (other) => {
    const files = { ...FILES, "log_data/2.json": [play(1, 9, { song: "BjÃ¶rk" })] };
    const { lake, change } = await project(files, { repairText: true });
    const mask = { song: "hash", title: "hash" };
    await change({});
    if (other === "the raw file") {
      await repair({ lake: await put(lake, { _lake: null }) });
      await change({ mask });
    } else {
      const putTablesBack = await backUpTables(lake);
      await change({ mask });
      await putTablesBack();
      await repair({ lake });
    }
    expect(await values(lake, "SELECT count(*)::INTEGER FROM events")).toEqual([5]);
  },
);

test.concurrent("a run on Iceberg tables from before an erasure leaves none of their snapshots", async () => {
  const { lake, change } = await project(FILES, { format: "iceberg" });
  await change({});
  const putBack = await backUpTables(lake);
  await erase({ lake, users: [USERS[0]] });
  await putBack();
  await run({ lake });
  expect([await filesWith(lake, USERS[0]), await faultsIn(lake)]).toEqual([[], []]);
});

test.concurrent("erase stops at an own table of which the lake has no record, and apply takes it over", async () => {
  const { lake, change } = await project(FILES);
  const other = await project(FILES, LISTENERS);
  await Promise.all([change({}), other.change({})]);
  await put(lake, await contents(other.lake, (key) => key.startsWith("listeners/")));
  await expect(erase({ lake, users: [USERS[0]] })).rejects.toThrow(/its definition lacks: listeners/);
  await change(LISTENERS);
  await erase({ lake, users: [USERS[0]] });
  expect(await filesWith(lake, USERS[0])).toEqual([]);
});

describe.concurrent.each([
  [{ userId: "hash" }, [ANN, BOB], USERS],
  [{ userId: "drop", sessionId: "drop" }, [null, null], [null, null]],
  [{ song: "hash", title: "hash", song_id: "hash" }, USERS, USERS],
])("when %j is lifted", (mask, masked, afterForget) => {
  const ARCHIVE = { "archive/logs.json": [...onDay(1), ...onDay(2)], "archive/songs.json": [song(1)] };

  test("the events of a backfill that overlaps the input are not doubled, and outlast the input's copies", async () => {
    const { home, lake, change } = await project({ ...FILES, ...ARCHIVE });
    await change({ mask });
    await run({ lake, logs: join(home, "archive/logs.json"), songs: join(home, "archive/songs.json") });
    await change({});
    const expected = [...USERS, ...USERS, ...masked];
    expect([await usersOf(lake), await values(lake, "SELECT song_id FROM songs")]).toEqual([expected, ["SO1"]]);
    await forget({ lake, sources: [join(home, "log_data/1.json")] });
    expect([await usersOf(lake), await faultsIn(lake)]).toEqual([[...USERS, ...afterForget, ...masked], []]);
  });

  test("events that a repair recovered give way to their files, and none is masked twice", async () => {
    const { home, lake, change } = await project(FILES);
    await change({ mask });
    const before = await readLake(lake);
    await put(home, { "log_data/1.json": null });
    await change({});
    await repair({ lake: await put(lake, { _lake: null }) });
    await put(home, { "log_data/0.json": null });
    await change({ mask }, { maxRemoved: "100%" });
    expect(await readLake(lake)).toEqual(before);
    await put(home, FILES);
    await change({}, { maxRemoved: "100%" });
    expect(await usersOf(lake)).toEqual([...USERS, ...USERS]);
    expect(await values(lake, "FROM sources WHERE url LIKE 'unknown:%'")).toEqual([]);
  });
});

test.concurrent("a copy whose session was dropped follows the correction of the copy that has one", async () => {
  const { home, lake, change } = await project({ ...FILES, "log_data/0.json": [], "log_data/1.json": [play(1, 1)] });
  await change({ mask: { sessionId: "drop" } });
  await put(home, { "log_data/1.json": null, "log_data/2.json": [play(1, 1, { sessionId: 999 })] });
  await change({});
  await put(home, { "log_data/2.json": [play(1, 1)] });
  await run({ lake });
  expect(await values(lake, "SELECT session_id::INTEGER FROM events")).toEqual([1]);
});

test.concurrent("the rows that a new mask removes get no promise of an undo", async () => {
  const { change } = await project();
  await change({});
  const { warnings } = await change({ mask: { userId: "drop" } }, { maxRemoved: "100%" });
  expect(warnings).toContainEqual(expect.stringMatching(/3 from users. No rollback undoes what the new mask has done/));
});

test.concurrent("where userId is dropped, erase stops and says how to go on", async () => {
  const { home, lake, change } = await project(FILES);
  await change({ mask: { userId: "drop" } });
  const users = [USERS[0]];
  await expect(erase({ lake, users })).rejects.toThrow(/cannot tell whose .*0.json.*the mask hash[^]*--partial/);
  expect(await history({ lake })).toHaveLength(1);

  await put(home, { "log_data/0.json": null });
  await change({ mask: { userId: "hash" } });
  await expect(erase({ lake, users })).rejects.toThrow(/stored without userId: \S+0.json\. /);
  const { headline, warnings } = await erase({ lake, users, partial: true });
  expect(headline).toBe("Erased 1 user from part of the lake.");
  expect(warnings).toContainEqual(expect.stringMatching(/0.json\. The users' events in them stay/));
  expect(await usersOf(lake)).toEqual([null, null, BOB]);
  expect((await history({ lake })).map(({ restorable }) => restorable)).toEqual([true, true, false]);
});

test.concurrent("erase says how to get past an earlier version of a file that was stored without userId", async () => {
  const { home, lake, change } = await project(FILES, { logs: { from: "log_data", changedFiles: "keep" } });
  await change({ mask: { userId: "drop" } });
  await put(home, { "log_data/1.json": [play(1, 1, { userId: "hush-cy" })] });
  await change({ mask: { userId: "hash" } });
  const erasing = () => erase({ lake, users: ["hush-cy"] });
  const { message } = await erasing().catch((error) => error);
  expect(message).toMatch(/1\.json\. No run reads an earlier version.*sparkify forget/);
  expect(message).not.toContain("the mask hash");

  await forget({ lake, sources: [/\(until \S+\) \S+1\.json/.exec(message)[0]] });
  expect(await usersOf(lake)).toHaveLength(3);
  await erasing();
  expect(await usersOf(lake)).toHaveLength(2);
});

describe.concurrent.each([
  ["uid", { uid: "hush-cy" }],
  ["user.id", { user: { id: "hush-cy" } }],
])("a gone file that was read before its input had the user at %s", (userId, id) => {
  async function lakeWith(keys) {
    const { home, lake, change } = await project(
      { ...FILES, "log_data/2.json": [play(1, 9, { userId: undefined, ...id })] },
      keys,
    );
    await change({});
    await put(home, { "log_data/2.json": null });
    await change({ logs: { from: "log_data", fields: { userId } } });
    return lake;
  }

  test("stops an erasure", async () => {
    const erasing = erase({ lake: await lakeWith({}), users: ["hush-cy"] });
    await expect(erasing).rejects.toThrow(/read before their input said where userId is: \S+2.json/);
  });

  test("loses the user if it has kept the id", async () => {
    const lake = await lakeWith({ keepFields: "all" });
    await erase({ lake, users: ["hush-cy"] });
    expect([await usersOf(lake), await filesWith(lake, "hush-cy")]).toEqual([[...USERS, ...USERS], []]);
  });
});

test.concurrent.each([
  ["a column", { columns: { logs: { device: "text" } } }],
  ["a hash", HASHES],
  ["another path to the user", { logs: { from: "log_data", fields: { userId: "device" } } }],
])("a repair keeps the days of a killed apply that adds %s, and doubles no event", async (_, keys) => {
  const { home, lake, definition, change } = await project(FILES);
  await change({});
  await put(home, { "log_data/2.json": onDay(2), "log_data/3.json": onDay(3) });
  const file = await written(home, { ...definition, ...keys, maxRemoved: 100 });
  const before = await contents(lake);
  const hasAllDays = async () => (await keysIn(lake)).filter((key) => key.startsWith("events/")).length === 4;
  // The kill is to come after the last table file and before the commit. Steps run side by side, so the place varies.
  let hasCommitted = false;
  for (let changes = 60; hasCommitted || !(await hasAllDays()); changes += hasCommitted ? -1 : 4) {
    await put(lake, { ...Object.fromEntries((await keysIn(lake)).map((key) => [key, null])), ...before });
    expect(await killedAfter(changes, ["apply", file])).toBe(true);
    hasCommitted = (await history({ lake })).length > 1;
  }

  await put(home, EXPIRED);
  await repair({ lake });
  const users = await usersOf(lake);
  expect([users.length, users.slice(0, 4), await faultsIn(lake)]).toEqual([8, [...USERS, ...USERS], []]);
  await apply({ file });
  expect(await usersOf(lake)).toHaveLength(8);
  expect(await values(lake, "SELECT user_id FROM users EXCEPT SELECT user_id FROM songplays")).toEqual([]);
});

test.concurrent(
  "after a rollback past a masked column, the lake's definition can be applied, and still masks it",
  async () => {
    const { lake, change } = await project(FILES, { keepFields: "all" });
    await change({});
    await change({ columns: { logs: { device: "text" } }, mask: { device: "hash" } });
    await rollback({ lake });
    const cwd = newFolder();
    expect(await cli(["init", "--lake", lake], { cwd })).toMatchObject({ status: 0 });
    expect(await apply({ file: join(cwd, "sparkify.yaml") })).toMatchObject({ differences: [], filesWritten: 0 });
    await run({ lake, mode: "overwrite" });
    expect(await values(lake, "SELECT DISTINCT extra FROM events")).toEqual([null]);
  },
);

test.concurrent("a rollback to SQL that fails under today's masks offers today's SQL, which works", async () => {
  const { home, lake, change } = await project({ ...FILES, "log_data/0.json": [play(1, 1)], "log_data/1.json": [] });
  await change({ tables: { ids: { query: "SELECT user_id::INT AS id FROM users" } } });
  await put(home, { "log_data/2.json": [play(1, 2, { userId: "2" })] });
  await change({ mask: { userId: "hash" }, tables: { ids: { query: "SELECT user_id AS id FROM users" } } });
  await expect(rollback({ lake })).rejects.toThrow(
    /No table was changed. That is the SQL of the earlier state.*--keep-sql/,
  );
  expect(await cli(["rollback", "--lake", lake, "--keep-sql"])).toMatchObject({ status: 0 });
  expect([await values(lake, "FROM ids"), await faultsIn(lake)]).toEqual([[hashed("1")], []]);
});

test.concurrent("a dry run where there is no lake leaves nothing", async () => {
  const [local, onS3] = [join(newFolder(), "new/lake"), newPrefix("lake")];
  const { home, change } = await project(FILES, LISTENERS);
  for (const lake of [local, onS3]) {
    expect((await change({ lake }, { dryRun: true })).tables.songplays.added).toBe(4);
    await run({ input: home, output: lake, dryRun: true });
  }
  expect([existsSync(join(local, "..")), await keysIn(onS3)]).toEqual([false, []]);
});
