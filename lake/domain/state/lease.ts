import type { Fence } from "../../core/formats/metadata.ts";
import { tries } from "../../core/network/tries.ts";
import { child } from "../../core/store/location.ts";
import type { Store, Stored } from "../../core/store/store.ts";
import { Fault } from "../../fault.ts";
import { isKnownGone } from "./process-id.ts";
import type { ProcessId } from "./process-id.ts";

// The lease lets one run at a time write to a lake, across machines and Temporal servers. It is one small file, and
// every change to it is a conditional write, so of two runs that race for it only one succeeds.
//
// 1. Acquire.
//    The first step takes the lease if it is released, has expired, or belongs to a process that is known to be gone.
// 2. Renew. Every step renews it while it works. A step that waits for a person does not, so a newer run may take over.
// 3. Check. Before a step changes anything that a newer run would mind, it checks that the lease is still its own.
// 4. Release. The commit marks the lease as released, and so does a run that fails or is cancelled.

export const LEASE_KEY = "_lake/lease.json";
/** A lease that nobody has renewed for this long is free. */
export const LEASE_MS = 40_000;
export const RENEW_MS = 8000;
/** How long a step trusts its last look at the lease. Looking before each of 12,000 files would double the requests. */
const TRUST_MS = 1000;

/** Each failed try means that another writer's succeeded, so only a faulty service uses these up. */
const MAX_TRIES = 8;

export interface Holder {
  /** The Temporal run id. */
  id: string;
  workflowId: string;
}

interface Lease extends Holder {
  renewedAt: string;
  released?: true;
  /** Only for a run whose Temporal server dies with this process. Any other run outlives its workers. */
  process?: ProcessId;
}

function parseLease(stored: Stored | undefined): Lease | undefined {
  try {
    return stored && (JSON.parse(stored.bytes.toString()) as Lease);
  } catch {
    return undefined;
  }
}

async function readLease(lake: Store): Promise<{ stored: Stored | undefined; lease: Lease | undefined }> {
  const stored = await lake.read(LEASE_KEY);
  return { stored, lease: parseLease(stored) };
}

const ageOf = (lease: Lease) => Date.now() - Date.parse(lease.renewedAt);

function isLive(lease: Lease): boolean {
  if (lease.released || ageOf(lease) >= LEASE_MS) return false;
  return !(lease.process && isKnownGone(lease.process));
}

const isHeldBy = (lease: Lease | undefined, me: Holder) => lease?.id === me.id && !lease.released;

const encode = (lease: Omit<Lease, "renewedAt">) =>
  Buffer.from(JSON.stringify({ ...lease, renewedAt: new Date().toISOString() }));

/** The run that is writing to the lake now, if any. */
export async function liveHolder(lake: Store): Promise<Holder | undefined> {
  const { lease } = await readLease(lake);
  return lease && isLive(lease) ? lease : undefined;
}

/**
 * Whether the run has taken the lease and not let go, and nobody has taken it over, however long ago it was renewed.
 */
export async function stillHolds(lake: Store, me: Holder): Promise<boolean> {
  const { lease } = await readLease(lake);
  return isHeldBy(lease, me);
}

export function busy(lake: Store, holder: Holder): Fault {
  return new Fault("busy", `The run ${holder.workflowId} is writing to ${lake.root}. Try again when it has ended.`);
}

export const concurrentRunsWarning = (root: string) =>
  `The service behind ${root} does not honour conditional writes, so concurrent runs are not excluded. Start only one run at a time on this lake.`;

function neverSwapped(lake: Store): Fault {
  return new Fault(
    "passing",
    `${child(lake.root, LEASE_KEY)} refused ${MAX_TRIES} conditional writes in a row. Check the service with sparkify doctor.`,
  );
}

/** Returns the workflow id of the run that the lease is taken from, if that one had not let go of it. */
export async function acquireLease(
  lake: Store,
  me: Holder,
  process?: ProcessId,
  lastCheck?: LastCheck,
): Promise<string | undefined> {
  for await (const _ of tries(MAX_TRIES)) {
    const checkedAt = Date.now();
    const { stored, lease } = await readLease(lake);
    if (lease && lease.id !== me.id && isLive(lease)) throw busy(lake, lease);

    const isAcquired = await lake.swap(LEASE_KEY, encode({ id: me.id, workflowId: me.workflowId, process }), stored);
    if (!isAcquired) continue;
    lastCheck?.set(checkedAt);
    return lease && !lease.released && lease.id !== me.id ? lease.workflowId : undefined;
  }
  throw neverSwapped(lake);
}

/** The lease stays as a file marked released, because not every S3 service has a conditional delete. */
export async function releaseLease(lake: Store, me: Holder): Promise<void> {
  for await (const _ of tries(MAX_TRIES)) {
    const { stored, lease } = await readLease(lake);
    if (!isHeldBy(lease, me)) return;
    if (await lake.swap(LEASE_KEY, encode({ ...lease!, released: true }), stored)) return;
  }
  throw neverSwapped(lake);
}

function leaseLost(lake: Store, me: Holder, lease: Lease | undefined): Fault {
  const cause = lease && lease.id !== me.id ? `the run ${lease.workflowId} has taken it over` : "its lease has ended";
  return new Fault("fatal", `This run may no longer write to ${lake.root}: ${cause}. Start a new run instead.`);
}

/** Checks that the run holds the lease, and renews it if that is due. Returns when it was last seen to be the run's. */
async function checkAndRenew(lake: Store, me: Holder): Promise<number> {
  for await (const _ of tries(MAX_TRIES)) {
    // This is the wall clock, since the monotonic one stands still while a laptop sleeps.
    const checkedAt = Date.now();
    const { stored, lease } = await readLease(lake);
    if (lease?.id !== me.id || lease.released) throw leaseLost(lake, me, lease);
    if (ageOf(lease) < RENEW_MS) return checkedAt;
    if (await lake.swap(LEASE_KEY, encode(lease), stored)) return checkedAt;
  }
  throw neverSwapped(lake);
}

/** Where steps share the time at which the lease was last seen to be their run's. */
export interface LastCheck {
  get(): number | undefined;
  set(time: number): void;
}

/** Returns the fence for one step. Callers that ask at the same time share one check. */
export function leaseGuard(lake: Store, me: Holder, lastCheck?: LastCheck): Fence {
  let checkedAt = lastCheck?.get() ?? -Infinity;
  let pendingCheck: Promise<void> | undefined;

  async function check(): Promise<void> {
    try {
      checkedAt = await checkAndRenew(lake, me);
      lastCheck?.set(checkedAt);
    } finally {
      pendingCheck = undefined;
    }
  }

  return async (when) => {
    const isRecent = Math.abs(Date.now() - checkedAt) < TRUST_MS;
    if (isRecent && when !== "now") return;
    pendingCheck ??= check();
    await pendingCheck;
  };
}
