import { sortByText } from "../../../lake/core/columns/order.ts";
import { assertAllowed } from "../../../lake/core/store/confine.ts";
import { inFlight } from "../../../lake/core/store/in-flight.ts";
import { splitLocation } from "../../../lake/core/store/location.ts";
import { openStore } from "../../../lake/core/store/open.ts";
import type { Store } from "../../../lake/core/store/store.ts";
import { readAsOf } from "../../../lake/domain/input/read-as.ts";
import { isOurPath } from "../../../lake/domain/layout/paths.ts";
import { TABLE_NAMES } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import type { PerStage } from "../../../lake/domain/model/source-kinds.ts";
import { isEarlierVersion, isUnknownSource } from "../../../lake/domain/model/source-names.ts";
import { parseMaintenance } from "../../../lake/domain/run/maintenance-check.ts";
import { DEFAULTS } from "../../../lake/domain/run/options.ts";
import type { Tasks } from "../../../lake/domain/run/tasks.ts";
import { saveRows } from "../../../lake/domain/state/arrow-files.ts";
import { formatOfTables } from "../../../lake/domain/state/detect-format.ts";
import { PARTS, SOURCES } from "../../../lake/domain/state/kept.ts";
import type { Source } from "../../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../../lake/domain/state/manifest.ts";
import { findDefinition } from "../../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../../lake/domain/state/stored-definition.ts";
import { ownsEvents } from "../../../lake/domain/tables/ownership.ts";
import { Fault } from "../../../lake/fault.ts";
import { groupBy } from "../../../lake/lists.ts";
import { count, some } from "../../../lake/wording.ts";
import { assertNotBusy, beginRun } from "../../begin.ts";
import type { Beginning, RunRequest } from "../../begin.ts";
import { saveExtractTasks } from "../../extract/plan.ts";
import { openLake } from "../../leased.ts";
import type { Run, Start } from "../../run.ts";
import type { BatchFile } from "../../staging.ts";
import type { Attempt, Step } from "../../step.ts";
import { maintenanceRun } from "../begin-maintenance.ts";
import { chooseDefinition } from "./definition.ts";
import { inspectKept } from "./inspect-kept.ts";
import { FILE_STATES, inspectTables } from "./inspect-tables.ts";
import { restoreExtracts } from "./restore-extracts.ts";

// A repair makes the extracts whole, and then has every table built from them. A lost extract comes back from the first
// of these that has its rows:
//
// 1. A past state under `_lake/`. This step does that.
// 2. Its source, if that is still there unchanged. This step lists those, and the usual extract steps read them.
// 3. The tables, in `recoverRows`.

/**
 * Under the name of each stage, it has the steps that read the sources which lack rows and are still where they were.
 */
export interface RepairPlan extends PerStage<Tasks> {
  run: Run;
  start: Start;
  /** The keys of what `_lake/` itself could give back, and of the state of each table file. */
  sources: string;
  parts: string;
  files: string;
  /** Whether the lake's list of sources, and its index of extracts, have survived. */
  hasSources: boolean;
  hasIndex: boolean;
  /** How many of each table's rows are in files that are missing or not as the manifest has them. */
  unreliableRows?: Record<TableName, number>;
  warnings: string[];
}

/** `missing` is null for a source that lacks nothing. */
export const RESTORED_SOURCES = { ...SOURCES, missing: "double?" } as const;
/** The entries of lost extracts stay in the list, to say which days they covered. */
export const RESTORED_PARTS = { ...PARTS, isLost: "int32" } as const;

/** A repair must work with the input gone, so a place that cannot be asked counts as empty. */
async function stillInInput({ signal }: Step, sources: Source[]): Promise<BatchFile[]> {
  const found: BatchFile[] = [];
  for (const [root, underRoot] of groupBy(sources, (source) => splitLocation(source.url).root)) {
    const store = await openStore(root, signal);
    const looking = inFlight(store, underRoot, async ({ kind, url, size, readAs, expiredBefore, inputs, readAt }) => {
      assertAllowed(url);
      const entry = await store.stat(splitLocation(url).key);
      if (entry?.size !== size) return;
      // Each is read as it was before, whatever options the lake has now. Format 1 had only the default way.
      const asBefore = { readAs: readAs || readAsOf(kind, DEFAULTS), keepFrom: expiredBefore, earlierSize: null };
      found.push({ kind, url, size, version: entry.version, inputs, readAt, ...asBefore });
    });
    await looking.catch((error: unknown) => (error instanceof Fault ? undefined : Promise.reject(error)));
  }
  return sortByText(found, (file) => file.url);
}

