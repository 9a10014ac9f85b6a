import { expect, test } from "vitest";
import { apply, rollback } from "../../client/index.ts";
import { useCluster } from "../support/cluster.js";
import { hashed, keepingFrom, project, useMaskKey } from "../support/definitions.js";
import { faultsIn, rowsOf } from "../support/lakes.js";
import { newPrefix, put } from "../support/places.js";
import { until } from "../support/processes.js";
import { isPut } from "../support/proxy.js";
import { DAY, play, song } from "../support/records.js";
import { filesWith } from "../support/traces.js";

// With `batchFiles: 1`, each log is a batch of its own, and a rewrite has a step for each.

useMaskKey();
const cluster = useCluster({ readsFromS3: true });

const DAYS = [0, 1, 2, 3];
const LOGS = Object.fromEntries(
  DAYS.map((day) => [`log_data/${day}.json`, [play(1, day * DAY, { location: `town ${day}`, device: `tv ${day}` })]]),
);
const FILES = { "song_data/1.json": [song(1)], ...LOGS };
const GONE = Object.fromEntries(Object.keys(LOGS).map((path) => [path, null]));
const stepsOf = ({ stages }, name) => stages.find((stage) => stage.name === name)?.total;

test("a new column, the retention and a mask are each shared among steps, and an own table follows them", async () => {
  const tables = { towns: { query: "SELECT DISTINCT location FROM songplays", by: "day" } };
  const { home, lake, change } = await project(FILES, { batchFiles: 1, keepFields: "all", maxRemoved: 100, tables });
  await change({});
  await put(home, GONE);
  const summary = await change({
    columns: { logs: { device: "text" } },
    retention: keepingFrom(2),
    mask: { location: "hash" },
  });

  // The masks also reach the songs, and the four logs as the first state has them.
  expect(["fit columns", "drop expired rows", "mask rows"].map((name) => stepsOf(summary, name))).toEqual([4, 2, 7]);
  const kept = [2, 3].map((day) => [hashed(`town ${day}`), `tv ${day}`]);
  expect(await rowsOf(lake, "SELECT location, device FROM songplays ORDER BY start_time")).toEqual(kept);
  expect(await rowsOf(lake, "SELECT location FROM towns ORDER BY date")).toEqual(kept.map(([town]) => [town]));
  expect([await filesWith(lake, "town "), await faultsIn(lake)]).toEqual([[], []]);

  await rollback({ lake });
  const all = DAYS.map((day) => [hashed(`town ${day}`)]);
  expect(await rowsOf(lake, "SELECT location FROM towns ORDER BY date")).toEqual(all);
});

test("a new mask whose worker is killed goes on with the steps that are left", async () => {
  const [input, lake] = [await put(newPrefix("raw"), FILES), newPrefix("lake")];
  const definition = { lake, input, batchFiles: 1 };
  await apply({ definition });
  await put(input, GONE);

  const isEndOfStep = (step) => isPut(new RegExp(`rewrite-masks-${step}\\.changed\\.arrow$`));
  const hasEnded = async (handle, step) =>
    !(await handle.describe()).raw.pendingActivities.some(({ activityId }) => activityId === `mask-rows-${step}`);
  cluster.proxy.rule = (call) => (isEndOfStep(5)(call) ? new Promise(() => {}) : undefined);
  const handle = await cluster.client.workflow.start("applyDefinition", {
    workflowId: "new-mask",
    taskQueue: "sparkify",
    args: [{ definition: { ...definition, mask: { location: "hash" } } }],
  });
  await until(async () => cluster.proxy.log.some(isEndOfStep(1)) && (await hasEnded(handle, 1)));
  await cluster.stopWorkers();

  cluster.proxy.rule = undefined;
  cluster.proxy.log.length = 0;
  await cluster.startWorker();
  expect(stepsOf(await handle.result(), "mask rows")).toBe(5);
  expect([1, 5].map((step) => cluster.proxy.log.some(isEndOfStep(step)))).toEqual([false, true]);
  expect([await filesWith(lake, "town "), await faultsIn(lake)]).toEqual([[], []]);
});
