// Ends a dry run: gives the summary that a commit would, and leaves the diff if one was asked for.

import { inFlight } from "../../lake/core/store/in-flight.ts";
import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { Damage } from "../../lake/damage.ts";
import { differenceOf } from "../../lake/domain/changes/lake-diff.ts";
import { leavePreview } from "../../lake/domain/changes/preview.ts";
import type { ReadableFile } from "../../lake/domain/changes/table-diff.ts";
import { framesOfFile } from "../../lake/domain/changes/versions.ts";
import { tableOfPath } from "../../lake/domain/layout/paths.ts";
import { tablesOf } from "../../lake/domain/model/schema.ts";
import type { Table, TableName } from "../../lake/domain/model/schema.ts";
import type { Difference } from "../../lake/domain/run/diff.ts";
import { changedTablesOf } from "../../lake/domain/run/summary.ts";
import type { RunOutcome } from "../../lake/domain/run/summary.ts";
import { taskKeys } from "../../lake/domain/run/tasks.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadPaths } from "../../lake/domain/state/journal.ts";
import { FILES, keyOf, PARTS } from "../../lake/domain/state/kept.ts";
import type { TableFile } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { groupBy, rowsIn } from "../../lake/lists.ts";
import { some } from "../../lake/wording.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { leased } from "../leased.ts";
import { isFromRecords, purgesPast, readsHiddenValues, tablesOfRun } from "../run.ts";
import type { Run } from "../run.ts";
import { recheckKey, STAGED } from "../staging.ts";
import type { Staged } from "../staging.ts";
import { changeWarnings, outcomeOf } from "../write/outcome.ts";
import type { Commit } from "../write/outcome.ts";
import { wavesOf } from "../write/plan-writes.ts";
import { OLD_FILES, oldFilesKey, RunVersions } from "./run-versions.ts";
import type { OldFile } from "./run-versions.ts";

const WITHHELD = "No rows are shown, since they would hold values that are erased, masked or expired on one side.";
/** Stands for the rows of a file that cannot be read. No row has such a hash. */
const UNKNOWN_ROWS = Float64Array.of(0.5);

type Committed = OldFile & Pick<TableFile, "content" | "sums">;

function readable(lake: Store, versions: RunVersions, file: Committed, table: Table): ReadableFile {
  async function* frames() {
    const remains = await versions.remainsOf(file);
    if (!Buffer.isBuffer(remains))
      throw new Damage(lake.root, `${child(lake.root, keyOf(file))} is damaged or missing.`);
    yield* framesOfFile(remains, file.path, table);
  }
  return { ...file, sums: file.sums ? JSON.parse(file.sums) : undefined, frames };
}

/**
 * Whether one side has values that the other has erased, masked or let expire. A rollback may bring expired days back.
 */
function hasHiddenValues(run: Run, { diff }: Difference, manifest: Manifest | undefined): boolean {
  const { expiredBefore = -Infinity } = manifest?.definition ?? {};
  const hasExpiredDay = Object.entries(diff).some(
    ([table, { dates }]) => isFromRecords(run, table) && Date.parse(dates[0]!) < expiredBefore,
  );
  return purgesPast(run) || readsHiddenValues(run.definition) || hasExpiredDay;
}

async function differenceOfRun(
  lake: Store,
  run: Run,
  outcome: RunOutcome,
  unchanged: TableFile[],
  writes: Staged[][],
): Promise<Difference> {
  const [versions, stored, old, toRecheck] = await Promise.all([
    RunVersions.of(lake, run),
    definitionOfRun(lake, run),
    loadRows(lake, oldFilesKey(run), OLD_FILES),
    loadPaths(lake, recheckKey(run)),
  ]);
  const of = <T extends { path: string; rows: number }>(table: TableName, files: T[]) =>
    files.filter(({ path, rows }) => rows > 0 && tableOfPath(path) === table);
  const doubtful = new Set(toRecheck);
  const withoutRows = new Set<TableName>();

  function filesBefore(name: TableName): Promise<ReadableFile[]> {
    const table = versions.tables(name).before;
    return inFlight({ concurrency: 4 }, of(name, old), async (file) => {
      const found = readable(lake, versions, file, table);
      if (!doubtful.has(file.path) && file.checksum) return found;
      const hashes = await versions.oldHashes(file, table);
      if (hashes && Buffer.isBuffer(await versions.remainsOf(file))) return found;
      withoutRows.add(name);
      return { ...found, hashes: hashes ?? UNKNOWN_ROWS, async *frames() {} };
    });
  }
  async function filesAfter(name: TableName): Promise<ReadableFile[]> {
    const table = versions.tables(name).after;
    const staged = writes.filter((chunks) => of(name, chunks).length > 0);
    return [
      ...of(name, unchanged).map((file) => readable(lake, versions, file, table)),
      ...staged.map((chunks) => ({ ...chunks[0]!, frames: () => versions.stagedRows(chunks, table) })),
    ];
  }

  const { manifest, schemas } = versions;
  const tablesBefore = [
    ...new Set([...(manifest ? tablesOf(manifest.options) : []), ...old.map(({ path }) => tableOfPath(path))]),
  ];
  const counts = new Map(changedTablesOf(outcome));
  const difference = await differenceOf(
    {
      tables: tablesBefore,
      schema: schemas.before,
      definition: (manifest ? manifest.definition : stored)?.definition,
      filesOf: filesBefore,
    },
    { tables: tablesOfRun(run), schema: schemas.after, definition: stored.definition, filesOf: filesAfter },
    [...counts.keys()],
  );

  // Hashes do not tell a row's key, and the summary has counted those from the lake's records.
  const unshown = [...withoutRows].filter((table) => difference.diff[table]);
  for (const table of unshown) {
    const { added, removed, changed } = counts.get(table)!;
    Object.assign(difference.diff[table]!, { added, removed, changed });
    delete difference.samples[table];
  }
  if (unshown.length > 0)
    difference.notes.push(
      `No rows of ${some(unshown)} are shown, since an earlier file is damaged or missing, or an unfinished run has replaced it.`,
    );
  return hasHiddenValues(run, difference, manifest) ? { ...difference, samples: {}, notes: [WITHHELD] } : difference;
}

export const previewRun = leased(async ({ lake }, commit: Commit): Promise<RunOutcome> => {
  const { run, built, writes } = commit;
  const tasks = wavesOf(writes).flatMap(taskKeys);
  const entries = (await inFlight(lake, tasks, (key) => loadRows(lake, key, STAGED))).flat();
  const planned = [...groupBy(entries, (entry) => entry.path).values()];
  const unchanged = await loadRows(lake, writes.unchanged, FILES);
  const { manifest: previous } = await lastKnownManifest(lake);
  const { redactions: _redactions, ...outcome } = await outcomeOf(lake, commit, {
    files: [...unchanged, ...planned.map((chunks) => ({ path: chunks[0]!.path, rows: rowsIn(chunks) }))],
    filesWritten: writes.differing,
    parts: await loadRows(lake, built.parts, PARTS),
    previous,
  });
  if (run.diff)
    await leavePreview(lake, run.id, {
      ...(await differenceOfRun(lake, run, outcome, unchanged, planned)),
      madeFolder: run.madeFolder,
    });
  return { ...outcome, warnings: [...outcome.warnings, ...changeWarnings(commit, previous, outcome, undefined)] };
});
