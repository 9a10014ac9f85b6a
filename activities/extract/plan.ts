import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import { child, isS3, isWithin } from "../../lake/core/store/location.ts";
import { TEMPORARY } from "../../lake/core/store/store.ts";
import type { Entry, Store } from "../../lake/core/store/store.ts";
import { unlessDamaged } from "../../lake/damage.ts";
import type { Definition } from "../../lake/domain/definition/definition.ts";
import { inputsOf } from "../../lake/domain/definition/inputs.ts";
import { kindOf } from "../../lake/domain/model/kinds.ts";
import { EXTRACT_STAGES, isBuiltInKind, SOURCE_KINDS, stageOf } from "../../lake/domain/model/source-kinds.ts";
import type { PerStage } from "../../lake/domain/model/source-kinds.ts";
import { DEFINED_BY, definedByOf } from "../../lake/domain/run/defined-by.ts";
import { adviceFor } from "../../lake/domain/run/spelling.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadSegments, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { assertLoadable } from "../../lake/domain/run/warehouses.ts";
import { formatOfRun } from "../../lake/domain/state/detect-format.ts";
import { SOURCES } from "../../lake/domain/state/kept.ts";
import { LEASE_KEY } from "../../lake/domain/state/lease.ts";
import { ownsEvents } from "../../lake/domain/tables/ownership.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { sourceBatches } from "../batching.ts";
import { assertNotBusy, beginRun, newRun } from "../begin.ts";
import type { Beginning, RunRequest } from "../begin.ts";
import { baseOf } from "../change.ts";
import type { Base } from "../change.ts";
import { withMaskKey } from "../definition/mask-key.ts";
import type { Run, Start } from "../run.ts";
import { BATCH, RUNS, saveTasks } from "../staging.ts";
import type { BatchFile } from "../staging.ts";
import type { Attempt, Step } from "../step.ts";
import { unreadableWarnings } from "./bad-input.ts";
import { saveSourceEdits } from "./drop-replaced.ts";
import { withoutForgottenCopies } from "./forgotten-copies.ts";
import { checkGaps, checkSourcesExist, unlistedSourcesWarning } from "./input-checks.ts";
import { allOf, hasSourcesElsewhere, withoutSettled } from "./known-sources.ts";
import { backfillOf, listInputs } from "./listing.ts";
import type { Listing } from "./listing.ts";
import { movedUrl } from "./move-candidates.ts";
import { findMoves } from "./moves.ts";
import { resolveRun } from "./resolve-run.ts";
import type { ResolvedRun } from "./resolve-run.ts";
import { sourceChanges } from "./source-changes.ts";

/** It has the extract steps of each stage under that stage's name. */
export interface Plan extends PerStage<Tasks> {
  run: Run;
  start: Start;
  /** What an append builds on. An overwrite builds on nothing. */
  base: Base | undefined;
  /** For an overwrite, the key of the sources that stay forgotten. */
  forgotten?: string;
  /** Kept extracts that hold rows of sources that have changed or moved. */
  prunes: Tasks;
  filesSkipped: number;
  warnings: string[];
  /** For `forget` and `apply`: what it does, in one sentence. */
  headline?: string;
  differences?: string[];
  otherUserPaths?: Listing["otherUserPaths"];
}

/** The extract steps that read these files. */
export async function saveExtractTasks(lake: Store, run: Run, files: BatchFile[]): Promise<PerStage<Tasks>> {
  const byStage = groupBy(files, ({ kind }) => stageOf(kind));
  const stages = EXTRACT_STAGES.filter((stage) => isBuiltInKind(stage) || byStage.has(stage));
  const entries = await inFlight(lake, stages, async (stage) => {
    const measure = isBuiltInKind(stage) ? kindOf(stage).measure : "byte";
    const tasks = await saveTasks(lake, `${run.folder}/extract-${stage}`, {
      shape: BATCH,
      batches: sourceBatches(byStage.get(stage) ?? [], run.batchFiles),
      unit: measure,
      sizeOf: (batch) => (measure === "file" ? batch.length : sum(batch, (file) => file.size)),
    });
    return [stage, tasks];
  });
  return Object.fromEntries(entries) as PerStage<Tasks>;
}

/** Compares the listing with the sources that the lake has. Gives those that an overwrite takes over, and warnings. */
async function compareWithLake(step: Step, { run, manifest }: Beginning, listing: Listing, definition: Definition) {
  const isAppend = run.mode === "append";
  const loading = loadSegments(step.lake, manifest?.lists.sources, SOURCES);
  const segments = isAppend ? await loading : ((await unlessDamaged(loading)) ?? []);

  const namesMove = run.movedFrom !== undefined || listing.inputs.some(({ input }) => input.movedFrom !== undefined);
  const mayHaveMoved = namesMove || (DEFINED_BY[run.definedBy].infersMoves && hasSourcesElsewhere(segments, listing));
  const hasGaps = listing.inputs.some(({ found }) => found.gaps.length > 0);
  const needsAll = !isAppend || mayHaveMoved || hasGaps;
  const { sources, files } = needsAll
    ? { sources: allOf(segments), files: listing.files }
    : withoutSettled(segments, listing.files);

  const gaps = checkGaps(listing, run, sources);
  // All that an overwrite takes over is which sources are forgotten.
  const known = isAppend ? sources : sources.filter((source) => source.state === "forgotten");
  const { moves, warnings } =
    mayHaveMoved && known.length > 0
      ? await findMoves(step, run, listing, sources, manifest)
      : { moves: [], warnings: [] };
  const isBackfill = SOURCE_KINDS.some((kind) => backfillOf(run, kind) !== undefined);
  const toCompare = isBackfill ? await withoutForgottenCopies(step, files, sources, definition) : files;
  return {
    changes: sourceChanges(run.definition, toCompare, known, moves, isAppend ? [] : sources),
    forgotten: isAppend ? [] : known.map((each) => ({ ...each, url: movedUrl(each, moves) ?? each.url })),
    warnings: [...gaps, ...warnings],
  };
}

