import { assertAllowed, assertNoLinksIn } from "../lake/core/store/confine.ts";
import { child, isS3 } from "../lake/core/store/location.ts";
import { openStore } from "../lake/core/store/open.ts";
import { isCacheOn } from "../lake/core/store/s3/settings.ts";
import type { Store } from "../lake/core/store/store.ts";
import { lakeFolders } from "../lake/domain/layout/paths.ts";
import { leaseGuard, RENEW_MS } from "../lake/domain/state/lease.ts";
import type { LastCheck } from "../lake/domain/state/lease.ts";
import { Fault } from "../lake/fault.ts";
import { SharedMap } from "./cache/shared-map.ts";
import { stepStore } from "./cache/step-store.ts";
import type { RequestedRun } from "./run.ts";
import type { Attempt, Step } from "./step.ts";

export async function openLake(location: string, signal?: AbortSignal, events = false): Promise<Store> {
  for (const folder of [location, ...lakeFolders(location, { events })]) assertAllowed(folder);
  assertNoLinksIn(child(location, "_lake"));
  return openStore(location, signal);
}

const leaseChecks = new SharedMap<number>("lease checks", 100);

/** On S3, a run's steps on one worker share the time of the last lease check, so that each need not begin with one. */
export function sharedLastCheck(lake: Store, run: RequestedRun, { isRetry }: Attempt): LastCheck | undefined {
  if (!isS3(lake.root) || isRetry || !isCacheOn()) return undefined;
  const key = `${lake.root} ${run.id}`;
  return { get: () => leaseChecks.get(key), set: (time) => leaseChecks.setAll(new Map([[key, time]])) };
}

/** Makes an activity that runs only while its run holds the lake, and keeps the lease alive meanwhile. */
export function leased<Input extends { run: RequestedRun }, Result>(
  body: (step: Step, input: Input) => Promise<Result>,
) {
  return async (attempt: Attempt, input: Input): Promise<Result> => {
    const store = await openLake(input.run.output, attempt.signal, input.run.ownsEvents);
    const { lake, flush, share } = stepStore(store, input.run, attempt);
    const assertLease = leaseGuard(store, input.run, sharedLastCheck(store, input.run, attempt));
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
