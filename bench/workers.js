import { Client, Connection } from "@temporalio/client";
import { startTemporal } from "../dist/worker/servers/index.js";
import { CLI, launch, until } from "../test/support/processes.js";
import { figure, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { logsOf, warm } from "./workspace.js";

/** Watches the server's own record of heartbeats, and gives the longest that a running step was silent, in seconds. */
function watchHeartbeats(client) {
  let longest = 0;
  const seconds = (stamp) => (stamp ? Number(stamp.seconds) + stamp.nanos / 1e9 : 0);
  async function look() {
    for await (const { workflowId } of client.workflow.list({ query: "ExecutionStatus = 'Running'" })) {
      const now = Date.now() / 1000;
      const { pendingActivities } = (await client.workflow.getHandle(workflowId).describe()).raw;
      for (const step of pendingActivities.filter((each) => each.lastStartedTime)) {
        longest = Math.max(longest, now - Math.max(seconds(step.lastHeartbeatTime), seconds(step.lastStartedTime)));
      }
    }
  }
  const looking = setInterval(look, 1000);
  return () => (clearInterval(looking), longest);
}

/** `cores` has one entry for each worker: the cores that it may use. */
async function runOn(cores, input) {
  const server = await startTemporal({ onFetch: console.error });
  const env = { TEMPORAL_ADDRESS: server.address };
  const connection = await Connection.connect({ address: server.address });
  const started = cores.map((list) =>
    launch("taskset", ["--cpu-list", list, process.execPath, CLI, "worker"], { env }),
  );
  try {
    await until(() => started.every((worker) => worker.stderr.includes("polling")));
    const silence = watchHeartbeats(new Client({ connection }));
    const result = await sparkify(input, { env });
    return { ...result, silence: silence() };
  } finally {
    await Promise.all([...started.map((worker) => worker.kill()), connection.close()]);
    await server.stop();
  }
}

export async function workers() {
  console.log("\nWorkers, on 10 GB of logs");
  const input = await logsOf(10);
  warm(input);
  let silence = 0;
  const contend = (cores) => async () => {
    const result = await runOn(cores, input);
    silence = Math.max(silence, result.silence);
    return result;
  };
  const [one, two, wide] = await medians(3, [["0"], ["0", "1"], ["0,1"]].map(contend));
  figure("one worker on one core", time(one));
  figure("two workers on a core each", time(two));
  figure("one worker on both cores", time(wide));
  target("two workers against one", one.seconds / two.seconds, { atLeast: 1.6 });
  target("two cores against one", one.seconds / wide.seconds, { atLeast: 1.6 });
  target("longest wait for a heartbeat", silence, { atMost: 5, unit: " s" });
}
