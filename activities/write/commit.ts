import { Fault } from "../../lake/fault.ts";
import { writeFlatSongs } from "../../lake/formats/flat-songs.ts";
import { sum } from "../../lake/lists.ts";
import { FLAT_SONGS } from "../../lake/model/schema.ts";
import type { RunOutcome } from "../../lake/run/summary.ts";
import { loadFrame, loadRows, saveList } from "../../lake/state/arrow-files.ts";
import { findErased } from "../../lake/state/erased.ts";
import { filesOfHistory, loadHistory, withoutValues } from "../../lake/state/history.ts";
import { JOURNAL_KEY, loadPaths } from "../../lake/state/journal.ts";
import { FILES, FLAT_SONGS_KEY, keyOf, PARTS } from "../../lake/state/kept.ts";
import type { Part } from "../../lake/state/kept.ts";
import { stillHolds } from "../../lake/state/lease.ts";
import { filesOfLists } from "../../lake/state/listed-files.ts";
import {
  encodeManifest,
  findManifest,
  FORMAT_VERSION,
  lastKnownManifest,
  MANIFEST_KEY,
  RUNS_REMEMBERED,
} from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import type { Store } from "../../lake/store/store.ts";
import { erasedKey } from "../erasure/erased-list.ts";
import { loadResults, WRITTEN } from "../staging.ts";
import { isErasing, leased, openLake, tableOptionsOf } from "../step.ts";
import type { Attempt } from "../step.ts";
import { cleanUp } from "./clean-up.ts";
import { historyAfter } from "./next-history.ts";
import { outcomeOf } from "./outcome.ts";
import type { Commit } from "./outcome.ts";
import { publishCommit, tableIdsAfter } from "./publish.ts";

/** The kept files that the last commit did not have, or that this run may have written again. */
async function newKeptFiles(lake: Store, { built }: Commit, manifest: Manifest, parts: Part[]): Promise<string[]> {
  const older = built.parts === built.base?.parts ? parts : await loadRows(lake, built.base?.parts, PARTS);
  const known = new Set([
    ...(built.base ? await filesOfLists(lake, built.base) : []),
    ...older.map((part) => part.file),
  ]);
  const rewritten = built.history ? filesOfHistory(await loadHistory(lake, manifest)) : [];
  return [
    ...new Set([...(await filesOfLists(lake, manifest.lists)), ...parts.map((part) => part.file), ...rewritten]),
  ].filter((key) => !known.has(key));
}

const writeManifest = leased(async (step, commit: Commit): Promise<Manifest> => {
  const { lake } = step;
  const { run, built, writes } = commit;
  const [unchanged, parts, deleted, { stored, manifest: previous }, ...results] = await Promise.all([
    loadRows(lake, writes.unchanged, FILES),
    loadRows(lake, built.parts, PARTS),
    writes.deletions ? loadPaths(lake, writes.toDelete) : [],
    lastKnownManifest(lake),
    loadResults(lake, writes.dimensions, WRITTEN),
    loadResults(lake, writes.songs, WRITTEN),
    loadResults(lake, writes.songplays, WRITTEN),
    loadRows(lake, commit.trimmed, WRITTEN),
  ]);
  const overtaken = new Fault("fatal", `Another run committed to ${lake.root} during this one. Run again.`);
  if (previous?.runs[0].id !== built.start.follows) throw overtaken;

  const written = [...new Map(results.flat().map((file) => [file.path, file])).values()];
  const files = [...unchanged, ...written].sort((a, b) => (a.path < b.path ? -1 : 1));
  const isSame =
    built.base &&
    written.length === 0 &&
    writes.deletions === 0 &&
    files.length === sum(Object.values(previous!.runs[0].tables), (table) => table.files);
  const filesKey = isSame ? built.base!.files : await saveList(lake, "files", FILES, files);
  const filesWritten = written.filter((file) => file.state !== "same").length;
  const outcome = await outcomeOf(lake, commit, { files, filesWritten, parts, previous });
  const history = await historyAfter(lake, commit, previous, { outcome, parts, filesKey });
  const songs = built.catalog.staged ? await loadFrame(lake, built.catalog.kept, FLAT_SONGS) : undefined;
  if (songs) await step.assertLease("now");
  const earlierRuns = (previous?.runs ?? []).slice(0, RUNS_REMEMBERED - 1);
  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    options: tableOptionsOf(run),
    lists: {
      sources: built.sources,
      parts: built.parts,
      catalog: built.catalog.kept,
      latestPlays: built.latestPlays.kept,
      days: commit.days,
      files: filesKey,
      history,
    },
    flatSongs: songs ? await writeFlatSongs(lake, songs) : previous!.flatSongs,
    erased: run.hasErasures ? await findErased(lake, erasedKey(run)) : undefined,
    ...tableIdsAfter(run, built.start, previous),
    runs: [outcome, ...(isErasing(run) ? earlierRuns.map(withoutValues) : earlierRuns)],
  };

  // The manifest must not reach the disk before what it names.
  const changed = [...written.map(keyOf), ...deleted, ...(songs ? [FLAT_SONGS_KEY] : [])];
  await lake.sync([...changed, ...(await newKeptFiles(lake, commit, manifest, parts))]);
  await step.assertLease("now");
  if (await lake.swap(MANIFEST_KEY, encodeManifest(manifest), stored, { durable: true })) return manifest;
  // The winner may be an earlier attempt of this very step, which the retry will find.
  throw new Fault("passing", overtaken.message);
});

/** Makes the run's work the lake's state with one conditional write, then publishes it, clears up and lets go of the lake. */
export async function commitRun(attempt: Attempt, commit: Commit): Promise<RunOutcome> {
  const { run } = commit;
  const lake = await openLake(run.output, attempt.signal);
  // A retry may meet its own earlier success.
  const { manifest: found } = await findManifest(lake);
  const isDone = found?.runs.some(({ id }) => id === run.id);
  const manifest = isDone ? found! : await writeManifest(attempt, commit);
  const outcome = manifest.runs.find(({ id }) => id === run.id)!;
  if (isDone && !(await stillHolds(lake, run))) {
    const mayLag = run.format && outcome === manifest.runs[0] && (await lake.stat(JOURNAL_KEY));
    if (!mayLag) return outcome;
    throw new Fault(
      "fatal",
      `This run has committed, but another took ${lake.root} over before its tables showed that. They do once a run ends well.`,
    );
  }
  const warnings = await publishCommit(attempt, { run, manifest });
  await cleanUp(attempt, { run, manifest });
  return { ...outcome, warnings: [...outcome.warnings, ...warnings] };
}
