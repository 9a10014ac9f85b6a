import type { Store } from "../../lake/core/store/store.ts";
import { columnsOfKind } from "../../lake/domain/model/own-columns.ts";
import { FLAT_SONGS, isBuiltIn } from "../../lake/domain/model/schema.ts";
import { withoutValues, withValues } from "../../lake/domain/run/redactions.ts";
import type { Redaction } from "../../lake/domain/run/redactions.ts";
import { hasRowChanges } from "../../lake/domain/run/summary.ts";
import type { RunOutcome } from "../../lake/domain/run/summary.ts";
import { loadRows } from "../../lake/domain/state/arrow-files.ts";
import { loadSongs, shardFilesOf } from "../../lake/domain/state/catalog.ts";
import { findErased, withErasureOf } from "../../lake/domain/state/erased.ts";
import { filesOfHistory, loadHistory } from "../../lake/domain/state/history.ts";
import { JOURNAL_KEY, loadPaths } from "../../lake/domain/state/journal.ts";
import { FILES, FLAT_SONGS_KEY, inListOrder, keyOf, PARTS } from "../../lake/domain/state/kept.ts";
import type { Part, TableFile } from "../../lake/domain/state/kept.ts";
import { stillHolds } from "../../lake/domain/state/lease.ts";
import { filesOfLists } from "../../lake/domain/state/listed-files.ts";
import { saveList } from "../../lake/domain/state/long-lists.ts";
import {
  encodeManifest,
  findManifest,
  FORMAT_VERSION,
  lastKnownManifest,
  MANIFEST_KEY,
  RUNS_REMEMBERED,
} from "../../lake/domain/state/manifest.ts";
import type { Found, Manifest } from "../../lake/domain/state/manifest.ts";
import { stateDefinitionOf } from "../../lake/domain/state/stored-definition.ts";
import { writeFlatSongs } from "../../lake/domain/tables/flat-songs.ts";
import { Fault } from "../../lake/fault.ts";
import { sum } from "../../lake/lists.ts";
import { definitionOfRun } from "../definition/run-definition.ts";
import { erasedKey } from "../erasure/erased-list.ts";
import { leased, openLake } from "../leased.ts";
import { hasErasures, tableOptionsOf } from "../run.ts";
import type { Run } from "../run.ts";
import { changedInputs } from "../run-inputs.ts";
import { loadResults, WRITTEN } from "../staging.ts";
import type { Written } from "../staging.ts";
import type { Attempt, Step } from "../step.ts";
import { committedFiles } from "../table-listing.ts";
import { cleanUp } from "./clean-up.ts";
import { writeCopies } from "./manifest-copies.ts";
import { addToHistory, changedDays } from "./next-history.ts";
import { outcomeOf } from "./outcome.ts";
import type { Commit } from "./outcome.ts";
import { wavesOf } from "./plan-writes.ts";
import { publishCommit, tableIdsAfter } from "./publish.ts";

// The commit. It may be cut off after any of these steps, and retried or followed by another run.
//
// 1. Check that no other run has committed since this one began.
// 2. Save the new lists under `_lake/kept/`. They are named for their content, so they replace nothing. If the songs
//    have changed, replace `_lake/songs.parquet`.
// 3. Flush all that the new manifest names to disk.
// 4. Replace the manifest by one conditional write. From here on, the run has committed.
// 5. Write the copies of the manifest and of its parts: `manifest.copy.json`, `_definition.json` and `_erased.json`.
// 6. Give Iceberg and Delta tables their snapshots.
// 7. Delete the journal and all that is no longer needed, and release the lease.

const overtakenMessage = (lake: Store) => `Another run committed to ${lake.root} during this one. Run again.`;

/** The files that the write steps wrote. One that was trimmed afterwards is given as it is now. */
async function loadWritten(lake: Store, { writes, trimmed }: Commit): Promise<Written[]> {
  const results = await Promise.all([
    ...wavesOf(writes).map((wave) => loadResults(lake, wave, WRITTEN)),
    loadRows(lake, trimmed, WRITTEN),
  ]);
  return [...new Map(results.flat().map((file) => [file.path, file])).values()];
}

