import { once } from "node:events";
import { symlinkSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterEach, expect, test } from "vitest";
import { run } from "../../client/index.ts";
import { freePorts } from "../../worker/servers/ports.ts";
import { certificateFor } from "../support/certificates.js";
import { useCluster } from "../support/cluster.js";
import { expectedLake } from "../support/model.js";
import { keysIn, newFolder, newPrefix, put } from "../support/places.js";
import { cliJson, startCli, until } from "../support/processes.js";
import { holdFirst, isGet } from "../support/proxy.js";
import { readLake } from "../support/reader.js";
import { basics } from "../support/records.js";

const cluster = useCluster({ workers: 0, database: join(newFolder(), "temporal.db") });
afterEach(() => cluster.stopWorkers());
const logOf = (worker) =>
  worker.stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

async function heldRun() {
  const places = { input: await put(newPrefix("raw"), basics()), output: newPrefix("lake") };
  const hold = holdFirst(isGet(/^\/raw\/.*01\.json$/));
  cluster.proxy.rule = hold.rule;
  return {
    hold,
    output: places.output,
    running: startCli(["run", "--input", places.input, "--output", places.output]),
  };
}

test("run says when no worker is polling, and survives a killed worker and a restarted server", async () => {
  const { hold, output, running } = await heldRun();
  await until(() => running.stderr.includes("No worker is polling the task queue sparkify"));
  const first = await cluster.startWorker([], { TMPDIR: newFolder() });
  await until(() => hold.isReached);
  await first.kill();
  await cluster.server.stop();
  await cluster.startServer();
  const second = await cluster.startWorker([], { TMPDIR: newFolder() });
  expect(await running.ended).toMatchObject({ status: 0 });
  hold.release();
  expect(await readLake(output)).toEqual(expectedLake(basics()));
  expect(logOf(second)).toContainEqual(
    expect.objectContaining({ message: "step done", step: "extract-logs-1", attempt: 2 }),
  );
  expect(logOf(second).map((entry) => entry.step)).not.toContain("plan");
});

test("on SIGTERM a worker finishes the step in hand, and another goes on with the run", async () => {
  const [port] = await freePorts(1);
  const first = await cluster.startWorker(["--metrics", `${port}`]);
  const { hold, output, running } = await heldRun();
  await until(() => hold.isReached);
  expect(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text()).toMatch(
    /^temporal_activity_execution_latency_count\{.*planRun.*\} 1$/m,
  );
  first.child.kill("SIGTERM");
  await until(() => first.stderr.includes("draining"));
  const second = await cluster.startWorker();
  hold.release();
  expect(await first.ended).toMatchObject({ status: 0 });
  expect(await running.ended).toMatchObject({ status: 0 });
  expect(logOf(first)).toContainEqual(
    expect.objectContaining({ message: "step done", step: "extract-logs-1", attempt: 1 }),
  );
  expect(logOf(second).map((entry) => entry.step)).toContain("commit");
  expect(await readLake(output)).toEqual(expectedLake(basics()));
});

test("--allow confines what runs read and write, links and look-alike names included", async () => {
  const [allowed, elsewhere, bucket] = [newFolder(), await put(newFolder(), basics()), newPrefix("lake")];
  const [input, linking] = [await put(join(allowed, "in"), basics()), await put(join(allowed, "linking"), basics())];
  symlinkSync(elsewhere, join(allowed, "door"));
  symlinkSync(join(elsewhere, "log_data/01.json"), join(linking, "log_data/link.json"));
  await cluster.startWorker(["--allow", allowed, "--allow", bucket]);
  const output = join(allowed, "out");
  for (const places of [
    { input: elsewhere, output },
    { input, output: `${allowed}-twin` },
    { input, output: `${bucket}-twin` },
    { input, output: `${allowed}/../twin` },
    { input, output: join(allowed, "door/lake") },
    { input: linking, output },
    { input, logs: `${allowed}/../*/log_data`, output },
  ]) {
    await expect(run(places), JSON.stringify(places)).rejects.toThrow(/is outside what this worker may touch/);
  }
  expect(await keysIn(elsewhere)).toHaveLength(6);
  expect(await run({ input, output: `${bucket}/lake` })).toMatchObject({ matchedPlays: 4 });
});

test("client and worker reach a server that demands mutual TLS, through a profile or the older variables", async () => {
  const folder = newFolder();
  const { keyPath, certPath, key, cert } = certificateFor("temporal.test");
  const tls = { key, cert, ca: cert, requestCert: true, ALPNProtocols: ["h2"] };
  const front = createServer(tls, (socket) =>
    socket
      .on("error", () => {})
      .pipe(connect(cluster.port, "127.0.0.1").on("error", () => {}))
      .pipe(socket),
  );
  await once(front.listen(0, "127.0.0.1"), "listening");
  const profile = `[profile.secure]\naddress = "127.0.0.1:${front.address().port}"\n[profile.secure.tls]\nserver_name = "temporal.test"
server_ca_cert_path = "${certPath}"\nclient_cert_path = "${certPath}"\nclient_key_path = "${keyPath}"\n`;
  await put(folder, { "temporal.toml": profile, ...basics() });
  const env = {
    TEMPORAL_ADDRESS: undefined,
    TEMPORAL_CONFIG_FILE: join(folder, "temporal.toml"),
    TEMPORAL_PROFILE: "secure",
  };
  const { workflowId } = await cliJson(["run", "--input", folder, "--output", newFolder(), "--with-worker", "--json"], {
    env,
  });
  expect(await cliJson(["status", workflowId, "--json"], { env })).toMatchObject({
    state: "completed",
    summary: { matchedPlays: 4 },
  });
  const older = {
    TEMPORAL_ADDRESS: `127.0.0.1:${front.address().port}`,
    TEMPORAL_TLS_SERVER_NAME: "temporal.test",
    TEMPORAL_TLS_CERT: certPath,
    TEMPORAL_TLS_KEY: keyPath,
    TEMPORAL_TLS_CA: certPath,
  };
  expect(await cliJson(["status", workflowId, "--json"], { env: older })).toMatchObject({ state: "completed" });
  front.close();
});