async function planUnderLease(
  step: Step,
  beginning: Beginning,
  listing: Listing,
  definition: Definition,
): Promise<Omit<Plan, "filesSkipped">> {
  const { lake } = step;
  const { run, start, manifest } = beginning;
  const isAppend = run.mode === "append";
  const {
    changes,
    forgotten: forgottenSources,
    warnings,
  } = await compareWithLake(step, beginning, listing, definition);
  const forgotten = forgottenSources.length > 0 ? `${run.folder}/forgotten.arrow` : undefined;
  const [extracts, prunes] = await Promise.all([
    saveExtractTasks(lake, run, changes.toRead),
    saveSourceEdits(lake, run, isAppend ? changes.edits : []),
    forgotten && saveRows(lake, forgotten, SOURCES, forgottenSources),
  ]);
  return {
    run,
    start,
    base: isAppend && manifest ? baseOf(manifest) : undefined,
    forgotten,
    ...extracts,
    prunes,
    warnings: [
      ...warnings,
      ...unreadableWarnings(changes.unchanged),
      ...(isAppend && manifest ? await unlistedSourcesWarning(definition, listing, manifest, changes.unlisted) : []),
    ],
  };
}

/**
 * The outermost folder that a run must make for its own files, or undefined if `_lake/` holds more than an earlier
 * attempt at a plan leaves.
 */
async function folderToMake(lake: Store): Promise<string | undefined> {
  const entries = await lake.list("_lake", { most: 1000 });
  const isOfAttempt = ({ key }: Entry) => [LEASE_KEY, RUNS, TEMPORARY].some((place) => isWithin(key, place));
  if (entries.length >= 1000 || !entries.every(isOfAttempt)) return undefined;
  let folder = child(lake.root, "_lake");
  while (!isS3(folder) && !existsSync(dirname(folder))) folder = dirname(folder);
  return folder;
}

/** Lists the input, takes the lease and cuts what is new or changed into batches. */
export async function planReading(
  attempt: Attempt,
  request: RunRequest,
  resolved: ResolvedRun & { command: "run" | "apply"; at: string },
): Promise<Plan> {
  const { command, at, lake, manifest, stored, definition, settings, remember } = resolved;
  await assertNotBusy(lake, request);

  const inputs = inputsOf(definition);
  const places = [settings.input, ...SOURCE_KINDS.map((kind) => settings[kind]), ...inputs.map(({ from }) => from)];
  const isOurs = await ownsEvents(
    lake,
    manifest,
    places.filter((each) => each !== undefined),
  );
  const run = newRun(request, {
    ...settings,
    format: await formatOfRun(lake, manifest, settings),
    command,
    definedBy: definedByOf(stored),
    remember,
    ownsEvents: isOurs,
    ...(settings.dryRun && !manifest && { madeFolder: await folderToMake(lake) }),
  });

  // These come before the lease, so that a mistyped input or a missing key leaves nothing behind in the output.
  assertLoadable(run.load, run.format);
  if (stored) withMaskKey(lake.root, stored);
  attempt.report("listing the input");
  const ownTables = stored?.tables?.map(({ name }) => name);
  const listing = await listInputs({ definition, known: stored?.inputs ?? [] }, { ...run, ownTables }, attempt.signal);
  const warnings = checkSourcesExist(listing, settings, manifest);
  if (!isOurs && !run.noEvents) {
    warnings.push(
      `${child(lake.root, "events")} is not this pipeline's, so it is left alone and the lake has no events table. Move it away, or give ${adviceFor(run).option("noEvents")}.`,
    );
  }

  const plan = await beginRun(attempt, { lake, run, at, seen: manifest, definition: stored }, (step, beginning) =>
    planUnderLease(step, beginning, listing, definition),
  );
  const filesSkipped = sum(listing.inputs, ({ found }) => found.skipped);
  const { otherUserPaths } = listing;
  return { ...plan, filesSkipped, otherUserPaths, warnings: [...warnings, ...resolved.warnings, ...plan.warnings] };
}

/** The first step of a run. */
export async function planRun(attempt: Attempt, request: RunRequest): Promise<Plan> {
  const at = new Date().toISOString();
  return planReading(attempt, request, { ...(await resolveRun(request.options, attempt.signal)), command: "run", at });
}
