import type { NativeConnectionOptions } from "@temporalio/worker";
import { fileURLToPath } from "node:url";
import { DefaultLogger, makeTelemetryFilterString, NativeConnection, Runtime, Worker } from "@temporalio/worker";
import { unescapedIfValid } from "../lake/core/network/secrets.ts";
import { Fault, messageOf } from "../lake/fault.ts";
import { activitiesOn } from "./activities.ts";
import type { Log } from "./log.ts";
import type { Pool } from "./pool.ts";
import { credentialsFault, paceOf, proxyTo, taskQueue, unreachable } from "./target.ts";
import type { Target } from "./target.ts";

interface WorkerOptions {
  target: Target;
  pool: Pool;
  log: Log;
  /** Where to serve Prometheus metrics, as host:port. */
  metrics?: string;
  /** How long steps in hand may go on once the worker is told to stop. */
  drainMs: number;
  /** It serves one run on a server of its own. */
  isPrivate?: boolean;
}

function installRuntime({ log, metrics }: WorkerOptions): void {
  const logger = new DefaultLogger("WARN", ({ level, message, meta }) => {
    // The activities log their own failures, in better words.
    if (message !== "Activity failed" && message !== "Workflow failed")
      log(level === "WARN" ? "warn" : "error", message, meta);
  });
  try {
    Runtime.install({
      logger,
      shutdownSignals: [],
      telemetryOptions: {
        logging: { filter: makeTelemetryFilterString({ core: "WARN", other: "ERROR" }), forward: {} },
        metrics: metrics ? { prometheus: { bindAddress: metrics } } : undefined,
      },
    });
  } catch (error) {
    if (metrics) throw new Fault("fatal", `Cannot serve metrics on ${metrics}: ${messageOf(error)}`);
    // A program that uses the API has one runtime for all its runs, and may have installed its own.
    if ((error as Error).name !== "IllegalStateError") throw error;
  }
}

/** The worker's core does not read the proxy settings. */
function proxyOption(target: Target): NativeConnectionOptions["proxy"] {
  const proxy = proxyTo(target);
  if (!proxy) return undefined;
  const username = unescapedIfValid(proxy.username);
  const password = unescapedIfValid(proxy.password);
  return {
    type: "http-connect",
    targetHost: `${proxy.hostname}:${proxy.port || 80}`,
    ...(username && { basicAuth: { username, password } }),
  };
}

/** Starts polling. `stop` drains, and `ended` settles once the worker has stopped, for whatever reason. */
export async function startWorker(options: WorkerOptions) {
  const { target, pool, log } = options;
  installRuntime(options);
  const connection = await NativeConnection.connect({ ...target.connection, proxy: proxyOption(target) }).catch(
    (error: unknown) => {
      throw credentialsFault(target, error) ?? unreachable(target, error);
    },
  );
  const worker = await Worker.create({
    connection,
    namespace: target.namespace,
    taskQueue: taskQueue(),
    workflowBundle: { codePath: fileURLToPath(new URL("../workflows/bundle.js", import.meta.url)) },
    activities: activitiesOn(pool, log, { isPrivate: options.isPrivate }),
    // One step more than there are threads, so that no thread waits for Temporal between two steps.
    maxConcurrentActivityTaskExecutions: pool.threads + 1,
    maxCachedWorkflows: 50,
    // This runs workflows on the main thread. A thread of their own takes half a second to start.
    debugMode: options.isPrivate,
    maxHeartbeatThrottleInterval: paceOf(target).heartbeatMs,
    stickyQueueScheduleToStartTimeout: "3 seconds",
    shutdownGraceTime: options.drainMs,
  }).catch(async (error: unknown) => {
    await connection.close();
    throw (
      credentialsFault(target, error) ??
      new Fault(
        "fatal",
        `Cannot work in the namespace ${target.namespace} at ${target.connection.address}: ${messageOf(error)}`,
      )
    );
  });
  const ended = worker.run().finally(() => connection.close());
  function stop(): Promise<void> {
    if (worker.getState() === "RUNNING") worker.shutdown();
    return ended;
  }
  return { connection, ended, stop };
}