/** Returns the key of the list of table files. If no file has changed, that is the list which the lake has. */
async function saveFileList(
  lake: Store,
  { built, writes }: Commit,
  { files, written, previous }: Result,
): Promise<string> {
  if (built.base && written.length === 0 && writes.deletions === 0) {
    const filesBefore = sum(Object.values(previous!.runs[0].tables), (table) => table.files);
    if (files.length === filesBefore) return built.base.files;
  }
  return saveList(lake, "files", FILES, files, { base: built.base?.files });
}

/** Writes `_lake/songs.parquet` again if the songs were built, and are one shard. Returns its checksum. */
async function updateFlatSongs({ lake, assertLease }: Step, { run, built }: Commit, previous: Manifest | undefined) {
  if (!built.catalog.staged) return previous!.flatSongs;
  const files = await shardFilesOf(lake, built.catalog.kept, "songs");
  if (files.length > 1) return undefined;
  const songs = await loadSongs(lake, files[0]!, FLAT_SONGS, columnsOfKind(run.definition, "songs"));
  await assertLease("now");
  return writeFlatSongs(lake, songs);
}

/** The lake as the run's steps have left it. */
interface Result {
  files: TableFile[];
  written: Written[];
  parts: Part[];
  previous: Manifest | undefined;
}

/** A run's manifest, and the warnings of which it has a version without values. */
interface Committed {
  manifest: Manifest;
  redactions: Redaction[];
}

function timesOfLastChanges({ tables, finishedAt }: RunOutcome, previous: Manifest | undefined): Manifest["changedAt"] {
  const times = Object.entries(tables).flatMap(([name, table]) => {
    const time = hasRowChanges(table) || !previous?.runs[0].tables[name] ? finishedAt : previous.changedAt?.[name];
    return isBuiltIn(name) || !time ? [] : [[name, time] as const];
  });
  return times.length > 0 ? Object.fromEntries(times) : undefined;
}

async function nextManifest(step: Step, commit: Commit, result: Result): Promise<Committed> {
  const { lake } = step;
  const { run, built } = commit;
  const { files, written, parts, previous } = result;

  const filesKey = await saveFileList(lake, commit, result);
  const filesBefore = filesKey === previous?.lists.files ? files : await committedFiles(lake, previous);
  const filesWritten = written.filter((file) => file.state !== "same").length;
  const { redactions, ...draft } = await outcomeOf(lake, commit, { files, filesWritten, parts, previous });
  const definition = run.definition.isStored ? await definitionOfRun(lake, run) : undefined;
  const { history, outcome } = await addToHistory(lake, commit, previous, {
    outcome: withoutValues(draft, redactions),
    parts,
    filesKey,
    definition: stateDefinitionOf(definition),
    changedDays: changedDays(filesBefore ?? [], files),
    files,
  });
  const flatSongs = await updateFlatSongs(step, commit, previous);
  const erased = hasErasures(run) ? await findErased(lake, erasedKey(run)) : undefined;
  const earlierRuns = (previous?.runs ?? []).slice(0, RUNS_REMEMBERED - 1);
  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    options: { ...tableOptionsOf(run), tables: definition?.tables },
    lists: {
      sources: built.sources,
      parts: built.parts,
      catalog: built.catalog.kept,
      latestPlays: built.latestPlays.kept,
      days: commit.days,
      files: filesKey,
      history,
      ...(built.sql && { results: built.sql.results }),
      ...(built.fileTables && { keys: built.fileTables.keys }),
    },
    flatSongs,
    erased: erased && withErasureOf(erased, outcome),
    definition,
    inputs: (await changedInputs(lake, run))?.known ?? previous?.inputs,
    ...tableIdsAfter(run, built.start, previous),
    changedAt: timesOfLastChanges(outcome, previous),
    runs: [outcome, ...earlierRuns.map((earlier) => withoutValues(earlier))],
  };
  return { manifest, redactions };
}

