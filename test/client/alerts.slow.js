import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { historyText, useCluster } from "../support/cluster.js";
import { built } from "../support/lakes.js";
import { expectedLake } from "../support/model.js";
import { get, newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson, until } from "../support/processes.js";
import { isGet, s3Error } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics, NOV_1, play, revisions } from "../support/records.js";

const cluster = useCluster({ workers: 0 });
const SECRET = "hook-s3cret";
let [notices, status] = [[], 200];
const hook = createServer(async (request, reply) => {
  notices.push({ path: request.url, ...(await json(request)) });
  reply.writeHead(status).end();
});

beforeAll(async () => {
  await once(hook.listen(0, "127.0.0.1"), "listening");
  cluster.worker = await cluster.startWorker([], {
    SPARKIFY_NOTIFY_URL: `http://127.0.0.1:${hook.address().port}/${SECRET}`,
  });
});
beforeEach(() => void ([notices, status] = [[], 200]));
afterAll(() => void hook.close());

test("a run that removes rows or fails sends one notice, and a quiet or dry one sends none", async () => {
  const { input, lake, again } = await built();
  await put(input, revisions());
  await again({ dryRun: true });
  expect(notices).toEqual([]);
  const { workflowId } = await again();
  await put(input, { "log_data/<!channel>.json": "[1]" });
  await expect(again()).rejects.toThrow(/Bad records/);
  expect(notices).toMatchObject([
    {
      path: `/${SECRET}`,
      event: "removed",
      lake,
      workflowId,
      text: expect.stringMatching(/removed rows.\n[^]*Removed rows: 2 from songplays.*sparkify rollback/),
    },
    { event: "failed", text: expect.stringMatching(/failed.\nBad records[^]*&lt;!channel&gt;/) },
  ]);
});

test("a notice that cannot be delivered changes no result, and the URL is in no history or log", async () => {
  const { input, again } = await built();
  await put(input, revisions());
  status = 404;
  const { workflowId } = await again();
  const history = await historyText(cluster, workflowId);
  expect(history).toContain(input);
  expect(cluster.worker.stderr).toMatch(/notice not delivered.*HTTP 404/);
  expect(history + cluster.worker.stderr).not.toContain(SECRET);
  expect(notices).toHaveLength(1);
});

test("steps that begin to wait send one notice between them, the lists show why, and cancel ends the run", async () => {
  const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
  cluster.proxy.rule = (call) => (isGet(/^\/raw\/./)(call) ? s3Error(403, "AccessDenied") : undefined);
  await cli([
    "schedule",
    "create",
    "nightly",
    "--every",
    "100d",
    "--input",
    places.input,
    "--output",
    places.output,
    "--batch-files",
    "1",
  ]);
  await cli(["schedule", "trigger", "nightly"]);
  const { lastWorkflowId: id } = await until(async () =>
    (await cliJson(["schedule", "list", "--json"])).find((each) => each.lastState === "waiting"),
  );
  await until(
    async () => (await cliJson(["status", id, "--json"])).steps.filter((step) => step.state === "waiting").length === 6,
  );
  expect((await cli(["schedule", "list"])).stdout).toMatch(
    /nightly .* waiting [^]*is waiting.\nCannot read .*access denied/,
  );
  expect((await cli(["status"])).stdout).toMatch(/ waiting .* Cannot read s3:/);

  expect(await cli(["cancel", id])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Cancelled /) });
  expect(notices).toMatchObject([
    { event: "waiting", text: expect.stringMatching(/is waiting for a person at the step extract-[^]*sparkify retry/) },
  ]);
  expect(JSON.parse(await get(places.output, "_lake/lease.json")).released).toBe(true);
  expect(await cli(["cancel", id])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("has ended already (cancelled)"),
  });
});

test("--fresh fails a run after its commit when the newest event is too old, and the lists show it", async () => {
  const [input, output] = [await put(newFolder(), basics()), newFolder()];
  await cli(["schedule", "create", "stale", "--every", "100d", "--input", input, "--output", output, "--fresh", "26h"]);
  await cli(["schedule", "trigger", "stale"]);
  await expect
    .poll(async () => (await cli(["schedule", "list"])).stdout)
    .toMatch(/stale .* failed [^]*newest event is from 2018-11-03T00:00:00.999Z/);
  expect(await readLake(output)).toEqual(expectedLake(basics()));
  expect(notices).toMatchObject([{ event: "failed" }]);
  await put(input, { "log_data/now.json": [play(1, Date.now() - NOV_1, { page: "Home" })] });
  expect(await run({ input, output, fresh: "26h" })).toMatchObject({ filesRead: 1 });
});
