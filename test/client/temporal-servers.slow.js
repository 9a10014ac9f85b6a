import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { run } from "../../client/api.ts";
import { paceOf } from "../../worker/target.ts";
import { startGrpcRelay } from "../emulators/temporal.js";
import { certificateFor } from "../support/certificates.js";
import { useCluster } from "../support/cluster.js";
import { newFolder, newPrefix, put } from "../support/places.js";
import { cli, cliJson, startCli, until } from "../support/processes.js";
import { isPut, s3Error } from "../support/proxy.js";
import { basics } from "../support/records.js";

const cluster = useCluster({ workers: 0 });
let relay;
beforeAll(async () => void (relay = await startGrpcRelay(cluster.server.address)));
afterEach(() => ((relay.rule = undefined), cluster.stopWorkers()));
afterAll(() => relay.stop());
const places = async () => ({ input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") });
const flagsOf = ({ input, output }) => ["--input", input, "--output", output];

test("Ctrl-C with no worker says so and ends, and the API's fault is of its own kind", async () => {
  const running = startCli(["run", ...flagsOf(await places())]);
  await until(() => running.stderr.includes("No worker is polling"));
  expect(await running.kill("SIGINT")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/cancelled. No worker is running, so sparkify-\S+ ends as soon as one starts.\n$/),
  });
  const stop = new AbortController();
  await expect(run(await places(), { signal: stop.signal, onNotice: () => stop.abort() })).rejects.toMatchObject({
    kind: "cancelled",
  });
});

test.each(["worker", "status"])("%s names a refused API key as such, and does not print it", async (command) => {
  relay.rule = () => [16, "Jwt k3y-s3cret is expired"];
  const env = { TEMPORAL_ADDRESS: relay.address, TEMPORAL_API_KEY: "k3y-s3cret", TEMPORAL_TLS: "false" };
  expect((await cli([command], { env })).stderr).toMatch(
    /refused the credentials \(Jwt \*\*\*\* is expired\). Check that TEMPORAL_API_KEY is valid/,
  );
});

test("a client certificate without its key is an error, and no connection without it", async () => {
  const { stderr } = await cli(["status"], { env: { TEMPORAL_TLS_CERT: certificateFor("a.test").certPath } });
  expect(stderr).toContain("mutual TLS needs both a client certificate and its key");
});

test("a paused step shows as paused, costs no queries, and retry lets it go on where the server can", async () => {
  await cluster.startWorker();
  cluster.proxy.rule = (call) => (isPut(/\/users\/part/)(call) ? s3Error(403, "AccessDenied") : undefined);
  const env = { TEMPORAL_ADDRESS: relay.address };
  const running = startCli(["run", ...flagsOf(await places()), "--retry-window", "1h"], { env });
  await until(() => running.stderr.includes("is waiting"));
  const workflowId = /Started the run (\S+)\./.exec(running.stderr)[1];
  await cluster.client.workflowService.pauseActivity({
    namespace: "default",
    execution: { workflowId },
    id: "write-dimensions-1",
  });
  await until(() => running.stderr.includes("write-dimensions-1 is paused"));
  relay.calls.length = 0;
  await until(() => relay.calls.filter((method) => method === "DescribeWorkflowExecution").length > 4);
  expect(relay.calls).not.toContain("QueryWorkflow");
  const { state, steps } = await cliJson(["status", workflowId, "--json"]);
  expect([state, steps.at(-1).state]).toEqual(["waiting", "paused"]);

  relay.rule = (method) => (method === "ResetActivity" ? [12, "unknown method ResetActivity"] : undefined);
  expect((await cli(["retry", workflowId], { env })).stderr).toMatch(
    /\(unknown method ResetActivity\). That needs server 1.28.1 or later/,
  );
  cluster.proxy.rule = undefined;
  expect(await cli(["retry", workflowId])).toMatchObject({ status: 0 });
  expect(await running.ended).toMatchObject({ status: 0 });
});

test("a server on another machine gets a heartbeat well inside its timeout, and not one a second", () => {
  const at = (address) => paceOf({ connection: { address } }).heartbeatMs;
  expect(["music.a1b2c.tmprl.cloud:7233", "127.0.0.1:7233", "localhost:7233"].map(at)).toEqual([8000, 1000, 1000]);
});

test("the list of schedules spells out a cron made in the web UI, and says that its last run failed", async () => {
  await cluster.startWorker();
  const action = {
    type: "startWorkflow",
    workflowType: "buildLake",
    taskQueue: "sparkify",
    args: [{ input: `${newFolder()}/gone`, output: newFolder() }],
  };
  const handle = await cluster.client.schedule.create({
    scheduleId: "by-hand",
    spec: { cronExpressions: ["*/15 3,5 29 2 MON-FRI"] },
    action,
  });
  await handle.trigger();
  await expect
    .poll(async () => (await cli(["schedule", "list"])).stdout)
    .toMatch(/by-hand +\*\/15 3,5 29 2 1-5 \(UTC\).* failed [^]*gone does not exist/);
});
