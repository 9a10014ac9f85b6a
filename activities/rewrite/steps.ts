// Takes a change through the rewrites that are due, and then on to its scope.
// A rewrite of every state is a stage of its own, and so is any that has work for several steps.
// Other workers then share it, and it resumes where it was cut off.

import { toFrame } from "../../lake/core/columns/frame.ts";
import type { Shape } from "../../lake/core/columns/frame.ts";
import { inFlight } from "../../lake/core/store/in-flight.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { resultKey } from "../../lake/domain/run/tasks.ts";
import type { Tasks } from "../../lake/domain/run/tasks.ts";
import { loadRows, saveNamed, saveRows } from "../../lake/domain/state/arrow-files.ts";
import { PARTS, SOURCES } from "../../lake/domain/state/kept.ts";
import type { Extracts } from "../../lake/domain/state/kept.ts";
import { rowBatches } from "../batching.ts";
import type { Change } from "../change.ts";
import { leased } from "../leased.ts";
import { withSourcesAdopted } from "../run-inputs.ts";
import { scopeOf } from "../scope.ts";
import type { Scope } from "../scope.ts";
import { loadResults, saveTasks } from "../staging.ts";
import type { Step, Task } from "../step.ts";
import { beginPass, endPass, runPass, statesOf, tallyOf, unitsOf } from "./pass.ts";
import type { Pass } from "./pass.ts";
import { loadExtracts } from "./past-states.ts";
import type { Preparation, Tally } from "./rewrite.ts";
import { REWRITE_NAMES, REWRITES } from "./rewrites.ts";
import type { RewriteName } from "./rewrites.ts";
import { rewriteUnits, REWRITTEN, UNIT_PARTS } from "./units.ts";
import type { Rewritten, UnitPart } from "./units.ts";

/** The keys of the lists of what the run is to commit. */
type SavedExtracts = Record<keyof Extracts, string>;

/** What the steps of a stage share. */
interface RewriteTask extends Task, Pick<Preparation, "files"> {
  rewrite: RewriteName;
  present: SavedExtracts;
}

export interface RewritePlan extends Omit<RewriteTask, "key">, Preparation {
  title: string;
  tasks: Tasks;
  change: Pick<Change, "start" | "base" | "history" | "edited" | "readReport" | "remarks">;
}

/** What a command's last step of its own returns. */
export type Next = Scope | RewritePlan;

async function savePlan({ name, change, context, ...preparation }: Pass, batches: UnitPart[][]): Promise<RewritePlan> {
  const { lake, run, present } = context;
  const { start, base, history, edited, readReport, remarks } = change;
  const stem = `${run.folder}/rewrite-${name}`;
  const sizeOf = (batch: UnitPart[]) => new Set(batch.map(({ file }) => file)).size;
  const [tasks, sources, parts] = await Promise.all([
    saveTasks(lake, stem, { shape: UNIT_PARTS, batches, unit: "file", sizeOf }),
    saveNamed(lake, `${stem}-sources`, toFrame(SOURCES, present.sources)),
    saveNamed(lake, `${stem}-parts`, toFrame(PARTS, present.parts)),
  ]);
  return {
    ...preparation,
    run,
    rewrite: name,
    title: REWRITES[name].title,
    tasks,
    present: { sources, parts },
    change: { start, base, history, edited, readReport, remarks },
  };
}

/** Plans a pass as a stage. */
export async function planStage(pass: Pass): Promise<RewritePlan> {
  return savePlan(pass, rowBatches(await unitsOf(pass, await statesOf(pass)), pass.change.run.batchFiles));
}

/** Goes on with the rewrites that follow `last`. */
export async function continueChange(step: Step, given: Change, last?: RewriteName): Promise<Next> {
  const { lake } = step;
  let change = given;
  for (const name of REWRITE_NAMES.slice(last ? REWRITE_NAMES.indexOf(last) + 1 : 0)) {
    if (!(await REWRITES[name].isDue(lake, change))) continue;
    const pass = await beginPass(lake, name, change);
    if (REWRITES[name].reach === "every state") return planStage(pass);

    const units = await unitsOf(pass, []);
    const batches = rowBatches(units, change.run.batchFiles);
    if (batches.length > 1) return savePlan(pass, batches);
    change = await runPass(step, pass, units);
  }
  return scopeOf(lake, change);
}

/** Every command's change passes here. */
export async function proposeChange(step: Step, change: Change): Promise<Next> {
  return continueChange(step, await withSourcesAdopted(step.lake, change));
}

const LISTS = Object.keys(REWRITTEN) as (keyof Rewritten)[];

export const rewriteExtracts = leased(async (step, { run, key, rewrite, present, files }: RewriteTask) => {
  const { lake } = step;
  const context = { lake, run, present: await loadExtracts(lake, present), files };
  const rewritten = await rewriteUnits(step, REWRITES[rewrite], context, await loadRows(lake, key, UNIT_PARTS));
  await inFlight(lake, LISTS, (list) => saveRows<Shape>(lake, resultKey(key, list), REWRITTEN[list], rewritten[list]));
});

/** The change after a stage's steps, and what they have counted. */
export async function endStage(lake: Store, plan: RewritePlan): Promise<{ change: Change; tally: Tally }> {
  const { run, rewrite, tasks, warnings, unsureStates, files } = plan;
  const lists = await inFlight(lake, LISTS, async (list) => [
    list,
    await loadResults(lake, tasks, REWRITTEN[list], list),
  ]);
  const rewritten = Object.fromEntries(lists) as Rewritten;
  const change = { ...plan.change, ...(await loadExtracts(lake, plan.present)), run };
  const pass = await beginPass(lake, rewrite, change, { warnings, unsureStates, files });
  return { change: await endPass(pass, await statesOf(pass), rewritten), tally: tallyOf(rewritten) };
}

export const gatherRewrite = leased(async (step, plan: RewritePlan): Promise<Next> => {
  const { change } = await endStage(step.lake, plan);
  return continueChange(step, change, plan.rewrite);
});
