import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { faultsIn } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, launch, ROOT, until } from "../support/processes.js";
import { isGet, isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, revisions } from "../support/records.js";

// The first release is built from git, so that its own worker begins each run.
const RELEASE = "1ad9ed8";
const hasRelease =
  (await launch("git", ["cat-file", "-e", RELEASE], { cwd: ROOT }).ended.catch(() => ({}))).status === 0;
if (!hasRelease) console.warn(`Skipping the tests of waiting runs: this checkout lacks the commit ${RELEASE}.`);

describe.skipIf(!hasRelease)("a run that is waiting under the first release", () => {
  const cluster = useCluster({ workers: 0 });
  const old = newFolder();
  const REVISED = { ...basics(), ...revisions() };

  beforeAll(() => {
    execFileSync("sh", ["-c", `git archive ${RELEASE} | tar -x -C "$0"`, old], { cwd: ROOT });
    symlinkSync(join(ROOT, "node_modules"), join(old, "node_modules"));
    execFileSync(process.execPath, ["scripts/build.js"], { cwd: old });
  });

  test.each([
    ["extract", isGet(/log_data\/04\.json$/)],
    ["gather", isPut(/kept\/parts-/)],
    ["join", isPut(/\.songplays\.arrow$/)],
    ["plan writes", isPut(/journal\.arrow$/)],
    ["write", isPut(/\/songs\/year/)],
    ["commit", isPut(/manifest\.json$/)],
    ["clean up", (call) => call.query.startsWith("delete") && call.body.includes("journal")],
  ])("to %s finishes under this one, and the next run adds events", async (_, isDenied) => {
    const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
    const worker = launch(process.execPath, [join(old, "dist/client/cli.js"), "worker"]);
    let handle;
    try {
      await (await cluster.submit(places)).result();
      await put(places.input, revisions());
      cluster.proxy.rule = (call) => (isDenied(call) ? s3Error(403, "AccessDenied") : undefined);
      handle = await cluster.submit(places);
      await until(async () => {
        const { pendingActivities: pending } = (await handle.describe()).raw;
        return pending.length > 0 && pending.every((step) => step.lastFailure);
      });
    } finally {
      await worker.kill("SIGTERM");
    }
    cluster.proxy.rule = undefined;
    await cluster.startWorker();
    expect(await cli(["retry", handle.workflowId])).toMatchObject({ status: 0 });
    expect(await handle.result()).toMatchObject({ filesRead: 5, matchedPlays: 3 });
    expect(await readLake(places.output)).toEqual(expectedLake(REVISED, { noEvents: true }));
    expect(await faultsIn(places.output)).toEqual([]);
    await run(places);
    expect(await readLake(places.output)).toEqual(expectedLake(REVISED));
    await cluster.stopWorkers();
  });
});
