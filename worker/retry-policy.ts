import { parseDuration } from "../lake/domain/run/duration.ts";
import { LEASE_MS } from "../lake/domain/state/lease.ts";
import type { FaultKind } from "../lake/fault.ts";

const QUICK_ATTEMPTS = 4;
/** How long a step goes on trying while a service says "try again". */
export const OUTAGE_MS = 60_000;
/** A waiting step also tries again by itself this often. */
const WAITING_RETRY_MS = 10 * 60_000;
const BUSY_RETRY_MS = 1000;
/** However short the retry window, a run outwaits the lease of a crashed one. */
const MIN_BUSY_WAIT_MS = LEASE_MS + 10_000;
const DEFAULT_WINDOW_MS = 24 * 3_600_000;

export type RetryDecision = { retry: "never" | "with backoff" } | { retry: "soon" | "when mended"; delay: number };

/** The trouble that a step is riding out: when it began, and how many outages the step has met, this one included. */
export interface Outage {
  since: number;
  number: number;
}

/** An attempt that went on for longer than an outage has met a new one. */
export function outageAfter(previous: Outage | undefined, attemptMs: number, now: number): Outage {
  if (previous && attemptMs <= OUTAGE_MS) return previous;
  return { since: now, number: (previous?.number ?? 0) + 1 };
}

/** Attempts that each hang until a timeout would be new outages without end, so their number is bounded too. */
export const isRidingOut = ({ since, number }: Outage, now: number) =>
  number < QUICK_ATTEMPTS && now - since < OUTAGE_MS;

interface Failure {
  kind: FaultKind;
  /** Whether the failure is part of an outage that is still young. */
  ridesOut?: boolean;
  attempt: number;
  /** Since the step was first scheduled. */
  waited: number;
  window: number;
}

/** Temporal cannot retry an activity that has finally failed, so a step that a person could fix stays pending. */
export function retryDecision({ kind, ridesOut, attempt, waited, window }: Failure): RetryDecision {
  if (kind === "usage" || kind === "fatal" || kind === "replan") return { retry: "never" };
  if (kind === "passing" && (ridesOut || attempt < QUICK_ATTEMPTS)) return { retry: "with backoff" };
  if (kind === "busy") {
    if (waited >= Math.max(window, MIN_BUSY_WAIT_MS)) return { retry: "never" };
    return { retry: "soon", delay: waited < MIN_BUSY_WAIT_MS ? BUSY_RETRY_MS : 10 * BUSY_RETRY_MS };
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
