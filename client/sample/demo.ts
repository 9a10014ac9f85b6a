import type { Client } from "@temporalio/client";
import { parseOptions } from "../../lake/domain/run/options.ts";
import { submit } from "../follow.ts";
import { saveSchedule } from "../schedules.ts";

const HOUR_MS = 3_600_000;

/**
 * Gives a new development server a run and a schedule to look at.
 * They have a lake of their own, so they are in nobody's way.
 */
export async function startDemo(client: Client, input: string): Promise<void> {
  const options = { input, output: "s3://lake/demo" };
  await submit(client, "run", options);
  await saveSchedule(client, "demo", { every: HOUR_MS, timeZone: "UTC" }, parseOptions(options));
}
