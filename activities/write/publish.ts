import { randomUUID } from "node:crypto";
import { isMetadataKey } from "../../lake/domain/layout/data-keys.ts";
import { tablesOf } from "../../lake/domain/model/schema.ts";
import { buildsOnFindings, COMMANDS } from "../../lake/domain/run/commands.ts";
import { historyMs } from "../../lake/domain/run/options.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadHistory } from "../../lake/domain/state/history.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { ERASURE_PENDING, isJournalNote, readJournal } from "../../lake/domain/state/journal.ts";
import { FILES, keyOf } from "../../lake/domain/state/kept.ts";
import type { Manifest, TableIds } from "../../lake/domain/state/manifest.ts";
import { snapshotOf } from "../../lake/domain/state/snapshot.ts";
import type { Snapshot } from "../../lake/domain/state/snapshot.ts";
import type { Format, Publication } from "../../lake/domain/tables/format.ts";
import { loadFormat } from "../../lake/domain/tables/load.ts";
import { groupBy } from "../../lake/lists.ts";
import { foldersOfRun, tablesOfRun } from "../run.ts";
import type { Run, Start } from "../run.ts";
import type { Step } from "../step.ts";
import { surveyTables } from "../table-listing.ts";

/**
 * The files that a conversion, or a crashed run in another format, has left in the tables' folders.
 * Only the journal names them.
 */
async function leftovers({ lake, files }: Snapshot, run: Run, format: Format, journal: string[]): Promise<string[]> {
  const all = Object.values(files).flat();
  const current = new Set(all.map(keyOf));
  const candidates = journal.filter((key) => !current.has(key) && !isJournalNote(key));
  if (format.writesInPlace || candidates.length === 0) return COMMANDS[run.command].setsFormat ? candidates : [];
  const others = new Set((await surveyTables(lake, run, { files: all, isCurrent: true })).others.map(({ key }) => key));
  return candidates.filter((key) => others.has(key));
}

/** The manifest's fields that tell a table's identity. A table that never had an id gets one here. */
export function tableIdsAfter(run: Run, start: Start, previous: Manifest | undefined) {
  const known: TableIds = { ...previous?.tableIds, ...start.tableIds };
  const tables = run.format ? tablesOfRun(run) : [];
  const withoutId = tables.filter((table) => !known[`${run.format}/${table}`]);
  for (const table of withoutId) known[`${run.format}/${table}`] = randomUUID();
  // A lake that format 2 began has no ids on record, even for the tables that it has.
  const existing = previous && previous.options.format === run.format ? tablesOf(previous.options) : [];
  const newTables = withoutId.filter((table) => !existing.includes(table));
  return { ...(Object.keys(known).length > 0 && { tableIds: known }), ...(newTables.length > 0 && { newTables }) };
}

function dropsPastOf(run: Run, journal: string[]): Publication["dropsPast"] {
  if (journal.includes(ERASURE_PENDING)) return "all";
  return buildsOnFindings(run.command) ? "changed" : "none";
}

/**
 * The run whose name a snapshot gets. An `apply` that changes only the definition leaves the tables' metadata as it is.
 */
function runThatShapedTables({ runs: [last, before] }: Manifest): string {
  const changedOnlyDefinition =
    COMMANDS[last.command].definition === "given" && last.filesWritten + last.filesDeleted === 0;
  const { id, sameAs } = changedOnlyDefinition && before ? before : last;
  return sameAs ?? id;
}

/**
 * A table usually keeps its last snapshot but one for good. Under a retention it goes when the lake's past states have.
 */
function snapshotLifetime(run: Run, { definition }: Manifest, states: State[]): number {
  return definition?.definition?.retention && states.length === 1 ? 0 : historyMs(run.keepHistory);
}

/** Step 6 of a commit: makes the tables that readers see equal to the manifest. Returns warnings. */
export async function publishCommit({ lake, assertLease }: Step, run: Run, manifest: Manifest): Promise<string[]> {
  const format = await loadFormat(run);
  if (format.writesInPlace && !COMMANDS[run.command].setsFormat) return [];
  const [files, states, journal] = await Promise.all([
    loadRows(lake, manifest.lists.files, FILES),
    loadHistory(lake, manifest),
    readJournal(lake),
  ]);
  const snapshot = snapshotOf(lake, manifest, files);
  const warnings = await format.publish(snapshot, foldersOfRun(run), {
    runId: runThatShapedTables(manifest),
    restorable: new Set(states.map(({ summary }) => summary.id)),
    keepMs: snapshotLifetime(run, manifest, states),
    dropsPast: dropsPastOf(run, journal),
    idOf: (table) => manifest.tableIds?.[`${run.format}/${table}`],
    hasHadMetadata: (table) => buildsOnFindings(run.command) || !manifest.newTables?.includes(table),
    fence: assertLease,
  });
  // Metadata first, so that no reader of the old format finds a table with files missing.
  const byKind = groupBy(await leftovers(snapshot, run, format, journal), isMetadataKey);
  for (const keys of [byKind.get(true), byKind.get(false)]) {
    if (!keys) continue;
    await assertLease("now");
    await lake.remove(keys.sort());
    await lake.sync(keys);
  }
  return warnings;
}
