import { Client, Connection } from "@temporalio/client";
import { afterAll, afterEach, beforeAll, inject } from "vitest";
import { freePorts } from "../../worker/servers/ports.ts";
import { startTemporal } from "../../worker/servers/temporal.ts";
import { startCli, until } from "./processes.js";
import { startProxy } from "./proxy.js";

/**
 * Gives a test file its own Temporal server, a proxy in front of S3, and worker processes. The API and the command
 * line find them through the environment.
 */
export function useCluster({ workers = 1, ui = false, database, readsFromS3 = false } = {}) {
  // For tests that count, spoil or hold back what a run reads, which a worker would otherwise find in its cache.
  if (readsFromS3) process.env.SPARKIFY_S3_CACHE = "false";
  const started = [];
  const cluster = {
    async startServer() {
      cluster.server = await startTemporal({ port: cluster.port, uiPort: cluster.uiPort, database, onFetch() {} });
    },
    async startWorker(args = [], env = {}) {
      const worker = startCli(["worker", ...args], { env });
      started.push(worker);
      await until(() => worker.stderr.includes('"polling"') || worker.child.exitCode !== null, "a worker");
      if (worker.child.exitCode !== null) throw new Error(worker.stderr);
      return worker;
    },
    stopWorkers: () => Promise.all(started.splice(0).map((worker) => worker.kill())),
    /** As the web UI does: with the options exactly as given. */
    submit: (options, workflowId = `run-${crypto.randomUUID()}`) =>
      cluster.client.workflow.start("buildLake", { workflowId, taskQueue: "sparkify", args: [options] }),
  };

  beforeAll(async () => {
    if (ui) [cluster.uiPort] = await freePorts(1);
    // Without a port, the server tries another if its first is taken. A test that starts it again needs the same one.
    await cluster.startServer();
    cluster.port = Number(cluster.server.address.split(":")[1]);
    cluster.proxy = await startProxy(inject("s3").AWS_ENDPOINT_URL);
    Object.assign(process.env, { TEMPORAL_ADDRESS: cluster.server.address, AWS_ENDPOINT_URL: cluster.proxy.endpoint });
    cluster.client = new Client({ connection: await Connection.connect({ address: cluster.server.address }) });
    for (let i = 0; i < workers; i++) cluster.worker = await cluster.startWorker();
  });
  afterEach(() => {
    cluster.proxy.rule = undefined;
    cluster.proxy.log.length = 0;
  });
  afterAll(async () => {
    await cluster.stopWorkers();
    await cluster.client.connection.close();
    await cluster.server.stop();
    cluster.proxy.stop();
  });
  return cluster;
}

/** The text of every payload in a workflow's history, such as inputs and results, with the rest of it. */
export async function historyText({ client }, workflowId) {
  const json = JSON.stringify(await client.workflow.getHandle(workflowId).fetchHistory());
  return json.replace(/(?<="data":")[^"]*/g, (base64) => Buffer.from(base64, "base64").toString());
}
