import { toRows } from "../../lake/core/columns/frame.ts";
import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { isUnknownSource } from "../../lake/domain/model/source-names.ts";
import { parseMaintenance } from "../../lake/domain/run/maintenance-check.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { findFrame, loadRows, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { saveErased, withInputs, withUsers } from "../../lake/domain/state/erased.ts";
import { loadHistory } from "../../lake/domain/state/history.ts";
import type { State } from "../../lake/domain/state/history.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Source } from "../../lake/domain/state/kept.ts";
import { readManifest } from "../../lake/domain/state/manifest.ts";
import { count } from "../../lake/wording.ts";
import { rowBatches } from "../batching.ts";
import type { RunRequest } from "../begin.ts";
import { blindSpotsIn, refusalToErase } from "../erasure/blind-spots.ts";
import type { ErasureContext } from "../erasure/blind-spots.ts";
import { erasedKey, erasedUsersOf } from "../erasure/erased-list.ts";
import { idsInLake, MATCHED, reportOnIds, tagOf } from "../erasure/given-ids.ts";
import { ID_PATHS, keyOfLog } from "../erasure/id-places.ts";
import { rewriteFiles, TAKEN, withRewrites } from "../erasure/kept-files.ts";
import { certaintyTest, MARKS, positionsByBatch } from "../erasure/other-paths.ts";
import { intactExtracts, loadExtracts, rewriteHistory, warningOfDroppedStates } from "../erasure/past-states.ts";
import { planSearch } from "../erasure/search.ts";
import { leased } from "../leased.ts";
import { sourceAdopter } from "../run-inputs.ts";
import { baseOf, nothingRead, scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import { loadResults, saveTasks } from "../staging.ts";
import type { Attempt, Run, Start, Task } from "../step.ts";
import { beginMaintenance } from "./begin-maintenance.ts";

export interface ErasePlan {
  run: Run;
  start: Start;
  /** The kept files of every state that the lake keeps. */
  files: Tasks;
  /** The ids of the runs whose states the erasure cannot be sure of, and so removes. */
  unsureStates?: string[];
  /** Under `partial`, a sentence for each kind of source in which it cannot look. */
  blindSpots?: string[];
}

/** An erasure's scope, and the warnings that name ids, which the workflow returns and the lake does not keep. */
export type ErasureScope = Scope & { unrecordedWarnings?: string[] };

const idPathsKey = (run: Run) => `${run.folder}/id-paths.arrow`;
const marksKey = (run: Run) => `${run.folder}/marks.arrow`;

const isLogFile = ({ kind, url, state }: Source) => kind === "logs" && state !== "forgotten" && !isUnknownSource(url);

/** The ids of the past states that hold a log in which the erasure cannot look, unless the present holds it too. */
async function findUnsureStates(
  lake: Store,
  states: State[],
  present: Source[],
  logFiles: Source[],
  context: ErasureContext,
) {
  const isSure = certaintyTest(present.filter(isLogFile), logFiles);
  const blindIn = (sources: Source[]) => blindSpotsIn(sources, context).flatMap((spot) => spot.sources.map(keyOfLog));
  const blindNow = new Set(blindIn(present));
  const unsure: string[] = [];
  for await (const { state, sources } of intactExtracts(lake, states.slice(0, -1))) {
    const isBlind = blindIn(sources).some((source) => !blindNow.has(source));
    if (isBlind || !isSure(sources.filter(isLogFile))) unsure.push(state.summary.id);
  }
  return unsure;
}

/** Adds the users to the list of the erased, and cuts the kept files into batches. */
export function planErase(attempt: Attempt, request: RunRequest): Promise<ErasePlan> {
  const given = parseMaintenance("erase", request.options);
  return beginMaintenance(attempt, { ...request, command: "erase", given }, async ({ lake }, beginning) => {
    const { start, manifest, definition: stored } = beginning;
    // This command takes everyone on the list out of every state, so nothing is left to catch up on.
    const run = { ...beginning.run, hasErasures: true, hasUnappliedErasures: false };
    const ids = given.users.flatMap(await idsInLake(lake, run));
    await saveErased(lake, erasedKey(run), withInputs(withUsers(beginning.erased, ids), beginning.inputs));

    // 1. Stop if the lake as it is has logs in which the users cannot be told.
    const states = await loadHistory(lake, manifest);
    const { users, files, logFiles, idPaths, marks, withoutPath } = await planSearch(
      lake,
      run,
      intactExtracts(lake, states),
    );
    const context = { stored, users, withoutPath };
    const adopt = await sourceAdopter(lake, run);
    const present = adopt(await loadRows(lake, manifest.lists.sources, SOURCES));
    const blindSpots = blindSpotsIn(present, context);
    if (blindSpots.length > 0 && !given.partial) throw refusalToErase(blindSpots);

    // 2. Tell the steps where each log of each state has its ids.
    await saveRows(lake, idPathsKey(run), ID_PATHS, idPaths);
    await saveRows(lake, marksKey(run), MARKS, marks);
    const tasks = await saveTasks(lake, `${run.folder}/erase`, {
      shape: PARTS,
      batches: rowBatches(files, run.batchFiles),
      sizeOf: (batch) => new Set(batch.map((part) => part.file)).size,
    });
    return {
      run,
      start,
      files: tasks,
      unsureStates: await findUnsureStates(lake, states, present, logFiles, context),
      blindSpots: blindSpots.map(({ finding }) => finding),
    };
  });
}

/** Writes each kept file that has a trace of an erased user again without it. */
export const eraseRows = leased(async ({ lake, report }, { run, key }: Task) => {
  const users = (await erasedUsersOf(lake, run))!;
  const matched = new Set<string>();
  function isErased(user: string): boolean {
    if (!users.isErased(user)) return false;
    matched.add(user);
    return true;
  }
  const parts = await loadRows(lake, key, PARTS);
  // A plan of an earlier release may lack these files.
  const marks = await findFrame(lake, marksKey(run), MARKS);
  const paths = await findFrame(lake, idPathsKey(run), ID_PATHS);
  const options = {
    idPaths: paths ? toRows(paths) : [],
    positions: positionsByBatch(marks ? toRows(marks) : []),
    report,
  };
  const { replacements, taken } = await rewriteFiles(lake, parts, { ...users, isErased }, options);
  const tags = [...matched].map((user) => ({ tag: tagOf(run, user) }));
  await Promise.all([
    saveRows(lake, resultKey(key), PARTS, replacements),
    saveRows(lake, resultKey(key, "taken"), TAKEN, taken),
    saveRows(lake, resultKey(key, "matched"), MATCHED, tags),
  ]);
  return resultKey(key);
});

function warningsOf({ run, unsureStates = [], blindSpots = [] }: ErasePlan): string[] {
  const warnings = blindSpots.map((finding) => `${finding} The users' events in them stay.`);
  warnings.push(...warningOfDroppedStates(unsureStates));
  if (!run.ownsEvents)
    warnings.push(`${child(run.output, "events")} is not this pipeline's, so nothing in it is erased.`);
  const copies = run.load.filter((warehouse) => warehouse !== "glue");
  if (copies.length > 0) warnings.push(`The rows stay in ${copies.join(", ")} until the next load.`);
  return warnings;
}

/** Puts the new files in place of the old in every state, so that no rollback brings a user back. */
export const gatherErasure = leased(
  async ({ lake }, plan: ErasePlan & { options?: unknown }): Promise<ErasureScope> => {
    const { run, start, files, unsureStates = [] } = plan;
    const manifest = await readManifest(lake);
    const rewrites = {
      replacements: await loadResults(lake, files, PARTS),
      taken: await loadResults(lake, files, TAKEN, "taken"),
    };
    const states = await loadHistory(lake, manifest);
    const present = await withRewrites(lake, await loadExtracts(lake, states.at(-1)!), rewrites);
    const sure = states.filter((state) => !unsureStates.includes(state.summary.id));
    const { history, warnings } = await rewriteHistory(lake, sure, (state) => withRewrites(lake, state, rewrites));

    // A step that an earlier release scheduled has no options.
    const given = plan.options ? parseMaintenance("erase", plan.options) : { users: [] };
    const ids = await reportOnIds(lake, plan, given, manifest);
    const reach = plan.blindSpots?.length ? "part of the lake" : "the lake and its history";
    const headline = `${run.dryRun ? "Would erase" : "Erased"} ${count(ids.found, "user")} from ${reach}.`;
    const readReport = { ...nothingRead([...warnings, ...warningsOf(plan)]), headline };
    const scope = await scopeOf(lake, { run, start, base: baseOf(manifest), ...present, history, readReport });
    return { ...scope, unrecordedWarnings: ids.warnings };
  },
);
