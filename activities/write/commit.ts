import { toFrame } from "../../lake/columns/frame.ts";
import { Fault } from "../../lake/fault.ts";
import { writeFlatSongs } from "../../lake/formats/hive/files.ts";
import { tableOfPath } from "../../lake/formats/hive/paths.ts";
import { groupBy, rowsIn, sum } from "../../lake/lists.ts";
import { countedAs } from "../../lake/model/match.ts";
import { FLAT_SONGS, perTable } from "../../lake/model/schema.ts";
import type { RunOutcome } from "../../lake/run/summary.ts";
import { loadFrame, loadRows, saveNamed } from "../../lake/state/arrow-files.ts";
import { DAYS, FILES, KEPT } from "../../lake/state/kept.ts";
import { liveHolder } from "../../lake/state/lease.ts";
import { findManifest, FORMAT_VERSION, MANIFEST_KEY, RUNS_REMEMBERED } from "../../lake/state/manifest.ts";
import type { Manifest, RecordedRun } from "../../lake/state/manifest.ts";
import type { Built } from "../check/tables.ts";
import { loadResults, WRITTEN } from "../staging.ts";
import { leased, openLake } from "../step.ts";
import type { Attempt, Run } from "../step.ts";
import { cleanUp } from "./clean-up.ts";
import type { WritePlan } from "./plan-writes.ts";

export interface Commit {
  run: Run;
  built: Omit<Built, "run">;
  /** The key of the lake's new list of days. */
  days: string;
  writes: Omit<WritePlan, "run">;
  trimmed: string | undefined;
}

const writeManifest = leased(async (step, commit: Commit): Promise<Manifest> => {
  const { lake } = step;
  const { run, built, writes } = commit;
  const [unchanged, days, ...results] = await Promise.all([
    loadRows(lake, writes.unchanged, FILES),
    loadRows(lake, commit.days, DAYS),
    loadResults(lake, writes.dimensions, WRITTEN),
    loadResults(lake, writes.songs, WRITTEN),
    loadResults(lake, writes.songplays, WRITTEN),
    loadRows(lake, commit.trimmed, WRITTEN),
  ]);
  const written = [...new Map(results.flat().map((file) => [file.path, file])).values()];
  const files = [...unchanged, ...written].sort((a, b) => (a.path < b.path ? -1 : 1));
  const byTable = groupBy(files, (file) => tableOfPath(file.path));

  const { stored, manifest: previous } = await findManifest(lake);
  const overtaken = new Fault("fatal", `Another run committed to ${lake.root} during this one. Run again.`);
  if (previous?.runs[0].id !== built.start.follows) throw overtaken;
  const outcome: RecordedRun = {
    id: run.id,
    workflowId: run.workflowId,
    output: run.output,
    mode: run.mode,
    startedAt: built.start.at,
    finishedAt: new Date().toISOString(),
    tables: perTable((table) => ({
      rows: rowsIn(byTable.get(table)!),
      files: byTable.get(table)!.length,
    })),
    plays: sum(days, (day) => day.plays),
    matchedPlays: sum(days, (day) => day[countedAs(run)]),
    filesWritten: written.filter((file) => file.state !== "same").length,
    filesDeleted: writes.deletions,
    ...built.readReport,
  };
  const songs = built.catalog.staged ? await loadFrame(lake, built.catalog.kept, FLAT_SONGS) : undefined;
  if (songs) await step.assertLease("now");
  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    options: { match: run.match, matchedOnly: run.matchedOnly, repairText: run.repairText },
    lists: {
      sources: built.sources,
      parts: built.parts,
      catalog: built.catalog.kept,
      latestPlays: built.latestPlays.kept,
      days: commit.days,
      files: await saveNamed(lake, `${KEPT}/files`, toFrame(FILES, files)),
    },
    flatSongs: songs ? await writeFlatSongs(lake, songs) : previous!.flatSongs,
    runs: [outcome, ...(previous?.runs ?? []).slice(0, RUNS_REMEMBERED - 1)],
  };
  await step.assertLease("now");
  if (await lake.swap(MANIFEST_KEY, Buffer.from(JSON.stringify(manifest, null, 2)), stored)) return manifest;
  // The winner may be an earlier attempt of this very step, which the retry will find.
  throw new Fault("passing", overtaken.message);
});

/** Makes the run's work the lake's state with one conditional write, then clears up and lets go of the lake. */
export async function commitRun(attempt: Attempt, commit: Commit): Promise<RunOutcome> {
  const { run } = commit;
  const lake = await openLake(run.output, attempt.signal);
  // A retry may meet its own earlier success.
  const { manifest: found } = await findManifest(lake);
  const isDone = found?.runs.some(({ id }) => id === run.id);
  const manifest = isDone ? found! : await writeManifest(attempt, commit);
  if (!isDone || (await liveHolder(lake))?.id === run.id) await cleanUp(attempt, { run, manifest });
  const { id: _id, ...outcome } = manifest.runs.find(({ id }) => id === run.id)!;
  return outcome;
}
