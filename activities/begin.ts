import { randomBytes } from "node:crypto";
import { Fault } from "../lake/fault.ts";
import { ERASED_KEY, findErased, saveErased } from "../lake/state/erased.ts";
import type { Erased } from "../lake/state/erased.ts";
import { acquireLease, busy, liveHolder, releaseLease } from "../lake/state/lease.ts";
import type { Holder } from "../lake/state/lease.ts";
import { lastKnownManifest } from "../lake/state/manifest.ts";
import type { Manifest } from "../lake/state/manifest.ts";
import type { Store } from "../lake/store/store.ts";
import { erasedKey, RUNS } from "./staging.ts";
import { leased } from "./step.ts";
import type { Attempt, Run, Start, Step } from "./step.ts";

// What the first step of every workflow does.

/** The first step's input: the workflow's own, unchecked, and who asks. */
export interface RunRequest extends Holder {
  options: unknown;
}

export async function assertNotBusy(lake: Store, request: Holder): Promise<void> {
  const holder = await liveHolder(lake);
  if (holder && holder.id !== request.id) throw busy(lake, holder);
}

/** A command that has taken its options from one commit must not build on another. Its retry reads them again. */
export function assertFollows({ start, run }: Beginning, seen: Manifest | undefined): void {
  if (start.follows !== seen?.runs[0].id)
    throw new Fault("passing", `Another run has just committed to ${run.output}.`);
}

export function newRun({ id, workflowId }: Holder, details: Omit<Run, keyof Holder | "folder">): Run {
  // Each attempt has a folder of its own: one that timed out may still be writing its plan.
  return { ...details, id, workflowId, folder: `${RUNS}/${randomBytes(6).toString("hex")}` };
}

/** The lake as a run finds it once it holds the lease. `manifest` may be the copy. */
export interface Beginning extends Awaited<ReturnType<typeof lastKnownManifest>> {
  run: Run;
  start: Start;
  erased: Erased | undefined;
}

/** Takes the lease and plans under it. A plan that fails for good lets go of the lake. */
export async function beginRun<T>(
  attempt: Attempt,
  { lake, run, at }: { lake: Store; run: Run; at: string },
  plan: (step: Step, beginning: Beginning) => Promise<T>,
): Promise<T> {
  const { excludesRivals } = await lake.probe();
  const planUnderLease = leased(async (step) => {
    const found = await lastKnownManifest(lake);
    const { manifest, isLost } = found;
    const erased = (manifest && !isLost ? undefined : await findErased(lake, ERASED_KEY)) ?? manifest?.erased;
    if (erased) await saveErased(lake, erasedKey(run), erased);
    const start: Start = { at, follows: manifest?.runs[0].id, ...(!excludesRivals && { admitsRivals: true }) };
    return plan(step, { ...found, run: erased ? { ...run, hasErasures: true } : run, start, erased });
  });
  try {
    await acquireLease(lake, run, attempt.host);
    return await planUnderLease(attempt, { run });
  } catch (error) {
    // After a passing fault the retry keeps the lease, and an attempt that timed out must not take it from its successor.
    const isOver = error instanceof Fault && error.kind !== "passing";
    if (isOver) await releaseLease(lake, run).catch(() => {});
    throw error;
  }
}
