import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { DefaultLogger, Runtime, Worker } from "@temporalio/worker";
import { describe, expect, test } from "vitest";
import { repair, rollback, run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { killedAfter } from "../support/kills.js";
import { faultsIn } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, put } from "../support/places.js";
import { cli, ROOT } from "../support/processes.js";
import { readLake } from "../support/reader.js";
import { basics, DAY, play, revisions, song } from "../support/records.js";

const FIXTURES = join(import.meta.dirname, "../fixtures");
Runtime.install({ logger: new DefaultLogger("ERROR", () => {}), telemetryOptions: { logging: { filter: "off" } } });
useCluster();

async function replayFailures(histories) {
  const workflowBundle = { codePath: join(ROOT, "dist/workflows/bundle.js") };
  const failures = [];
  const all = Object.entries(histories).map(([workflowId, history]) => ({ workflowId, history }));
  for await (const { workflowId, error } of Worker.runReplayHistories({ workflowBundle }, all))
    if (error) failures.push(`${workflowId}: ${error.message}`);
  return failures;
}

function unpacked(release) {
  const lake = newFolder();
  execFileSync("tar", ["-xzf", join(FIXTURES, release, "lake.tar.gz"), "-C", lake]);
  return lake;
}

/** Format 1 kept the plays alone, and of those not every field. */
function recordedIn(release) {
  const files = { ...basics(), ...revisions() };
  const asKept = ({ auth: _auth, method: _method, status: _status, registration: _registration, ...rest }) => rest;
  const kept = (records) => records.filter(({ page = "NextSong" }) => page === "NextSong").map(asKept);
  return release === "0.1.0"
    ? Object.fromEntries(Object.entries(files).map(([path, records]) => [path, kept(records)]))
    : files;
}

describe.each(readdirSync(FIXTURES).filter((name) => !name.endsWith(".js")))("what %s recorded", (release) => {
  test("replays, so that an upgrade strands no waiting run", async () => {
    const recorded = gunzipSync(readFileSync(join(FIXTURES, release, "histories.json.gz"))).toString();
    const histories = JSON.parse(recorded);
    expect(Object.keys(histories)).toEqual(
      expect.arrayContaining(["waiting-to-write", "waiting-to-load", "children", "cancelled"]),
    );
    expect(await replayFailures(histories)).toEqual([]);
    const { append } = JSON.parse(recorded.replaceAll('"check-tables"', '"another-step"'));
    expect(await replayFailures({ append })).toEqual([expect.stringMatching(/nondeterminism/i)]);
  });

  test("opens whole, and takes an append", async () => {
    const output = unpacked(release);
    expect(await cli(["verify", "--lake", output])).toMatchObject({ status: 0 });
    const later = { "song_data/9.json": [song(9)], "log_data/09.json": [play(1, DAY + 9)] };
    expect(await run({ input: await put(newFolder(), later), output })).toMatchObject({
      filesRead: 2,
      tables: { songplays: { added: 1, removed: 0 } },
    });
    expect(await readLake(output)).toEqual(expectedLake({ ...recordedIn(release), ...later }));
    await rollback({ lake: output });
    expect(await readLake(output)).toEqual(expectedLake(recordedIn(release)));
  });

  test("upgrades in place with its raw files gone, even if that is killed", async () => {
    const [input, output] = [newFolder(), unpacked(release)];
    const { events: _events, ...before } = await readLake(output);
    for (const changes of [9, 19, 24]) {
      expect(await killedAfter(changes, ["run", "--input", input, "--output", output])).toBe(true);
      expect(await readLake(output)).toMatchObject(before);
    }
    await run({ input, output });
    expect(await readLake(output)).toEqual(expectedLake(recordedIn(release)));
    expect(await faultsIn(output)).toEqual([]);
  });

  test("is repaired from its kept files when its manifest is lost", async () => {
    const lake = await put(unpacked(release), { "_lake/manifest.json": "", "_lake/manifest.copy.json": null });
    await repair({ lake });
    expect(await readLake(lake)).toEqual(expectedLake(recordedIn(release)));
  });
});
