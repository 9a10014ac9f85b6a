import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import type { MaintenanceName } from "../../lake/domain/run/maintenance-check.ts";
import { Fault } from "../../lake/fault.ts";
import { logToStderr } from "../../worker/log.ts";
import { assertFree } from "../../worker/servers/ports.ts";
import { startS3 } from "../../worker/servers/s3.ts";
import { startTemporal } from "../../worker/servers/temporal.ts";
import { localTarget } from "../../worker/target.ts";
import { TASK_QUEUE, WORKFLOW_TYPE, WORKFLOW_TYPES } from "../../workflows/names.ts";
import { examples, memoryFlag, wholeNumber } from "../flags.ts";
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

const FIRST_RUN = { input: "s3://raw/sample", output: "s3://lake/sample" };

const MAINTENANCE: Record<MaintenanceName, { what: string; input?: object }> = {
  rollback: { what: "undo the last change" },
  repair: { what: "repair the lake" },
  forget: {
    what: "forget a source",
    input: { sources: [`${FIRST_RUN.input}/log_data/2018/11/2018-11-30-events.json`] },
  },
  convert: { what: "convert the lake to Iceberg", input: { format: "iceberg" } },
  erase: { what: "erase a user", input: { users: ["7"] } },
};

function welcome(ui: string, variables: Record<string, string>): string {
  const form = (workflowId: string, workflowType: string, input: object) => [
    `  ${ui}/namespaces/default/workflows/start-workflow?${new URLSearchParams({ workflowId, workflowType, taskQueue: TASK_QUEUE })}`,
    `  ${JSON.stringify(input)}`,
  ];
  const maintenance = Object.entries(MAINTENANCE).flatMap(([name, { what, input }]) => [
    `To ${what}:`,
    ...form(`sample-${name}`, WORKFLOW_TYPES[name as MaintenanceName], { lake: FIRST_RUN.output, ...input }),
  ]);
  return [
    `Web UI: ${ui}`,
    "",
    "To start a run, open this form, paste the line below into Data, and press Start Workflow:",
    ...form("sample", WORKFLOW_TYPE, FIRST_RUN),
    "",
    ...maintenance,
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
  const [temporal, s3] = await Promise.all([
    startTemporal({ port: flags.port, uiPort: flags.uiPort, database: join(folder, "temporal.db"), onFetch: tell }),
    startS3({ folder: join(folder, "s3"), buckets: ["raw", "lake"], port: flags.s3Port, onFetch: tell }),
  ]);
  // Each of these would beat the local server's settings, and send the sample to a real account.
  for (const name of ["AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_ENDPOINT_URL_S3", "AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"])
    delete process.env[name];
  Object.assign(process.env, s3.env);

  const pool = (await import("../../worker/pool.ts")).startPool(flags, { ownsServer: false });
  await (await import("../sample/generate.ts")).generate(FIRST_RUN.input, SAMPLE);
  const { startWorker } = await import("../../worker/worker.ts");
  const worker = await startWorker({ target: localTarget(temporal.address), pool, log: logToStderr, drainMs: 0 });
  say(welcome(`${temporal.ui}`, { TEMPORAL_ADDRESS: temporal.address, SPARKIFY_UI: `${temporal.ui}`, ...s3.env }));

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
    .description("start Temporal with its web UI, a local S3 with sample data, and a worker")
    .option("--dir <folder>", "where history and buckets are kept", ".sparkify/dev")
    .option("--port <port>", "Temporal's port", port, 7233)
    .option("--ui-port <port>", "the web UI's port", port, 8233)
    .option("--s3-port <port>", "S3's port", port, 8333)
    .addOption(memoryFlag())
    .addHelpText("after", examples("sparkify dev", "sparkify dev --port 7300 --ui-port 8300 --s3-port 9300"))
    .action(devCommand);
}
