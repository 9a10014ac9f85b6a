import { randomUUID } from "node:crypto";
import type { Client } from "@temporalio/client";
import { checked } from "../lake/domain/run/checkup.ts";
import type { Check, Checkup } from "../lake/domain/run/checkup.ts";
import { Fault } from "../lake/fault.ts";
import { digits, some } from "../lake/wording.ts";
import { hasSearchAttributes, howToAddSearchAttributes } from "../worker/search-attributes.ts";
import { isAtLeast, MIN_TEMPORAL_SERVER, MIN_TEMPORAL_UI } from "../worker/servers/binaries.ts";
import { startTemporal } from "../worker/servers/temporal.ts";
import { configuredTarget, taskQueue } from "../worker/target.ts";
import type { Target } from "../worker/target.ts";
import { DOCTOR_WORKFLOW } from "../workflows/names.ts";
import { connect, refusal } from "./connect.ts";
import type { RunControls } from "./controls.ts";
import type { WorkflowInput } from "./run-names.ts";
import { isUnattended, pollingWorkers } from "./workers.ts";

async function tryHere(input: WorkflowInput): Promise<Check[]> {
  const { tryRun } = await import("../activities/doctor/try-run.ts");
  return tryRun({ signal: new AbortController().signal }, { options: input });
}

/** Gives nothing if no worker has taken it up in time, as when all are busy or of an earlier release. */
async function tryOnWorker(client: Client, input: WorkflowInput): Promise<Check[] | undefined> {
  const options = {
    workflowId: `sparkify-doctor-${randomUUID()}`,
    taskQueue: taskQueue(),
    workflowExecutionTimeout: 180_000,
  };
  const handle = await client.workflow.start(DOCTOR_WORKFLOW, { ...options, args: [input] });
  if (!(await isUnattended(client, handle.workflowId))) {
    const checks = await handle.result().catch(() => undefined);
    if (checks) return checks as Check[];
  }
  return void (await handle.terminate().catch(() => {}));
}

async function tryOwnServer(onNotice: (message: string) => void) {
  const server = await startTemporal({ onFetch: onNotice });
  await server.stop();
  return { finding: "No server is configured, and a run can start its own" };
}

const SERVER_IS_OLD = `sparkify retry needs server ${MIN_TEMPORAL_SERVER} or later, and the Reset button web UI ${MIN_TEMPORAL_UI} too. Until an upgrade, a waiting step tries again every ten minutes.`;

async function tryServer(client: Client, { connection, namespace }: Target) {
  const [{ serverVersion }] = await Promise.all([
    client.workflowService.getSystemInfo({}),
    client.workflowService.describeNamespace({ namespace }),
  ]);
  const isSearchable = await hasSearchAttributes(client);
  const isOld = serverVersion && !isAtLeast(serverVersion, MIN_TEMPORAL_SERVER);
  return {
    finding: `${connection.address}, namespace ${namespace}${serverVersion ? `, server ${serverVersion}` : ""}${connection.tls ? ", over TLS" : ""}`,
    warnings: [...(isOld ? [SERVER_IS_OLD] : []), ...(isSearchable ? [] : [howToAddSearchAttributes(namespace)])],
  };
}

async function withServer(target: Target, input: WorkflowInput, withWorker: boolean): Promise<Check[]> {
  let client: Client | undefined;
  const server = await checked("temporal", async () => {
    client = await connect(target);
    return tryServer(client, target).catch((error: unknown) => Promise.reject(refusal(error, target) ?? error));
  });
  try {
    if (!client || server[0]!.state === "failed" || withWorker) return [...server, ...(await tryHere(input))];
    const connected = client;
    let theirs: Check[] | undefined;
    const workers = await checked(
      "workers",
      async () => {
        const polling = await pollingWorkers(connected);
        const here = "The lines below are of this machine, and a worker's rights may differ.";
        if (polling.length === 0)
          throw new Fault(
            "blocked",
            `None polls the task queue ${taskQueue()}. Start sparkify worker, or use --with-worker. ${here}`,
          );
        theirs = await tryOnWorker(connected, input);
        if (theirs)
          return {
            finding: `${digits(polling.length)} polling (${some(polling, 3)}), of which one tried the lines below`,
          };
        return {
          finding: "",
          warnings: [`${digits(polling.length)} seen lately, but busy, stopped or of an earlier release. ${here}`],
        };
      },
      200_000,
    );
    return [...server, ...workers, ...(theirs ?? (await tryHere(input)))];
  } finally {
    await client?.connection.close();
  }
}

/** Tries all that a run will need, where it will need it. */
export async function checkUp(
  input: WorkflowInput,
  { withWorker = false, onNotice = () => {} }: RunControls,
): Promise<Checkup> {
  const target = configuredTarget();
  const checks = target.isConfigured
    ? await withServer(target, input, withWorker)
    : (await Promise.all([checked("temporal", () => tryOwnServer(onNotice), 600_000), tryHere(input)])).flat();
  return { ok: checks.every(({ state }) => state !== "failed"), checks };
}
