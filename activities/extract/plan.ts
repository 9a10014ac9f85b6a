import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import { discover } from "../../lake/domain/input/discover.ts";
import type { SourceKind } from "../../lake/domain/model/records.ts";
import { historyMs, parseOptions, repeatOf } from "../../lake/domain/run/options.ts";
import type { Settings } from "../../lake/domain/run/options.ts";
import { inputChangeWarnings } from "../../lake/domain/run/remembered.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { formatOfRun } from "../../lake/domain/state/detect-format.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import { lastKnownManifest, readManifest } from "../../lake/domain/state/manifest.ts";
import type { Manifest } from "../../lake/domain/state/manifest.ts";
import { ownsEvents } from "../../lake/domain/tables/ownership.ts";
import { sum } from "../../lake/lists.ts";
import { sourceBatches } from "../batching.ts";
import { assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning, RunRequest } from "../begin.ts";
import { baseOf } from "../scope.ts";
import type { Base } from "../scope.ts";
import { BATCH, saveTasks } from "../staging.ts";
import type { BatchFile } from "../staging.ts";
import { openLake } from "../step.ts";
import type { Attempt, Run, Start, Step } from "../step.ts";
import { unreadableWarnings } from "./bad-input.ts";
import { saveSourceEdits } from "./drop-replaced.ts";
import { checkGaps, checkSourcesExist, unlistedSourcesWarning } from "./input-checks.ts";
import type { FoundSources } from "./input-checks.ts";
import { movedUrl } from "./move-candidates.ts";
import { findMoves } from "./moves.ts";
import { sourceChanges } from "./source-changes.ts";

export interface Plan {
  run: Run;
  start: Start;
  /** What an append builds on. An overwrite builds on nothing. */
  base: Base | undefined;
  /** For an overwrite, the key of the sources that stay forgotten. */
  forgotten?: string;
  songs: Tasks;
  logs: Tasks;
  /** Kept extracts that hold rows of sources that have changed or moved. */
  prunes: Tasks;
  filesSkipped: number;
  warnings: string[];
  /** For `forget`: what it does, in one sentence. */
  headline?: string;
}

export function saveExtractTasks(lake: Store, run: Run, kind: SourceKind, files: BatchFile[]) {
  return saveTasks(lake, `${run.folder}/extract-${kind}`, {
    shape: BATCH,
    batches: sourceBatches(files, run.batchFiles),
    sizeOf: (batch) => (kind === "songs" ? batch.length : sum(batch, (file) => file.size)),
  });
}

async function planUnderLease(
  step: Step,
  beginning: Beginning,
  found: FoundSources,
): Promise<Omit<Plan, "filesSkipped">> {
  const { lake } = step;
  const { run, start, manifest } = beginning;
  const isAppend = run.mode === "append";
  const loading = loadRows(lake, manifest?.lists.sources, SOURCES);
  const sources = isAppend ? await loading : ((await unlessDamaged(loading)) ?? []);
  const gaps = checkGaps(found, run, sources);
  // All that an overwrite takes over is which sources are forgotten.
  const known = isAppend ? sources : sources.filter((source) => source.state === "forgotten");
  const { moves, warnings } = known.length ? await findMoves(step, run, found, sources) : { moves: [], warnings: [] };
  const changes = sourceChanges(run, found, known, moves);
  const extracts = (kind: SourceKind) => saveExtractTasks(lake, run, kind, changes.toRead[kind]);
  const forgotten = !isAppend && known.length ? `${run.folder}/forgotten.arrow` : undefined;
  if (forgotten)
    await saveRows(
      lake,
      forgotten,
      SOURCES,
      known.map((each) => ({ ...each, url: movedUrl(each, moves) ?? each.url })),
    );
  return {
    run,
    start,
    base: isAppend && manifest ? baseOf(manifest) : undefined,
    forgotten,
    songs: await extracts("songs"),
    logs: await extracts("logs"),
    prunes: await saveSourceEdits(lake, run, isAppend ? changes.edits : []),
    warnings: [
      ...gaps,
      ...warnings,
      ...unreadableWarnings(changes.unchanged),
      ...(isAppend && manifest ? unlistedSourcesWarning(run, found, manifest, changes.unlisted) : []),
    ],
  };
}

/** A run that leaves the option out must not cut short a history that an earlier one asked for. */
function keepHistoryOf({ keepHistory }: Settings, manifest: Manifest | undefined): Settings["keepHistory"] {
  const earlier = manifest?.runs[0].options.keepHistory;
  return keepHistory ?? (historyMs(earlier) > historyMs(undefined) ? earlier : undefined);
}

/** Checks the options, lists the input, takes the lease and cuts what is new or changed into batches. */
export async function planRun(attempt: Attempt, request: RunRequest): Promise<Plan> {
  const at = new Date().toISOString();
  const given = parseOptions(request.options);
  const lake = await openLake("lake" in given ? given.lake : given.output, attempt.signal);
  const isRepeat = "lake" in given;
  const manifest = isRepeat ? await readManifest(lake) : (await lastKnownManifest(lake)).manifest;
  const settings = isRepeat ? repeatOf(given, manifest!.runs[0].options) : given;
  await assertNotBusy(lake, request);

  const inputs = [settings.input, settings.songs, settings.logs].filter((each) => each !== undefined);
  const isOurs = await ownsEvents(lake, manifest, inputs);
  const run = newRun(request, {
    ...settings,
    keepHistory: keepHistoryOf(settings, manifest),
    format: await formatOfRun(lake, manifest, settings),
    command: "run",
    isRepeat,
    ownsEvents: isOurs,
  });

  // Listing comes before the lease, so that a mistyped input leaves nothing behind in the output.
  attempt.report("listing the input");
  const [songs, logs] = await Promise.all([
    discover("songs", run, attempt.signal),
    discover("logs", run, attempt.signal),
  ]);
  const warnings = checkSourcesExist({ songs, logs }, settings, manifest);
  if (!isOurs && !run.noEvents) {
    warnings.push(
      `${child(lake.root, "events")} is not this pipeline's, so it is left alone and the lake has no events table. Move it away, or give --no-events.`,
    );
  }
  if (isRepeat) warnings.push(...inputChangeWarnings(settings, manifest!.runs[0].options));
  const plan = await beginRun(attempt, { lake, run, at, seen: manifest }, (step, beginning) =>
    planUnderLease(step, beginning, { songs, logs }),
  );
  return { ...plan, filesSkipped: songs.skipped + logs.skipped, warnings: [...warnings, ...plan.warnings] };
}
