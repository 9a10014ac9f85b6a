import { InvalidArgumentError } from "commander";
import type { Command } from "commander";
import { logToStderr as log } from "../../worker/log.ts";
import { howToAddSearchAttributes, registerSearchAttributes } from "../../worker/search-attributes.ts";
import { configuredTarget, taskQueue } from "../../worker/target.ts";
import { configFlag, examples, memoryFlag, repeatable, taskQueueFlag } from "../flags.ts";
import { stopSignal, whenAborted } from "../signals.ts";

interface Flags {
  config?: string;
  allow?: string[];
  metrics?: string;
  memoryLimit?: number;
}

/** Inside the 30 seconds that Kubernetes and ECS allow before they kill. */
const DRAIN_MS = 25_000;

function metricsAddress(text: string): string {
  if (/^\d+$/.test(text)) return `127.0.0.1:${text}`;
  if (/^([\d.]+|\[[\da-f:]+\]):\d+$/i.test(text)) return text;
  throw new InvalidArgumentError("It must be a port, or an IP address and a port such as 0.0.0.0:9464.");
}

async function workerCommand(flags: Flags): Promise<void> {
  const warning = flags.config && (await import("../config/apply.ts")).applyConfigFile(flags.config, []).warning;
  if (warning) log("warn", warning);
  const target = configuredTarget();
  const signal = stopSignal({ notice: () => log("info", "draining"), timeoutMs: DRAIN_MS + 15_000 });
  const pool = (await import("../../worker/pool.ts")).startPool({ ...flags, ownsProcess: true }, { ownsServer: false });
  const { startWorker } = await import("../../worker/worker.ts");
  const worker = await startWorker({ target, pool, log, metrics: flags.metrics, drainMs: DRAIN_MS });
  const { namespace, connection } = target;
  const client = (await import("../connect.ts")).clientOn(worker.connection, target);
  if (!(await registerSearchAttributes(client, worker.connection))) log("warn", howToAddSearchAttributes(namespace));
  if (flags.metrics) void (await import("../metrics.ts")).serveLakeMetrics(client, target, log, signal);
  log("info", "polling", {
    address: connection.address,
    namespace,
    taskQueue: taskQueue(),
    threads: pool.threads,
    allow: flags.allow,
  });
  await Promise.race([worker.ended, whenAborted(signal).then(worker.stop)]);
  log("info", "stopped");
}

export function addWorker(program: Command): void {
  program
    .command("worker")
    .description("run the steps of the configured Temporal server's runs")
    .option("--allow <location>", "read and write only here; repeat for several", repeatable)
    .option("--metrics <[ip:]port>", "serve Prometheus metrics of the lakes and the worker at /metrics", metricsAddress)
    .addOption(memoryFlag())
    .addOption(configFlag())
    .addOption(taskQueueFlag())
    .addHelpText(
      "after",
      examples("TEMPORAL_ADDRESS=temporal:7233 sparkify worker --allow s3://raw --allow s3://lake --metrics 9464"),
    )
    .action(workerCommand);
}
