import type { MessagePort } from "node:worker_threads";
import * as activities from "../activities/index.ts";
import { upToDate } from "../activities/released/inputs.ts";
import type { Attempt } from "../activities/step.ts";
import { confineTo } from "../lake/core/store/confine.ts";
import { Fault, messageOf, Unreachable } from "../lake/fault.ts";
import type { FaultDetails, FaultKind } from "../lake/fault.ts";
import type { StepName } from "../workflows/step-traits.ts";
import { inSource } from "./stack-trace.ts";

export interface ThreadSettings extends Pick<Attempt, "memory" | "host" | "cache"> {
  allow: string[];
}

export interface Job {
  name: StepName;
  input: unknown;
  isRetry: boolean;
  /** Carries progress out, and a request to stop in. */
  port: MessagePort;
}

export interface StepFailure {
  kind: FaultKind;
  message: string;
  details?: FaultDetails;
  /** Only for an error that no code of ours expected. */
  stack?: string;
  /** For a transient fault: a service is in trouble, or none answered at all. */
  trouble?: "outage" | "unreachable";
}

/** Errors lose their class between threads, so a failure travels as a value. */
export type Outcome = { result: unknown } | StepFailure;

function failureOf(error: unknown): StepFailure {
  if (!(error instanceof Fault)) {
    const stack = error instanceof Error && error.stack ? inSource(error.stack) : undefined;
    return { kind: "passing", message: messageOf(error), stack };
  }
  const { kind, message, details } = error;
  if (kind !== "passing") return { kind, message, details };
  return { kind, message, trouble: error instanceof Unreachable ? "unreachable" : "outage" };
}

const REPORT_EVERY_MS = 500;

async function runJob({ name, input, isRetry, port }: Job, { memory, host, cache }: ThreadSettings): Promise<Outcome> {
  const stop = new AbortController();
  port.once("message", () => stop.abort());
  let reportedAt = 0;
  function report(progress: string): void {
    if (Date.now() - reportedAt < REPORT_EVERY_MS) return;
    reportedAt = Date.now();
    port.postMessage(progress);
  }
  try {
    const attempt = { signal: stop.signal, report, isRetry, memory, host, cache };
    // oxlint-disable-next-line import/namespace -- the type of `name` has checked it
    return { result: await activities[name](attempt, (await upToDate(attempt, name, input)) as never) };
  } catch (error) {
    return failureOf(error);
  } finally {
    port.close();
  }
}

/** Sets this thread up, and gives the function that runs a step on it. */
export function jobRunner(settings: ThreadSettings): (job: Job) => Promise<Outcome> {
  confineTo(settings.allow);
  return (job) => runJob(job, settings);
}
