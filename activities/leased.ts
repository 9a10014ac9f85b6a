import { assertAllowed, assertNoLinksIn } from "../lake/core/store/confine.ts";
import { child, isS3 } from "../lake/core/store/location.ts";
import { openStore } from "../lake/core/store/open.ts";
import type { Store } from "../lake/core/store/store.ts";
import { lakeFolders } from "../lake/domain/layout/paths.ts";
import { leaseGuard, RENEW_MS } from "../lake/domain/state/lease.ts";
import type { LastLook } from "../lake/domain/state/lease.ts";
import { Fault } from "../lake/fault.ts";
import { recall, remember } from "./recent-files.ts";
import { stepStore } from "./step-store.ts";
import type { Attempt, Run, Step } from "./step.ts";

export async function openLake(location: string, signal?: AbortSignal, events = false): Promise<Store> {
  for (const folder of [location, ...lakeFolders(location, { events })]) assertAllowed(folder);
  assertNoLinksIn(child(location, "_lake"));
  return openStore(location, signal);
}

/** On S3, a run's steps on one worker share the time of the last lease check, so that each need not begin with one. */
export function sharedLastLook(lake: Store, run: Run, { isRetry }: Attempt): LastLook | undefined {
  if (!isS3(lake.root) || isRetry) return undefined;
  const name = `${lake.root} ${run.id}`;
  return {
    get: () => Number(new TextDecoder().decode(recall(name))),
    set: (time) => remember([[name, new TextEncoder().encode(`${time}`)]]),
  };
}

/** Makes an activity that runs only while its run holds the lake, and keeps the lease alive meanwhile. */
export function leased<Input extends { run: Run }, Result>(body: (step: Step, input: Input) => Promise<Result>) {
  return async (attempt: Attempt, input: Input): Promise<Result> => {
    const store = await openLake(input.run.output, attempt.signal, input.run.ownsEvents);
    const { lake, flush, share } = stepStore(store, input.run, attempt);
    const assertLease = leaseGuard(store, input.run, sharedLastLook(store, input.run, attempt));
    await assertLease();
    const renewal = setInterval(() => assertLease().catch(() => {}), RENEW_MS / 2);
    try {
      const result = await body({ ...attempt, lake, assertLease }, input);
      await flush();
      share();
      return result;
    } catch (error) {
      // Nothing of a failed attempt may still be writing when the next one begins.
      await flush().catch(() => {});
      // A run that took the lake over has cleared away this one's files, and that is the cause to report.
      await assertLease("now").catch((leaseError: unknown) => {
        if (leaseError instanceof Fault && leaseError.kind === "fatal") throw leaseError;
      });
      throw error;
    } finally {
      clearInterval(renewal);
    }
  };
}
