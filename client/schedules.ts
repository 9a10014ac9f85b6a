import { ScheduleAlreadyRunning, ScheduleNotFoundError, ScheduleOverlapPolicy } from "@temporalio/client";
import type { Client, ScheduleHandle, ScheduleSpec } from "@temporalio/client";
import { COMMANDS } from "../lake/domain/run/commands.ts";
import type { Repeat, Settings } from "../lake/domain/run/options.ts";
import { Fault } from "../lake/fault.ts";
import { taskQueue } from "../worker/target.ts";
import { answerIn, GRPC } from "./connect.ts";
import { cronOf } from "./cron.ts";
import { describeRun, runName } from "./run-names.ts";
import { runAtAGlance } from "./status.ts";

export interface Timing {
  cron?: string;
  /** In milliseconds. */
  every?: number;
  timeZone: string;
}

/** Creates a schedule, or changes the one of that name and leaves it paused if it is. */
export async function saveSchedule(
  client: Client,
  name: string,
  timing: Timing,
  settings: Settings | Repeat,
): Promise<"created" | "updated"> {
  const spec: ScheduleSpec = {
    // The server turns an expression into ranges, and keeps only its comment for people to read.
    ...(timing.cron
      ? { cronExpressions: [`${timing.cron} # ${timing.cron}`] }
      : { intervals: [{ every: timing.every! }] }),
    timezone: timing.timeZone,
  };
  const action = {
    type: "startWorkflow" as const,
    workflowType: COMMANDS.run.workflow,
    workflowId: `${name}-${runName("run", settings)}`,
    taskQueue: taskQueue(),
    args: [settings],
    staticSummary: describeRun("run", settings),
  };
  // A run takes in all that is new, so of the times missed during a long run or an outage, one is enough.
  const policies = { overlap: ScheduleOverlapPolicy.BUFFER_ONE, catchupWindow: "365 days" } as const;
  try {
    return await client.schedule.create({ scheduleId: name, spec, action, policies }).then(
      () => "created" as const,
      async (error: unknown) => {
        if (!(error instanceof ScheduleAlreadyRunning)) throw error;
        await withSchedule(client, name, (handle) => handle.update(({ state }) => ({ spec, action, policies, state })));
        return "updated" as const;
      },
    );
  } catch (error) {
    const refused = answerIn(error);
    if (refused?.code !== GRPC.invalidArgument && !(error instanceof TypeError)) throw error;
    throw new Fault("usage", `Temporal refused the schedule: ${refused?.details ?? (error as Error).message}`);
  }
}

/** Acts on one of this product's schedules, and on no other in the namespace. */
export async function withSchedule<T>(
  client: Client,
  name: string,
  act: (handle: ScheduleHandle) => Promise<T>,
): Promise<T> {
  const handle = client.schedule.getHandle(name);
  const { action } = await handle.describe().catch((error: unknown) => {
    if (!(error instanceof ScheduleNotFoundError)) throw error;
    throw new Fault("fatal", `There is no schedule ${name}. sparkify schedule list shows those that there are.`);
  });
  if (action.workflowType === COMMANDS.run.workflow) return act(handle);
  throw new Fault("fatal", `The schedule ${name} starts ${action.workflowType}, not a lake run. Choose another name.`);
}

export async function describeSchedule(client: Client, name: string) {
  const { scheduleId, spec, state, info, action } = await client.schedule.getHandle(name).describe();
  const last = info.recentActions.at(-1);
  // The server forgets a run after its retention period.
  const lastRun = last && (await runAtAGlance(client, last.action.workflow.workflowId).catch(() => undefined));
  const every = spec.intervals?.[0]?.every;
  return {
    name: scheduleId,
    cron: spec.calendars?.map(cronOf).join("; ") || undefined,
    everySeconds: every && every / 1000,
    timeZone: spec.timezone || "UTC",
    paused: state.paused,
    nextRun: state.paused ? undefined : info.nextActionTimes[0]?.toISOString(),
    lastRun: last?.takenAt.toISOString(),
    lastWorkflowId: last?.action.workflow.workflowId,
    lastState: lastRun?.state,
    lastError: lastRun?.error,
    taskQueue: action.taskQueue,
    options: action.args?.[0] as Partial<Repeat> | undefined,
  };
}

export async function listSchedules(client: Client) {
  const schedules = [];
  for await (const { scheduleId, action } of client.schedule.list()) {
    if (action && action.workflowType !== COMMANDS.run.workflow) continue;
    // The listing lags behind, and may still have one that was just deleted.
    const schedule = await describeSchedule(client, scheduleId).catch((error: unknown) =>
      error instanceof ScheduleNotFoundError ? undefined : Promise.reject(error),
    );
    if (schedule?.taskQueue === taskQueue()) schedules.push(schedule);
  }
  return schedules.sort((a, b) => a.name.localeCompare(b.name));
}