/** The kept files that the last commit did not have, or that this run may have written again. */
async function newKeptFiles(lake: Store, { built }: Commit, manifest: Manifest, parts: Part[]): Promise<string[]> {
  const { base } = built;
  const partsBefore = built.parts === base?.parts ? parts : await loadRows(lake, base?.parts, PARTS);
  const listsBefore = base ? await filesOfLists(lake, base) : [];
  const known = new Set([...listsBefore, ...partsBefore.map((part) => part.file)]);

  const lists = await filesOfLists(lake, manifest.lists);
  const rewrittenHistory = built.history ? filesOfHistory(await loadHistory(lake, manifest)) : [];
  const all = new Set([...lists, ...parts.map((part) => part.file), ...rewrittenHistory]);
  return [...all].filter((key) => !known.has(key));
}

/** Steps 1 to 4. */
const commitManifest = leased(async (step, { found, ...commit }: Commit & { found: Found }): Promise<Committed> => {
  const { lake } = step;
  const { built, writes } = commit;
  const [unchanged, written, deleted, parts, { stored, manifest: previous }] = await Promise.all([
    loadRows(lake, writes.unchanged, FILES),
    loadWritten(lake, commit),
    writes.deletions > 0 ? loadPaths(lake, writes.toDelete) : [],
    loadRows(lake, built.parts, PARTS),
    found.manifest ? found : lastKnownManifest(lake),
  ]);
  if (previous?.runs[0].id !== built.start.follows) throw new Fault("fatal", overtakenMessage(lake));

  const files = inListOrder([...unchanged, ...written]);
  const twice = files.find(({ path }, index) => path === files[index - 1]?.path);
  if (twice) throw new Fault("fatal", `This run has planned ${twice.path} twice, and commits nothing. Run again.`);
  const { manifest, redactions } = await nextManifest(step, commit, { files, written, parts, previous });

  const flatSongs = built.catalog.staged && manifest.flatSongs ? [FLAT_SONGS_KEY] : [];
  const kept = await newKeptFiles(lake, commit, manifest, parts);
  await lake.sync([...written.map(keyOf), ...deleted, ...flatSongs, ...kept]);

  await step.assertLease("now");
  const isSwapped = await lake.swap(MANIFEST_KEY, encodeManifest(manifest), stored, { durable: true });
  // The winner may be an earlier attempt of this very step, which the retry will find.
  if (!isSwapped) throw new Fault("passing", overtakenMessage(lake));
  return { manifest, redactions };
});

/** Steps 5 to 7. Returns warnings. */
const finishCommit = leased(async (step, { run, manifest }: { run: Run; manifest: Manifest }): Promise<string[]> => {
  await writeCopies(step, manifest);
  const warnings = await publishCommit(step, run, manifest);
  await cleanUp(step, run, manifest);
  return warnings;
});

/** For a run that has committed and has since lost the lease. It fails if its snapshots may never have been made. */
async function assertPublished(lake: Store, run: Run, manifest: Manifest): Promise<void> {
  const isLastCommit = manifest.runs[0].id === run.id;
  if (!run.format || !isLastCommit || !(await lake.stat(JOURNAL_KEY))) return;
  throw new Fault(
    "fatal",
    `This run has committed, but another took ${lake.root} over before its tables showed that. They do once a run ends well.`,
  );
}

export async function commitRun(attempt: Attempt, commit: Commit): Promise<RunOutcome> {
  const { run } = commit;
  const lake = await openLake(run.output, attempt.signal);

  // A retry may find that an earlier attempt has committed.
  const found = await findManifest(lake);
  const hasCommitted = found.manifest?.runs.some(({ id }) => id === run.id);
  const { manifest, redactions } = hasCommitted
    ? { manifest: found.manifest!, redactions: [] }
    : await commitManifest(attempt, { ...commit, found });
  const stored = manifest.runs.find(({ id }) => id === run.id)!;
  const outcome = withValues(stored, commit.built.readReport.firstRejects, redactions);
  if (hasCommitted && !(await stillHolds(lake, run))) {
    await assertPublished(lake, run, manifest);
    return outcome;
  }

  const warnings = await finishCommit(attempt, { run, manifest });
  return { ...outcome, warnings: [...outcome.warnings, ...warnings] };
}
