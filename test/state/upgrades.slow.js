import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { DefaultLogger, Runtime, Worker } from "@temporalio/worker";
import { describe, expect, test } from "vitest";
import { apply, repair, rollback, run } from "../../client/index.ts";
import { openStore } from "../../lake/core/store/open.ts";
import { readSnapshot } from "../../lake/domain/state/snapshot.ts";
import { useCluster } from "../support/cluster.js";
import { hashed, useMaskKey } from "../support/definitions.js";
import { killedAfter } from "../support/kills.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { checksums, contents, get, isTableFile, keysIn, newFolder, put } from "../support/places.js";
import { cli, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { COMPANY_FILES } from "../support/recorded.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const FIXTURES = join(import.meta.dirname, "../fixtures");
const FIRST_RELEASE = "0.1.0";
Runtime.install({ logger: new DefaultLogger("ERROR", () => {}), telemetryOptions: { logging: { filter: "off" } } });
useMaskKey();
useCluster();

async function replayFailures(histories) {
  const workflowBundle = { codePath: join(ROOT, "dist/workflows/bundle.js") };
  const failures = [];
  const all = Object.entries(histories).map(([workflowId, history]) => ({ workflowId, history }));
  for await (const { workflowId, error } of Worker.runReplayHistories({ workflowBundle }, all))
    if (error) failures.push(`${workflowId}: ${error.message}`);
  return failures;
}

function unpacked(release, format) {
  const lake = newFolder();
  execFileSync("tar", ["-xzf", join(FIXTURES, release, `${format}.tar.gz`), "-C", lake]);
  return lake;
}

/** Puts a lake back where it was recorded, since Iceberg's paths are absolute. */
async function restored(release, format) {
  const lake = `s3://lake/recorded/${release}/${format}`;
  const gone = Object.fromEntries((await keysIn(lake)).map((key) => [key, null]));
  return put(lake, { ...gone, ...(await contents(unpacked(release, format))) });
}

/**
 * The first release kept the plays alone, and of those not every field. Later ones were recorded with user 2 erased.
 */
function recordedIn(release, files = { ...basics(), ...revisions() }) {
  const asKept = ({ auth: _auth, method: _method, status: _status, registration: _registration, ...rest }) => rest;
  const kept = (records) =>
    release === FIRST_RELEASE
      ? records.filter(({ page = "NextSong" }) => page === "NextSong").map(asKept)
      : records.filter(({ userId }) => userId !== "2");
  return Object.fromEntries(Object.entries(files).map(([path, records]) => [path, kept(records)]));
}

describe.each(readdirSync(FIXTURES).filter((name) => !name.endsWith(".js")))("what %s recorded", (release) => {
  const lakes = readdirSync(join(FIXTURES, release)).flatMap((name) => /^(\w+)\.tar\.gz$/.exec(name)?.[1] ?? []);
  const formats = lakes.filter((name) => !["defined", "company"].includes(name));

  test("replays, so that an upgrade strands no waiting run", async () => {
    const recorded = gunzipSync(readFileSync(join(FIXTURES, release, "histories.json.gz"))).toString();
    const histories = JSON.parse(recorded);
    expect(Object.keys(histories)).toEqual(
      expect.arrayContaining(["waiting-to-write", "waiting-to-load", "children", "cancelled"]),
    );
    expect(await replayFailures(histories)).toEqual([]);
    const { children } = JSON.parse(recorded.replaceAll('"check-tables"', '"another-step"'));
    expect(await replayFailures({ children })).toEqual([expect.stringMatching(/nondeterminism/i)]);
  });

  test.each(formats)("opens whole as %s, and takes an append and its rollback", async (format) => {
    const output = await restored(release, format);
    expect(await faultsIn(output)).toEqual([]);
    const later = { "song_data/9.json": [song(9)], "log_data/09.json": [play(1, DAY + 9)] };
    expect(await run({ input: await put(newFolder(), later), output })).toMatchObject({
      filesRead: 2,
      tables: { songplays: { added: 1, removed: 0 } },
    });
    expect(await readLake(output)).toEqual(expectedLake({ ...recordedIn(release), ...later }));
    await rollback({ lake: output });
    expect(await readLake(output)).toEqual(expectedLake(recordedIn(release)));
  });

  test.each(formats)("is repaired as %s from its kept files when its manifest is lost", async (format) => {
    const lost = { "_lake/manifest.json": "", "_lake/manifest.copy.json": null };
    const lake = await put(await restored(release, format), lost);
    await repair({ lake });
    expect(await readLake(lake)).toEqual(expectedLake(recordedIn(release)));
  });

  test.each(formats)(
    "takes a definition as %s with its raw files gone, even if that is killed, and no table file changes",
    async (format) => {
      const [lake, cwd] = [unpacked(release, format), newFolder()];
      const isData = (key) => isTableFile(key) && !/\/(metadata|_delta_log)\//.test(key);
      const current = async () => {
        const all = await checksums(lake, isData);
        return Object.values((await readSnapshot(await openStore(lake))).files)
          .flat()
          .map(({ key, path }) => [key ?? path, all[key ?? path]]);
      };
      const before = await current();
      expect((await cli(["init", "--lake", lake], { cwd })).status).toBe(0);
      const file = join(cwd, "sparkify.yaml");
      for (const changes of [6, 11, 13]) await killedAfter(changes, ["apply", file]);
      expect(await apply({ file })).toMatchObject({ isDefined: true, filesRead: 0, filesWritten: 0 });
      expect(await current()).toEqual(before);
      expect([JSON.parse(await get(lake, "_lake/manifest.json")).formatVersion, await faultsIn(lake)]).toEqual([4, []]);

      const more = "columns: { logs: { device: text } }\nmask: { lastName: drop }\n";
      await put(cwd, { "sparkify.yaml": readFileSync(file, "utf8") + more });
      await killedAfter(50, ["apply", file]);
      await apply({ file });
      const expected = expectedLake(recordedIn(release), {
        columns: { logs: { device: "text" } },
        noEvents: release === FIRST_RELEASE,
      });
      expect(await readLake(lake)).toEqual({
        ...expected,
        users: expected.users.map((user) => ({ ...user, last_name: null })),
      });
      expect(await faultsIn(lake)).toEqual([]);
    },
  );

  test.each(lakes.filter((name) => name === "defined"))(
    "follows its definition, with its columns, mask, shards, table and check",
    async (name) => {
      const lake = await restored(release, name);
      expect(await faultsIn(lake)).toEqual([]);
      const later = { "song_data/9.json": [song(9)], "log_data/09.json": [play(9, DAY + 9, { device: "tv" })] };
      const input = await put(newFolder(), later);
      const summary = await run({ lake, songs: join(input, "song_data"), logs: join(input, "log_data") });
      expect(summary.checks).toEqual([{ name: "known_levels", rows: 0 }]);

      const expected = expectedLake({ ...basics(), ...revisions(), ...later });
      const values = async (sql) => (await rowsOf(lake, sql)).flat();
      expect(await values("SELECT song_id FROM songs ORDER BY 1")).toEqual(expected.songs.map((row) => row.song_id));
      expect(await values("SELECT sum(plays)::INTEGER FROM daily_plays")).toEqual([expected.songplays.length]);
      expect(await values("SELECT song_id FROM songplays WHERE device = 'tv'")).toEqual(["SO9"]);
      expect(await values("SELECT DISTINCT last_name FROM users")).toEqual([hashed("Last")]);
      expect(await faultsIn(lake)).toEqual([]);
    },
  );

  test.each(lakes.filter((name) => name === "company"))(
    "keeps its tables from files, with their mask and erased user, through a correction and a repair",
    async (name) => {
      const lake = await restored(release, name);
      expect(await faultsIn(lake)).toEqual([]);
      const plays = expectedLake(basics()).songplays.length;
      async function expectTables(rate) {
        expect(await rowsOf(lake, "SELECT payment_id, card FROM payments ORDER BY 1")).toEqual([
          ["P1", hashed("card-1")],
          ["P3", hashed("card-3")],
        ]);
        expect(await rowsOf(lake, "SELECT amount::DOUBLE FROM payouts")).toEqual([[plays * rate]]);
      }
      await expectTables(0.5);

      const corrected = { "rates/2.json": ["free", "paid"].map((level) => ({ level, rate: 2 })) };
      await put("s3://raw/company", { ...COMPANY_FILES, ...corrected });
      await run({ lake });
      await expectTables(2);

      await put("s3://raw/company", { "rates/1.json": null, "rates/2.json": null, "payments/1.json": null });
      await put(lake, { "_lake/manifest.json": "", "_lake/manifest.copy.json": null });
      await repair({ lake });
      await expectTables(2);
      expect(await faultsIn(lake)).toEqual([]);
    },
  );

  if (release === FIRST_RELEASE) return;
  test("goes back to a state of its own, and its erased user stays out", async () => {
    const lake = unpacked(release, "hive");
    await rollback({ lake });
    await run({ input: await put(newFolder(), { "log_data/09.json": [play(1, 9, { userId: "2" })] }), output: lake });
    expect(await readLake(lake)).toEqual(expectedLake(recordedIn(release, basics())));
  });
});

test("a lake of the first release upgrades in place with its raw files gone, even if that is killed", async () => {
  const [input, output] = [newFolder(), unpacked(FIRST_RELEASE, "hive")];
  const { events: _events, ...before } = await readLake(output);
  for (const changes of [9, 19, 24]) {
    expect(await killedAfter(changes, ["run", "--input", input, "--output", output])).toBe(true);
    expect(await readLake(output)).toMatchObject(before);
  }
  await run({ input, output });
  expect(await readLake(output)).toEqual(expectedLake(recordedIn(FIRST_RELEASE)));
  expect(await faultsIn(output)).toEqual([]);
});
