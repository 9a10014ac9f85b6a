import { whole } from "../../../lake/core/store/store.ts";
import { tableOfPath } from "../../../lake/domain/layout/paths.ts";
import { perTable } from "../../../lake/domain/model/schema.ts";
import type { TableName } from "../../../lake/domain/model/schema.ts";
import { DEFAULTS, lastingOptions } from "../../../lake/domain/run/options.ts";
import { loadRows } from "../../../lake/domain/state/arrow-files.ts";
import { DAMAGED } from "../../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../../lake/domain/state/manifest.ts";
import { sum } from "../../../lake/lists.ts";
import { conformToDefinition, mayNeedConforming } from "../../definition/conform.ts";
import { Masker } from "../../definition/masking.ts";
import { definitionOfRun } from "../../definition/run-definition.ts";
import { leased } from "../../leased.ts";
import { nothingRead, scopeOf } from "../../scope.ts";
import type { Scope } from "../../scope.ts";
import { tableFilesOf } from "../../staging.ts";
import type { Run } from "../../step.ts";
import { inferMatching } from "./infer-matching.ts";
import { ANY_NUMBER, FILE_STATES } from "./inspect-tables.ts";
import { findLost, withNewerFiles } from "./lost.ts";
import type { RepairPlan } from "./plan.ts";
import { recoverEvents } from "./recover-events.ts";
import { recoverSongs } from "./recover-songs.ts";
import type { Recovery } from "./recovery.ts";
import { withRereadSources } from "./reread.ts";
import { restoreHistory } from "./restore-history.ts";
import { repairWarnings } from "./warnings.ts";

// The last step of a repair that is its own. After it the extracts are whole, and the tables are built from them as usual.

/** The run, with options under which every row that the tables hold stays. The lake remembers those that had to change. */
async function withFittingOptions(recovery: Recovery): Promise<Run> {
  const { run, manifest, files } = recovery;
  const unknownFiles = [...files.keys()].filter((path) => files.get(path) === "unknown");
  const hasUnknownFile = (table: TableName) => unknownFiles.some((path) => tableOfPath(path) === table);

  const mayDropPlays = run.tablesAreNewer || (run.matchedOnly && hasUnknownFile("songplays"));
  const matching =
    !manifest || mayDropPlays ? await inferMatching(recovery, manifest || run.isDefined ? run : undefined) : {};
  const fitting = { ...matching, noEvents: run.noEvents && !hasUnknownFile("events") };
  // Only `apply` changes a definition.
  if (run.isDefined) return { ...run, ...fitting };

  const changes = Object.entries(fitting).filter(([name, value]) => value !== run[name as keyof typeof fitting]);
  const remembered = { ...DEFAULTS, ...manifest?.runs[0].options, ...Object.fromEntries(changes) };
  return { ...run, ...fitting, restoredOptions: lastingOptions(remembered) };
}

/** The most rows of each table that the repair may lose. Without a count in the manifest, a bad file may have had any. */
function rowsBeyondRepair({ unreadable, altered, passedOver }: Recovery, { unreliableRows }: RepairPlan) {
  const unknowable = new Set([...[...unreadable, ...altered].map(tableOfPath), ...passedOver]);
  return unreliableRows && perTable((table) => (unknowable.has(table) ? ANY_NUMBER : unreliableRows[table]));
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

export const recoverRows = leased(async (step, plan: RepairPlan): Promise<Scope> => {
  const { lake } = step;
  const { manifest } = await lastKnownManifest(lake);

  // 1. Take in the sources that were read again, and see what is still lost.
  const { sources, missing, lostParts, read, ...reread } = await withRereadSources(lake, plan);
  // The tables may have columns and masks that an older `_lake/` lacks, and rows can be compared only in the same form.
  const { parts } = mayNeedConforming(plan.run)
    ? await conformToDefinition(lake, plan.run, { sources, parts: reread.parts }, { onlyPresent: true })
    : reread;
  const fileStates = await loadRows(lake, plan.files, FILE_STATES);
  const files = new Map(fileStates.map(({ path, state }) => [path, state]));
  const lost = findLost(plan, missing, lostParts);
  const recovery: Recovery = {
    step,
    run: plan.run,
    manifest,
    masker: Masker.of(lake, await definitionOfRun(lake, plan.run)),
    sources,
    parts,
    missing,
    files,
    tableFiles: await tableFilesOf(lake, plan.run),
    lost: plan.run.tablesAreNewer ? withNewerFiles(lost, files) : lost,
    unreadable: new Set(),
    altered: new Set(),
    passedOver: new Set(),
    recovered: {},
  };

  // 2. Take the rest from the tables. Songs come first, since a recovered play takes its title from its song.
  await recoverSongs(recovery);
  await recoverEvents(recovery);
  if (!plan.run.dryRun) await saveUnreadableFiles(recovery);

  // 3. Settle the options and the history, and have every table built again.
  const run = await withFittingOptions(recovery);
  const { history, dropped } = await restoreHistory(lake, manifest, recovery, run);
  const readReport = {
    ...nothingRead(repairWarnings(recovery, plan, run, dropped)),
    headline: `${run.dryRun ? "Would repair" : "Repaired"} the lake.`,
    filesRead: read.length,
    bytesRead: sum(read, (source) => source.size),
    recordsRead: sum(read, (source) => source.records),
  };
  const change = { run, start: plan.start, base: undefined, sources, parts: recovery.parts, history, readReport };
  return { ...(await scopeOf(lake, change)), beyondRepair: rowsBeyondRepair(recovery, plan) };
});
