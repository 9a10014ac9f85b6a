import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { DefaultLogger, Runtime, Worker } from "@temporalio/worker";
import { describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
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
    const output = newFolder();
    execFileSync("tar", ["-xzf", join(FIXTURES, release, "lake.tar.gz"), "-C", output]);
    expect(await cli(["verify", "--lake", output])).toMatchObject({ status: 0 });
    const later = { "song_data/9.json": [song(9)], "log_data/09.json": [play(1, DAY + 9)] };
    expect(await run({ input: await put(newFolder(), later), output })).toMatchObject({
      filesRead: 2,
      filesWritten: 5,
    });
    expect(await readLake(output)).toEqual(expectedLake({ ...basics(), ...revisions(), ...later }));
  });
});
