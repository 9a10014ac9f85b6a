import { randomBytes } from "node:crypto";
import { LRUCache } from "lru-cache";
import { isDeepStrictEqual } from "node:util";
import type { Store } from "../lake/core/store/store.ts";
import { unlessDamaged } from "../lake/damage.ts";
import { COMMANDS } from "../lake/domain/run/commands.ts";
import { findAllErased, hasUsersBeyond, saveErased, withInputs } from "../lake/domain/state/erased.ts";
import type { Erased } from "../lake/domain/state/erased.ts";
import { readJournal } from "../lake/domain/state/journal.ts";
import { pathsOfUserId } from "../lake/domain/state/known-inputs.ts";
import type { KnownInput } from "../lake/domain/state/known-inputs.ts";
import { acquireLease, busy, liveHolder, releaseLease } from "../lake/domain/state/lease.ts";
import type { Holder } from "../lake/domain/state/lease.ts";
import { lastKnownManifest } from "../lake/domain/state/manifest.ts";
import type { Manifest } from "../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../lake/domain/state/stored-definition.ts";
import { Fault } from "../lake/fault.ts";
import { requestForDefinition, shownByUnknownFiles, unexplainedBy } from "./definition/lost-definition.ts";
import { withDefinition } from "./definition/run-definition.ts";
import { erasedKey } from "./erasure/erased-list.ts";
import { leased, sharedLastCheck } from "./leased.ts";
import { staleCatalogs } from "./load/stale-catalogs.ts";
import { purging } from "./run.ts";
import type { DefinedRun, LakeAtStart, RequestedRun, Run, Start } from "./run.ts";
import { inputsAtStart } from "./run-inputs.ts";
import { claimOwnFolders } from "./sql/own-folders.ts";
import { RUNS } from "./staging.ts";
import type { Attempt, Step } from "./step.ts";
import { listTables } from "./table-listing.ts";
import type { LastKnown, TableListing } from "./table-listing.ts";

// What the first step of every workflow does.

/** The first step's input: the workflow's own, unchecked, and who asks. */
export interface RunRequest extends Holder {
  options: unknown;
}

export async function assertNotBusy(lake: Store, request: Holder): Promise<void> {
  const holder = await liveHolder(lake);
  if (holder && holder.id !== request.id) throw busy(lake, holder);
}

export function newRun(
  { id, workflowId }: Holder,
  details: Omit<RequestedRun, keyof Holder | "folder" | "purges">,
): RequestedRun {
  // Each attempt has a folder of its own: one that timed out may still be writing its plan.
  const folder = `${RUNS}/${randomBytes(6).toString("hex")}`;
  return {
    ...details,
    id,
    workflowId,
    folder,
    purges: COMMANDS[details.command].endsPast ? "erased users" : "nothing",
  };
}

/** The lake as a run finds it once it holds the lease. `manifest` may be the copy. */
export interface Beginning extends Awaited<ReturnType<typeof lastKnownManifest>> {
  run: Run;
  start: Start;
  erased: Erased | undefined;
  definition: StoredDefinition | undefined;
  inputs: KnownInput[];
  tables: TableListing;
}

interface Request {
  lake: Store;
  run: RequestedRun;
  at: string;
  /** The manifest from which the run has its format and any remembered options. */
  seen: Manifest | undefined;
  /** The definition that the run is to follow, if the lake has ever had one. */
  definition: StoredDefinition | undefined;
}

/** An overwrite would lift the masks of a definition that is lost, and leave its own tables behind. */
async function assertDefinitionIsKnown(
  lake: Store,
  run: DefinedRun,
  stored: StoredDefinition | undefined,
  tables: TableListing,
) {
  const { committed } = await shownByUnknownFiles(lake, run, tables);
  const findings = unexplainedBy(stored, committed);
  if (findings.length > 0) throw requestForDefinition(lake.root, findings);
}

/**
 * Claims the tables' folders and lists them. In a lake with masks or erasures, older tables make the run look further.
 */
async function inspectFolders(lake: Store, given: DefinedRun, found: LastKnown, hasSecrets: boolean) {
  const run = await claimOwnFolders(lake, given, found.manifest, found.journal ?? []);
  const tables = await listTables(lake, run, found);
  if (!hasSecrets || !tables.older?.length) return { run, tables };
  const thorough = await claimOwnFolders(lake, purging(run, "masked values"), found.manifest, found.journal ?? []);
  return { run: thorough, tables: await listTables(lake, thorough, found) };
}

