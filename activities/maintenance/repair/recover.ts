import { child } from "../../../lake/core/store/location.ts";
import { whole } from "../../../lake/core/store/store.ts";
import { firstTimeKept } from "../../../lake/domain/definition/definition.ts";
import { dayOfPath, tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { DAY } from "../../../lake/domain/model/days.ts";
import { perTable } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { DEFINED_BY } from "../../../lake/domain/run/defined-by.ts";
import { loadRows } from "../../../lake/domain/state/arrow-files.ts";
import { DAMAGED, sourceKey } from "../../../lake/domain/state/kept.ts";
import type { Extracts } from "../../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../../lake/domain/state/manifest.ts";
import type { StoredDefinition } from "../../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../../lake/fault.ts";
import { sum } from "../../../lake/lists.ts";
import { some } from "../../../lake/wording.ts";
import { extractsOf, nothingRead } from "../../change.ts";
import type { Change } from "../../change.ts";
import { Unmasker } from "../../definition/lifted-masks.ts";
import { Masker } from "../../definition/masking.ts";
import { RealValues } from "../../definition/real-values.ts";
import { definitionOfRun } from "../../definition/run-definition.ts";
import { erasedUsersOf } from "../../erasure/erased-list.ts";
import { planSearch, saveSearch, urlsWithoutPath } from "../../erasure/search.ts";
import { leased } from "../../leased.ts";
import { rewritePresent } from "../../rewrite/pass.ts";
import type { Preparation } from "../../rewrite/rewrite.ts";
import { proposeChange } from "../../rewrite/steps.ts";
import type { Next } from "../../rewrite/steps.ts";
import { hasErasures, purgesPast, purging, tablesAreNewer } from "../../run.ts";
import type { Run } from "../../run.ts";
import { withSourcesAdopted } from "../../run-inputs.ts";
import { tableFilesOf } from "../../staging.ts";
import type { Step } from "../../step.ts";
import { inferMatching } from "./infer-matching.ts";
import { ANY_NUMBER, FILE_STATES } from "./inspect-tables.ts";
import type { FileState } from "./inspect-tables.ts";
import { findLost, withNewerFiles } from "./lost.ts";
import type { RepairPlan } from "./plan.ts";
import { recoverEvents } from "./recover-events.ts";
import { recoverFileTables } from "./recover-file-tables.ts";
import { recoverSongs } from "./recover-songs.ts";
import type { Recovery } from "./recovery.ts";
import { withRereadSources } from "./reread.ts";
import { restoreHistory } from "./restore-history.ts";
import { learnRealValues } from "./table-rows.ts";
import { repairWarnings } from "./warnings.ts";

// The last step of a repair that is its own.
// After it the extracts are whole, and the tables are built from them as usual.

/**
 * The run, with options under which every row that the tables hold stays. The lake remembers those that had to change.
 */
async function withFittingOptions(recovery: Recovery): Promise<Run> {
  const { run, manifest, files } = recovery;
  const unknownFiles = [...files.keys()].filter((path) => files.get(path) === "unknown");
  const hasUnknownFile = (table: TableName) => unknownFiles.some((path) => tableOfPath(path) === table);

  const { outlastsState, followsRuns } = DEFINED_BY[run.definedBy];
  const mayDropPlays = tablesAreNewer(run) || (run.matchedOnly && hasUnknownFile("songplays"));
  const matching =
    !manifest || mayDropPlays ? await inferMatching(recovery, manifest || outlastsState ? run : undefined) : {};
  const fitting = { ...matching, noEvents: run.noEvents && !hasUnknownFile("events") };
  if (!followsRuns) return { ...run, ...fitting };

  const changes = Object.entries(fitting).filter(([name, value]) => value !== run[name as keyof typeof fitting]);
  return { ...run, ...fitting, remember: { ...run.remember, ...Object.fromEntries(changes) } };
}

/**
 * The most rows of each table that the repair may lose. Without a count in the manifest, a bad file may have had any.
 */
function rowsBeyondRepair({ unreadable, altered, passedOver }: Recovery, { unreliableRows }: RepairPlan) {
  const unknowable = new Set([...[...unreadable, ...altered].map(tableOfPath), ...passedOver]);
  return (
    unreliableRows &&
    perTable((table) => (unknowable.has(table) ? ANY_NUMBER : unreliableRows[table]!), Object.keys(unreliableRows))
  );
}

/**
 * A repair that must reach every erased or masked value cannot keep a file that it cannot read.
 * Nor may it destroy the file.
 */
function assertMayKeepCopies({ run, unreadable, tableFiles }: Recovery): void {
  if (unreadable.size === 0 || !(purgesPast(run) || run.found.erasures === "pending")) return;
  const urls = [...unreadable].map((path) => child(run.output, tableFiles.keyAt(path)));
  throw new Fault(
    "fatal",
    `These files cannot be read, and may be the last copy of their rows: ${some(urls, 20)}. The lake cannot keep them, since they may hold masked values or erased users. No table was changed.\n` +
      "Move them out of the lake, and repair again.",
  );
}

/** Copies the table files that could not be read. Another tool may read them, and nothing else holds their rows. */
async function saveUnreadableFiles({ step: { lake }, run, unreadable, tableFiles }: Recovery): Promise<void> {
  for (const path of unreadable) {
    const opened = await lake.open(tableFiles.keyAt(path));
    if (!opened) continue;
    const key = `${DAMAGED}/${run.id}/${path}`;
    await lake.write(key, await whole(opened.chunks));
    await lake.sync([key]);
  }
}

/** The time before which the retention keeps no day, and the tables have none. */
function expiredInTables(stored: StoredDefinition, files: Map<string, FileState>): number | undefined {
  const keepFrom = firstTimeKept(stored.definition, Date.now());
  const days = [...files.keys()].flatMap((path) => dayOfPath(path) ?? []);
  return keepFrom && days.reduce((first, day) => Math.min(first, day * DAY), keepFrom);
}

/**
 * The newer tables are free of the erased users, and these sources of an older `_lake/` could bring their events back.
 */
function assertCanTellErased(root: string, urls: string[]): void {
  if (urls.length === 0) return;
  throw new Fault(
    "fatal",
    `The _lake/ of ${root} has logs that were read before their input said where userId is, so it cannot tell which of their events are an erased user's: ${some(urls, 3)}. No table was changed.\n` +
      "Put a later copy of _lake/ in its place. Or move _lake/ out of the lake and repair again, which keeps every row of the tables and loses the history.",
  );
}

/**
 * An older `_lake/` may have users, days and values that the lake has since let go of, and lack columns that it has
 * gained. Its rows can be compared with the tables' only in the same form.
 */
async function inFormOfTables(step: Step, { run, start }: RepairPlan, given: Extracts, keepFrom: number | undefined) {
  const { lake } = step;
  const expiring = { ...run, definition: { ...run.definition, keepFrom } };
  const proposed = { run: expiring, start, base: undefined, ...given, readReport: nothingRead([]) };

  // Only the present is searched and rewritten here. The past states follow once they have been repaired.
  async function searchPresent(change: Change): Promise<Preparation> {
    const present = await extractsOf(lake, change);
    const search = await planSearch(lake, run, [present]);
    if (tablesAreNewer(run)) assertCanTellErased(lake.root, urlsWithoutPath(search, present.sources));
    return { warnings: [], unsureStates: [], files: await saveSearch(lake, run, search) };
  }
  const change = await rewritePresent(step, await withSourcesAdopted(lake, proposed), { erasure: searchPresent });
  const { sources, parts } = await extractsOf(lake, change);
  return { run: purging(run, change.run.purges), sources, parts };
}

export const recoverRows = leased(async (step, plan: RepairPlan): Promise<Next> => {
  const { lake } = step;
  const { manifest } = await lastKnownManifest(lake);

  // 1. Take in the sources that were read again, and see what is still lost.
  const { lostParts, read, ...reread } = await withRereadSources(lake, plan);
  const fileStates = await loadRows(lake, plan.files, FILE_STATES);
  const files = new Map(fileStates.map(({ path, state }) => [path, state]));
  const stored = await definitionOfRun(lake, plan.run);
  const keepFrom = tablesAreNewer(plan.run) ? expiredInTables(stored, files) : stored.expiredBefore;
  const { sources, parts, ...conformed } = await inFormOfTables(step, plan, reread, keepFrom);
  const lacks = new Map([...reread.missing].map(([source, rows]) => [sourceKey(source), rows]));
  const missing = new Map(
    sources.filter((each) => lacks.has(sourceKey(each))).map((each) => [each, lacks.get(sourceKey(each))!]),
  );
  const lost = findLost(plan, missing, lostParts);

  const recovery: Recovery = {
    step,
    run: conformed.run,
    manifest,
    stored,
    masker: Masker.of(lake, stored),
    unmasker: Unmasker.of(lake, stored),
    realValues: new RealValues(),
    erased: await erasedUsersOf(lake, plan.run),
    reread: new Set(fileStates.flatMap(({ path, isReread }) => (isReread ? path : []))),
    sources,
    parts,
    missing,
    files,
    tableFiles: await tableFilesOf(lake, plan.run),
    lost: tablesAreNewer(plan.run) ? withNewerFiles(lost, files) : lost,
    unreadable: new Set(),
    altered: new Set(),
    passedOver: new Set(),
    erasedTimes: new Set(),
    expiredBefore: stored.expiredBefore ?? -Infinity,
    expiredUsers: new Set(),
    recovered: {},
  };

  // 2. Take the rest from the tables. Songs come first, since a recovered play takes its title from its song.
  await learnRealValues(recovery);
  await recoverSongs(recovery);
  await recoverEvents(recovery);
  await recoverFileTables(recovery);
  assertMayKeepCopies(recovery);
  if (!plan.run.dryRun) await saveUnreadableFiles(recovery);

  // 3. Settle the options and the history, and have every table built again.
  // A recovered row may have an erased user's id outside `user_id`, so the extracts are searched once more.
  const fitting = await withFittingOptions(recovery);
  const run: Run = hasErasures(fitting) ? { ...fitting, found: { ...fitting.found, erasures: "pending" } } : fitting;
  const { history, dropped } = await restoreHistory(lake, manifest, recovery, run);
  const readReport = {
    ...nothingRead(repairWarnings(recovery, plan, run, dropped)),
    headline: `${run.dryRun ? "Would repair" : "Repaired"} the lake.`,
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
    filtered: sum(read, (source) => source.filtered),
  };
  const change = { run, start: plan.start, base: undefined, sources, parts: recovery.parts, history, readReport };
  return proposeChange(step, { ...change, remarks: { beyondRepair: rowsBeyondRepair(recovery, plan) } });
});
