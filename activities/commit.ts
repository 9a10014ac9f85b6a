import { loadFrame, loadRows, saveNamed } from "../lake/arrow-files.ts";
import { meter } from "../lake/checksum.ts";
import { toFrame } from "../lake/columns/frame.ts";
import { regroup } from "../lake/columns/reshape.ts";
import { toParquet } from "../lake/columns/to-parquet.ts";
import { Fault } from "../lake/fault.ts";
import { liveHolder } from "../lake/lease.ts";
import { DAYS, FILES, FLAT_SONGS_KEY, KEPT } from "../lake/ledger.ts";
import { groupBy, sum } from "../lake/lists.ts";
import { findManifest, FORMAT_VERSION, MANIFEST_KEY, RUNS_REMEMBERED } from "../lake/manifest.ts";
import type { Manifest, RecordedRun } from "../lake/manifest.ts";
import { tableOfPath } from "../lake/paths.ts";
import { countedAs } from "../lake/rules/match.ts";
import { FLAT_SONGS, perTable } from "../lake/schema.ts";
import type { RunOutcome } from "../lake/summary.ts";
import type { Built } from "./check-tables.ts";
import { cleanUp } from "./clean-up.ts";
import type { WritePlan } from "./plan-writes.ts";
import type { Plan } from "./plan.ts";
import { loadResults, WRITTEN } from "./staging.ts";
import { leased, openLake } from "./step.ts";
import type { Attempt, Run, Step } from "./step.ts";

export interface Commit
  extends Pick<Plan, "startedAt" | "follows">, Pick<Built, "sources" | "parts" | "catalog" | "latestPlays" | "intake"> {
  run: Run;
  days: string;
  writes: Omit<WritePlan, "run">;
  trimmed: string | undefined;
}

async function writeFlatSongs({ lake, assertLease }: Step, catalog: string): Promise<string> {
  const songs = await loadFrame(lake, catalog, FLAT_SONGS);
  const { pass, reading } = meter();
  await assertLease("now");
  await lake.write(FLAT_SONGS_KEY, pass(toParquet(FLAT_SONGS, regroup([songs], 131_072))));
  return reading().checksum;
}

const writeManifest = leased(async (step, commit: Commit): Promise<Manifest> => {
  const { lake } = step;
  const { run, writes } = commit;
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
  if (previous?.runs[0].id !== commit.follows) throw overtaken;
  const outcome: RecordedRun = {
    id: run.id,
    workflowId: run.workflowId,
    output: run.output,
    mode: run.mode,
    startedAt: commit.startedAt,
    finishedAt: new Date().toISOString(),
    tables: perTable((table) => ({
      rows: sum(byTable.get(table)!, (file) => file.rows),
      files: byTable.get(table)!.length,
    })),
    plays: sum(days, (day) => day.plays),
    matchedPlays: sum(days, (day) => day[countedAs(run)]),
    filesWritten: written.filter((file) => file.state !== "same").length,
    filesDeleted: writes.deletions,
    ...commit.intake,
  };
  const manifest: Manifest = {
    formatVersion: FORMAT_VERSION,
    options: { match: run.match, matchedOnly: run.matchedOnly, repairText: run.repairText },
    lists: {
      sources: commit.sources,
      parts: commit.parts,
      catalog: commit.catalog.kept,
      latestPlays: commit.latestPlays.kept,
      days: commit.days,
      files: await saveNamed(lake, `${KEPT}/files`, toFrame(FILES, files)),
    },
    flatSongs: commit.catalog.staged ? await writeFlatSongs(step, commit.catalog.kept) : previous!.flatSongs,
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