/** Looks at the lake under the lease: its manifest, its inputs, its definition, its tables and its erased users. */
async function inspectLake(
  lake: Store,
  request: Request,
  { admitsRivals, displaced }: { admitsRivals: boolean; displaced?: string },
): Promise<Beginning> {
  const { at, seen, definition } = request;
  const [found, journal] = await Promise.all([lastKnownManifest(lake), unlessDamaged(readJournal(lake))]);
  const follows = found.manifest?.runs[0].id;
  // The retry reads the new manifest.
  if (follows !== seen?.runs[0].id)
    throw new Fault("passing", `Another run has just committed to ${request.run.output}.`);

  const { manifest } = found;
  const listed = await findAllErased(lake, found);
  const { known: inputs, hasNewInputs } = await inputsAtStart(lake, request.run, {
    manifest,
    stored: definition,
    erased: listed,
  });
  const erased = listed && withInputs(listed, inputs);
  // The kept files are free of the erased users only if the manifest has them all, and no source has
  // gained a path to its ids.
  const userColumns = definition?.userColumns;
  const mayGainPath =
    (hasNewInputs && (pathsOfUserId(inputs).length > 1 || userColumns !== undefined)) ||
    !isDeepStrictEqual(userColumns, manifest?.definition?.userColumns);
  const mustEraseAgain = erased !== undefined && (mayGainPath || hasUsersBeyond(erased, manifest?.erased));

  const defined = await withDefinition(lake, request.run, definition, { committed: manifest?.definition, inputs, at });
  const hasSecrets = erased !== undefined || Boolean(definition?.masks.length);
  const [{ run, tables }] = await Promise.all([
    inspectFolders(lake, defined, { ...found, journal }, hasSecrets),
    erased && saveErased(lake, erasedKey(defined), erased),
  ]);
  if (run.mode === "overwrite" && (!manifest || tables.isNewer))
    await assertDefinitionIsKnown(lake, run, definition, tables);

  const ids = Object.entries(tables.tableIds).flatMap(([table, id]) =>
    id ? [[`${run.format}/${table}`, id] as const] : [],
  );
  const start: Start = {
    at,
    follows,
    ...(admitsRivals && { admitsRivals }),
    ...(ids.length > 0 && { tableIds: Object.fromEntries(ids) }),
  };
  const erasures = mustEraseAgain ? "pending" : "applied";
  const atStart: LakeAtStart = {
    hasNewInputs,
    erasures: erased ? erasures : "none",
    newerTables: tables.newerTables,
    presentFiles: tables.presentFiles,
    displaced,
    staleCatalogs: await staleCatalogs(lake, run, manifest, mustEraseAgain),
  };
  return { ...found, run: { ...run, found: atStart }, start, erased, definition, inputs, tables };
}

/** The lakes whose service has lately passed the probe, which takes four requests in a row. */
const probed = new LRUCache<string, true>({ max: 100, ttl: 3_600_000 });

async function honoursConditions(lake: Store): Promise<boolean> {
  if (!probed.has(lake.root) && (await lake.probe()).hasConditionalWrites) probed.set(lake.root, true);
  return probed.has(lake.root);
}

/**
 * Takes the lease and plans under it. Every workflow that changes a lake begins here.
 * A plan that fails for good releases the lease.
 */
export async function beginRun<T>(
  attempt: Attempt,
  request: Request,
  plan: (step: Step, beginning: Beginning) => Promise<T>,
): Promise<T> {
  const { lake, run } = request;
  const hasConditionalWrites = await honoursConditions(lake);
  try {
    const displaced = await acquireLease(lake, run, attempt.host, sharedLastCheck(lake, run, attempt));
    const planUnderLease = leased(async (step) =>
      plan(step, await inspectLake(step.lake, request, { admitsRivals: !hasConditionalWrites, displaced })),
    );
    return await planUnderLease(attempt, { run });
  } catch (error) {
    // After a transient fault the retry keeps the lease, and an attempt that timed out must not
    // take it from its successor.
    const isOver = error instanceof Fault && error.kind !== "passing";
    if (isOver) await releaseLease(lake, run).catch(() => {});
    throw error;
  }
}
