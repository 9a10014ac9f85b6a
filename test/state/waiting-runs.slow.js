import { beforeAll, describe, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { buildRelease, hasRelease } from "../support/releases.js";
import { faultsIn } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { newPrefix, put } from "../support/places.js";
import { cli, until } from "../support/processes.js";
import { isGet, isPut, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, revisions } from "../support/records.js";

// The first release's own worker begins each run.
describe.skipIf(!(await hasRelease("1ad9ed8")))("a run that is waiting under the first release", () => {
  const cluster = useCluster({ workers: 0 });
  let startOld;
  const REVISED = { ...basics(), ...revisions() };

  beforeAll(() => {
    startOld = buildRelease("1ad9ed8");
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
    const worker = startOld(["worker"]);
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
