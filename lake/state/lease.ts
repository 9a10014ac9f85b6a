import { Fault } from "../fault.ts";
import { tries } from "../network/tries.ts";
import { child } from "../store/location.ts";
import type { Store } from "../store/store.ts";
import { isKnownGone } from "./process-id.ts";
import type { ProcessId } from "./process-id.ts";

const LEASE_KEY = "_lake/lease.json";
/** A lease that nobody has renewed for this long is free. */
export const LEASE_MS = 40_000;
export const RENEW_MS = 8000;
/** How long a step trusts its last look at the lease. Looking before each of 12,000 files would double the requests. */
const TRUST_MS = 1000;

/** Each failed try means that another writer's succeeded, so only a faulty service uses these up. */
const MOST_TRIES = 8;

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

async function readLease(lake: Store) {
  const stored = await lake.read(LEASE_KEY);
  try {
    return { stored, lease: stored && (JSON.parse(stored.bytes.toString()) as Lease) };
  } catch {
    return { stored, lease: undefined };
  }
}

const ageOf = (lease: Lease) => Date.now() - Date.parse(lease.renewedAt);
const isLive = (lease: Lease) =>
  !lease.released && ageOf(lease) < LEASE_MS && !(lease.process && isKnownGone(lease.process));
const encode = (lease: Omit<Lease, "renewedAt">) =>
  Buffer.from(JSON.stringify({ ...lease, renewedAt: new Date().toISOString() }));

/** The run that is writing to the lake now, if any. */
export async function liveHolder(lake: Store): Promise<Holder | undefined> {
  const { lease } = await readLease(lake);
  return lease && isLive(lease) ? lease : undefined;
}

/** Whether the run has taken the lease and not let go, and nobody has taken it over, however long ago it was renewed. */
export async function stillHolds(lake: Store, me: Holder): Promise<boolean> {
  const { lease } = await readLease(lake);
  return lease?.id === me.id && !lease.released;
}

export function busy(lake: Store, holder: Holder): Fault {
  return new Fault("busy", `The run ${holder.workflowId} is writing to ${lake.root}. Try again when it has ended.`);
}

export const rivalsWarning = (root: string) =>
  `The service behind ${root} does not honour conditional writes, so rival runs are not excluded. Start only one run at a time on this lake.`;

function neverSwapped(lake: Store): Fault {
  return new Fault(
    "passing",
    `${child(lake.root, LEASE_KEY)} refused ${MOST_TRIES} conditional writes in a row. Check the service with sparkify doctor.`,
  );
}

export async function acquireLease(lake: Store, me: Holder, process: ProcessId | undefined): Promise<void> {
  for await (const _ of tries(MOST_TRIES)) {
    const { stored, lease } = await readLease(lake);
    if (lease && lease.id !== me.id && isLive(lease)) throw busy(lake, lease);
    if (await lake.swap(LEASE_KEY, encode({ id: me.id, workflowId: me.workflowId, process }), stored)) return;
  }
  throw neverSwapped(lake);
}

/** The lease stays as a file marked released, because not every S3 service has a conditional delete. */
export async function releaseLease(lake: Store, me: Holder): Promise<void> {
  for await (const _ of tries(MOST_TRIES)) {
    const { stored, lease } = await readLease(lake);
    if (lease?.id !== me.id || lease.released) return;
    if (await lake.swap(LEASE_KEY, encode({ ...lease, released: true }), stored)) return;
  }
  throw neverSwapped(lake);
}

/** Returns a function that renews the lease when it is due, and throws once it is lost. */
export function leaseGuard(lake: Store, me: Holder): (when?: "now") => Promise<void> {
  let lookedAt = -Infinity;
  let looking: Promise<void> | undefined;

  async function look(): Promise<void> {
    for await (const _ of tries(MOST_TRIES)) {
      // The wall clock, since the monotonic one stands still while a laptop sleeps.
      const began = Date.now();
      const { stored, lease } = await readLease(lake);
      if (lease?.id !== me.id || lease.released) {
        const rival =
          lease && lease.id !== me.id ? `the run ${lease.workflowId} has taken it over` : "its lease has ended";
        throw new Fault("fatal", `This run may no longer write to ${lake.root}: ${rival}. Start a new run instead.`);
      }
      if (ageOf(lease) < RENEW_MS || (await lake.swap(LEASE_KEY, encode(lease), stored))) {
        lookedAt = began;
        return;
      }
    }
    throw neverSwapped(lake);
  }

  return async (when) => {
    if (when !== "now" && Math.abs(Date.now() - lookedAt) < TRUST_MS) return;
    await (looking ??= look().finally(() => (looking = undefined)));
  };
}
