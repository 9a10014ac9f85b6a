import { setTimeout } from "node:timers/promises";
import type { Client } from "@temporalio/client";
import { Runtime } from "@temporalio/worker";
import { safeMessage } from "../lake/core/network/secrets.ts";
import type { Log } from "../worker/log.ts";
import { paceOf } from "../worker/target.ts";
import type { Target } from "../worker/target.ts";
import { LakeWatch } from "./lake-figures.ts";

const TIMEOUT_MS = 60_000;

const GAUGES = {
  lastSuccess: ["last_success_timestamp_seconds", "When a run or apply last succeeded"],
  newestEvent: ["newest_event_timestamp_seconds", "The time of the newest event"],
  lastRunFailed: ["last_run_failed", "1 if the last run or apply failed"],
  rejects: ["rejects", "The bad records of the last run or apply that committed"],
  failedChecks: ["failed_checks", "The checks that found rows in the last run or apply"],
  waitingSteps: ["waiting_steps", "The steps that wait for a person"],
} as const;

/** Keeps the lakes' metrics up to date, beside the SDK's, until `signal` aborts. */
export async function serveLakeMetrics(client: Client, target: Target, log: Log, signal: AbortSignal): Promise<void> {
  const meter = Runtime.instance().metricMeter;
  const gauge = (name: string, help: string) => meter.createGauge(`sparkify_lake_${name}`, "float", undefined, help);
  const gauges = Object.entries(GAUGES).map(([figure, [name, help]]) => ({
    figure: figure as keyof typeof GAUGES,
    gauge: gauge(name, help),
  }));
  const rows = gauge("rows", "The rows of each table");
  const refreshed = gauge("metrics_timestamp_seconds", "When this worker last read these figures from Temporal");
  const watch = new LakeWatch(client);

  function publish(): void {
    for (const [lake, figures] of watch.lakes) {
      for (const each of gauges) {
        const value = figures[each.figure];
        if (value !== undefined) each.gauge.set(value, { lake });
      }
      for (const [table, count] of Object.entries(figures.rows)) rows.set(count, { lake, table });
    }
    refreshed.set(Date.now() / 1000);
  }

  do {
    await client
      .withDeadline(Date.now() + TIMEOUT_MS, () => watch.refresh())
      .then(publish, (error: unknown) => log("warn", "metrics not refreshed", { error: safeMessage(error) }));
  } while (await setTimeout(paceOf(target).metricsMs, true, { signal }).catch(() => false));
}
