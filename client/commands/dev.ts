import { existsSync } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { COMMANDS } from "../../lake/domain/run/commands.ts";
import { Fault } from "../../lake/fault.ts";
import { logToStderr } from "../../worker/log.ts";
import { registerSearchAttributes } from "../../worker/search-attributes.ts";
import { assertFree } from "../../worker/servers/ports.ts";
import { startS3 } from "../../worker/servers/s3.ts";
import { startTemporal } from "../../worker/servers/temporal.ts";
import { localTarget, taskQueue } from "../../worker/target.ts";
import { TASK_QUEUE } from "../../workflows/names.ts";
import { examples, memoryFlag, taskQueueFlag, wholeNumber } from "../flags.ts";
import { say, tell } from "../print/terminal.ts";
import { SAMPLE } from "../sample/recipe.ts";
import { stopSignal, whenAborted } from "../signals.ts";

interface Flags {
  dir: string;
  port: number;
  uiPort: number;
  s3Port: number;
  memoryLimit?: number;
}

const SAMPLE_INPUT = "s3://raw/sample";

function welcome(link: string, variables: Record<string, string>): string {
  return [
    `The web UI lists the runs: ${link}`,
    `To start one there, press Start Workflow. Give it any id, the task queue ${taskQueue()}, the type ${COMMANDS.run.workflow}, and as Data:`,
    `  ${JSON.stringify({ input: SAMPLE_INPUT, output: "s3://lake/sample" })}`,
    "",
    "To point other commands here:",
    ...Object.entries(variables).map(([name, value]) => `  export ${name}=${value}`),
    "",
    "Ready. Ctrl-C stops everything.",
  ].join("\n");
}

async function devCommand(flags: Flags): Promise<void> {
  await assertFree(flags.port, "--port");
  await assertFree(flags.uiPort, "--ui-port");
  await assertFree(flags.s3Port, "--s3-port");
  const signal = stopSignal({ timeoutMs: 10_000 });
  const folder = resolve(flags.dir);
  await mkdir(folder, { recursive: true });
  const database = join(folder, "temporal.db");
  const isNew = !existsSync(database);
  const [temporal, s3] = await Promise.all([
    startTemporal({ port: flags.port, uiPort: flags.uiPort, database, onFetch: tell }),
    startS3({ folder: join(folder, "s3"), buckets: ["raw", "lake"], port: flags.s3Port, onFetch: tell }),
  ]);
  // Each of these would beat the local server's settings, and send the sample to a real account.
  for (const name of ["AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"])
    delete process.env[name];
  Object.assign(process.env, s3.env);

  const pool = (await import("../../worker/pool.ts")).startPool({ ...flags, ownsProcess: true }, { ownsServer: false });
  await (await import("../sample/generate.ts")).generate(SAMPLE_INPUT, SAMPLE);
  const { startWorker } = await import("../../worker/worker.ts");
  const target = localTarget(temporal.address);
  const worker = await startWorker({ target, pool, log: logToStderr, drainMs: 0 });
  const client = (await import("../connect.ts")).clientOn(worker.connection, target);
  await registerSearchAttributes(client, worker.connection);
  if (isNew) await (await import("../sample/demo.ts")).startDemo(client, SAMPLE_INPUT);

  const variables = {
    TEMPORAL_ADDRESS: temporal.address,
    SPARKIFY_UI: `${temporal.ui}`,
    ...(taskQueue() !== TASK_QUEUE && { SPARKIFY_TASK_QUEUE: taskQueue() }),
    ...s3.env,
  };
  say(welcome(`${temporal.ui}/namespaces/${target.namespace}/workflows`, variables));

  const stopped = (name: string) => (words: string) => Promise.reject(new Fault("fatal", `${name} stopped.\n${words}`));
  await Promise.race([
    whenAborted(signal),
    worker.ended,
    temporal.ended.then(stopped("Temporal")),
    s3.ended.then(stopped("SeaweedFS")),
  ]);
  await worker.stop();
  await Promise.all([temporal.stop(), s3.stop()]);
}

export function addDev(program: Command): void {
  const port = wholeNumber(1, 65_535);
  program
    .command("dev")
    .description("start Temporal with its web UI, a local S3 with sample data, a worker and a first run")
    .option("--dir <folder>", "where history and buckets are kept", ".sparkify/dev")
    .option("--port <port>", "Temporal's port", port, 7233)
    .option("--ui-port <port>", "the web UI's port", port, 8233)
    .option("--s3-port <port>", "S3's port", port, 8333)
    .addOption(memoryFlag())
    .addOption(taskQueueFlag())
    .addHelpText("after", examples("sparkify dev", "sparkify dev --port 7300 --ui-port 8300 --s3-port 9300"))
    .action(devCommand);
}
