import type { FaultKind } from "../lake/fault.ts";
import { parseDuration } from "../lake/run/duration.ts";
import { LEASE_MS } from "../lake/state/lease.ts";

const QUICK_ATTEMPTS = 4;
/** A waiting step also tries again by itself this often. */
const WAITING_RETRY_MS = 10 * 60_000;
const BUSY_RETRY_MS = 1000;
/** However short the retry window, a run outwaits the lease of a dead one. */
const LEAST_BUSY_WAIT_MS = LEASE_MS + 10_000;
const DEFAULT_WINDOW_MS = 24 * 3_600_000;

export type RetryDecision = { retry: "never" | "with backoff" } | { retry: "soon" | "when mended"; delay: number };

interface Failure {
  kind: FaultKind;
  attempt: number;
  /** Since the step was first scheduled. */
  waited: number;
  window: number;
}

/** Temporal cannot retry an activity that has finally failed, so a step that a person could mend stays pending. */
export function retryDecision({ kind, attempt, waited, window }: Failure): RetryDecision {
  if (kind === "usage" || kind === "fatal" || kind === "replan") return { retry: "never" };
  if (kind === "passing" && attempt < QUICK_ATTEMPTS) return { retry: "with backoff" };
  if (kind === "busy") {
    if (waited >= Math.max(window, LEAST_BUSY_WAIT_MS)) return { retry: "never" };
    return { retry: "soon", delay: waited < LEAST_BUSY_WAIT_MS ? BUSY_RETRY_MS : 10 * BUSY_RETRY_MS };
  }
  return waited < window
    ? { retry: "when mended", delay: Math.min(WAITING_RETRY_MS, window - waited) }
    : { retry: "never" };
}

/** The plan has the options as they were typed, a load has the window itself, and every other step has the run. */
export function windowOf(input: unknown): number {
  const { run, options } = input as { run?: object; options?: object | null };
  return parseDuration(((run ?? options ?? input) as { retryWindow?: unknown }).retryWindow) ?? DEFAULT_WINDOW_MS;
}