async function planUnderLease(step: Step, beginning: Beginning): Promise<RepairPlan> {
  const { run, start, manifest, isLost } = beginning;
  const { lake } = step;
  const tables = await inspectTables(step, run, beginning.tables);
  step.report("checking the kept files");
  const kept = await inspectKept(lake, manifest);
  const { sources, parts, missing } = await restoreExtracts(step, run, kept);
  const lacking = [...missing.keys()].filter(
    ({ url, state }) => !isUnknownSource(url) && !isEarlierVersion(url) && state !== "outdated",
  );
  const toRead = await stillInInput(step, lacking);
  const extracts = await saveExtractTasks(lake, run, toRead);

  const keys = {
    sources: `${run.folder}/sources.arrow`,
    parts: `${run.folder}/parts.arrow`,
    files: `${run.folder}/files.arrow`,
  };
  const marked = sources.map((source) => ({ ...source, missing: missing.get(source) ?? null }));
  await saveRows(lake, keys.sources, RESTORED_SOURCES, marked);
  await saveRows(lake, keys.parts, RESTORED_PARTS, [
    ...parts.map((part) => ({ ...part, isLost: 0 })),
    ...(kept.lost ?? []).map((part) => ({ ...part, isLost: 1 })),
  ]);
  await saveRows(lake, keys.files, FILE_STATES, tables.states);

  const warnings: string[] = [];
  const damage: string[] = [];
  if (isLost || !manifest) damage.push("the manifest");
  if (kept.damagedKeys.size > 0) damage.push(count(kept.damagedKeys.size, "kept file"));
  if (tables.faulty > 0) damage.push(count(tables.faulty, "table file"));

  if (damage.length > 0) warnings.push(`Missing or damaged: ${damage.join(", ")}.`);
  if (tables.strays.length > 0)
    warnings.push(
      `${count(tables.strays.length, "file")} of another writer or format, which a repair leaves alone, must be moved out of the lake: ${some(tables.strays, 3)}.`,
    );
  return {
    run,
    start,
    ...keys,
    hasSources: kept.sources !== undefined,
    hasIndex: kept.lost !== undefined,
    unreliableRows: tables.unreliableRows,
    ...extracts,
    warnings,
  };
}

async function hasAnythingOfOurs(lake: Store): Promise<boolean> {
  const names = (await lake.children("_lake")) ?? [];
  if (names.includes("kept/")) return true;
  for (const table of TABLE_NAMES) if ((await lake.list(table)).some(({ key }) => isOurPath(key))) return true;
  return false;
}

export async function planRepair(attempt: Attempt, request: RunRequest): Promise<RepairPlan> {
  const at = new Date().toISOString();
  const given = parseMaintenance("repair", request.options);
  const lake = await openLake(given.lake, attempt.signal);
  await assertNotBusy(lake, request);
  const { manifest } = await lastKnownManifest(lake);
  const format = await formatOfTables(lake, manifest);
  if (!manifest && !format && !(await hasAnythingOfOurs(lake)))
    throw new Fault(
      "fatal",
      `No lake at ${lake.root}: nothing there was written by this pipeline. Build one with sparkify run.`,
    );
  const found = { format, ownsEvents: await ownsEvents(lake, manifest, []) };
  const runUnder = (stored: StoredDefinition | undefined) =>
    maintenanceRun(request, "repair", given, { manifest, stored, ...found });
  const known = { manifest, stored: await findDefinition(lake, manifest), given: given.definition };
  const { stored: definition, warnings } = await chooseDefinition(lake, runUnder(known.stored), known);

  const plan = await beginRun(
    attempt,
    { lake, run: runUnder(definition), at, seen: manifest, definition },
    planUnderLease,
  );
  return { ...plan, warnings: [...warnings, ...plan.warnings] };
}
