import type { Row } from "../../lake/columns/frame.ts";
import { formatOfRun } from "../../lake/formats/detect.ts";
import { ownsEvents } from "../../lake/formats/ownership.ts";
import { discover } from "../../lake/input/discover.ts";
import type { Listed } from "../../lake/input/discover.ts";
import { readAs } from "../../lake/input/read.ts";
import { sum } from "../../lake/lists.ts";
import type { SourceKind } from "../../lake/model/records.ts";
import { historyMs, parseOptions, repeatOf } from "../../lake/run/options.ts";
import type { Settings } from "../../lake/run/options.ts";
import type { Tasks } from "../../lake/run/tasks.ts";
import { loadRows, saveRows } from "../../lake/state/arrow-files.ts";
import { unlessDamaged } from "../../lake/state/damage.ts";
import { sourceKey, SOURCES } from "../../lake/state/kept.ts";
import type { Source } from "../../lake/state/kept.ts";
import { lastKnownManifest, lostManifest, readManifest } from "../../lake/state/manifest.ts";
import type { Manifest } from "../../lake/state/manifest.ts";
import { child } from "../../lake/store/location.ts";
import type { Store } from "../../lake/store/store.ts";
import { sourceBatches } from "../batching.ts";
import { assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning, RunRequest } from "../begin.ts";
import { baseOf } from "../scope.ts";
import type { Base } from "../scope.ts";
import { BATCH, saveTasks } from "../staging.ts";
import { openLake } from "../step.ts";
import type { Attempt, Run, Start, Step } from "../step.ts";
import { listTablesToReplace, listTablesToUpdate } from "../table-listing.ts";
import { unreadableWarnings } from "./bad-input.ts";
import { saveSourceEdits } from "./drop-replaced.ts";
import type { SourceEdit } from "./drop-replaced.ts";
import { checkGaps, checkSourcesExist, goneSourcesWarning } from "./input-checks.ts";
import type { FoundSources } from "./input-checks.ts";
import { findMoves, movedUrl } from "./moves.ts";
import type { Move } from "./moves.ts";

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
}

export function saveExtractTasks(lake: Store, run: Run, kind: SourceKind, batches: Row<typeof BATCH>[][]) {
  return saveTasks(lake, `${run.folder}/extract-${kind}`, {
    shape: BATCH,
    batches,
    sizeOf: (batch) => (kind === "songs" ? batch.length : sum(batch, (file) => file.size)),
  });
}

/** The files to read, what becomes of the known sources, and those of them that are and are not in the input. */
function changesOf(run: Run, found: FoundSources, sources: Source[], moves: Move[]) {
  const known = new Map(sources.map((source) => [sourceKey(source), source]));
  const edits = new Map<Source, SourceEdit>();
  const edit = (source: Source, action: SourceEdit["action"], newUrl: string | null) =>
    edits.set(source, { ...source, action, newUrl });
  for (const source of moves.length ? sources : []) {
    const url = movedUrl(source, moves);
    if (url === undefined) continue;
    known.delete(sourceKey(source));
    // Where the lake has read the file at both places, the new one is the later version.
    if (known.has(sourceKey({ ...source, url }))) edit(source, "drop", null);
    else known.set(sourceKey({ ...source, url }), (edit(source, "move", url), source));
  }

  const unchanged: Source[] = [];
  function needsReading(kind: SourceKind, file: Listed, wanted: string): boolean {
    const key = sourceKey({ kind, url: file.url });
    const source = known.get(key);
    if (!source) return true;
    known.delete(key);
    const isCurrent = source.state === "forgotten" || (source.state !== "recovered" && source.readAs === wanted);
    const isSame = isCurrent && source.version === file.version && source.size === file.size;
    if (isSame) unchanged.push(source.url === file.url ? source : { ...source, url: file.url });
    else edit(source, "drop", file.url);
    return !isSame;
  }
  const toRead = (kind: SourceKind, wanted = readAs(kind, run)) =>
    found[kind].files.filter((file) => needsReading(kind, file, wanted));
  return {
    songs: toRead("songs"),
    logs: toRead("logs"),
    edits: [...edits.values()],
    unchanged,
    gone: [...known.values()],
  };
}

async function planUnderLease(
  step: Step,
  beginning: Beginning,
  found: FoundSources,
): Promise<Omit<Plan, "filesSkipped">> {
  const { lake } = step;
  const { run, start, manifest } = beginning;
  const isAppend = run.mode === "append";
  if (isAppend && beginning.isLost) throw lostManifest(lake, beginning);
  if (isAppend) await listTablesToUpdate(lake, run, manifest);
  else await listTablesToReplace(lake, run, beginning);

  const loading = loadRows(lake, manifest?.lists.sources, SOURCES);
  const sources = isAppend ? await loading : ((await unlessDamaged(loading)) ?? []);
  const gaps = checkGaps(found, run, sources);
  // All that an overwrite takes over is which sources are forgotten.
  const known = isAppend ? sources : sources.filter((source) => source.state === "forgotten");
  const { moves, warnings } = known.length
    ? await findMoves(step, run, { found, sources, parts: manifest!.lists.parts })
    : { moves: [], warnings: [] };
  const changes = changesOf(run, found, known, moves);
  const extracts = (kind: SourceKind) =>
    saveExtractTasks(lake, run, kind, sourceBatches(kind, changes[kind], run.batchFiles));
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
      ...(isAppend && manifest ? goneSourcesWarning(run, manifest, changes.gone) : []),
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
  const { manifest } = await lastKnownManifest(lake);
  const settings = "lake" in given ? repeatOf(given, (await readManifest(lake)).runs[0].options) : given;
  await assertNotBusy(lake, request);

  const inputs = [settings.input, settings.songs, settings.logs].filter((each) => each !== undefined);
  const isOurs = await ownsEvents(lake, manifest, inputs);
  const run = newRun(request, {
    ...settings,
    keepHistory: keepHistoryOf(settings, manifest),
    format: await formatOfRun(lake, manifest, settings),
    command: "run",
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
  const plan = await beginRun(attempt, { lake, run, at }, (step, beginning) =>
    planUnderLease(step, beginning, { songs, logs }),
  );
  return { ...plan, filesSkipped: songs.skipped + logs.skipped, warnings: [...warnings, ...plan.warnings] };
}
