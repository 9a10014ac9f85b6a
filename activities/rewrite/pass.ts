// One rewrite of one change: choosing its units, and taking in what has come of them.

import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { Damage } from "../../lake/damage.ts";
import type { State } from "../../lake/domain/state/history.ts";
import type { Part } from "../../lake/domain/state/kept.ts";
import { groupBy, sum } from "../../lake/lists.ts";
import { extractsOf, partsBefore, withExtracts, withWarnings } from "../change.ts";
import type { Change } from "../change.ts";
import type { Step } from "../step.ts";
import { intactExtracts, pastStates, rewriteHistory } from "./past-states.ts";
import type { Preparation, RewriteContext, Tally } from "./rewrite.ts";
import { REWRITE_NAMES, REWRITES } from "./rewrites.ts";
import type { RewriteName } from "./rewrites.ts";
import { rewriteUnits, stateUpdater, unitOf } from "./units.ts";
import type { Rewritten, UnitPart } from "./units.ts";

export interface Pass extends Preparation {
  name: RewriteName;
  change: Change;
  context: RewriteContext;
}

const NOTHING_FOUND: Preparation = { warnings: [], unsureStates: [], files: {} };

export async function beginPass(lake: Store, name: RewriteName, change: Change, prepared?: Preparation): Promise<Pass> {
  const preparation = prepared ?? (await REWRITES[name].prepare?.(lake, change)) ?? NOTHING_FOUND;
  const context = { lake, run: change.run, present: await extractsOf(lake, change), files: preparation.files };
  return { ...preparation, name, change, context };
}

/** The past states that a pass reaches. */
export async function statesOf({ name, change, context }: Pass): Promise<State[]> {
  return REWRITES[name].reach === "every state" ? pastStates(context.lake, change.history) : [];
}

/** The units to rewrite, in the present and in these states. */
export async function unitsOf({ name, change, context }: Pass, states: State[]): Promise<UnitPart[][]> {
  const { lake, present } = context;
  const { batchesOf, reads } = REWRITES[name];
  const chosen = batchesOf && new Set(await batchesOf(context, await partsBefore(lake, change)));
  const units = new Map<string, UnitPart[]>();

  function add(parts: Part[]): void {
    const ofChosen = parts.filter(({ batch }) => chosen?.has(batch) ?? true);
    for (const batchParts of groupBy(ofChosen, ({ batch }) => batch).values()) {
      if (reads && !batchParts.some((part) => reads(part.holds))) continue;
      const unit = unitOf(batchParts);
      units.set(
        unit,
        batchParts.map((part) => ({ ...part, unit })),
      );
    }
  }
  add(present.parts);
  for await (const { parts } of intactExtracts(lake, states)) add(parts);
  return [...units.values()];
}

export function tallyOf({ tally }: Rewritten): Tally {
  const byName = [...groupBy(tally, ({ name }) => name)];
  return new Map(byName.map(([name, counts]) => [name, sum(counts, ({ count }) => count)]));
}

/** The change with the rewritten files in place of the old, in the present and in these states. */
export async function endPass(pass: Pass, states: State[], rewritten: Rewritten): Promise<Change> {
  const { lake, present } = pass.context;
  const rewrite = REWRITES[pass.name];
  const update = stateUpdater(rewritten, await rewrite.noter?.(pass.context));

  const after = update(present);
  if ("damaged" in after)
    throw new Damage(
      lake.root,
      `${child(lake.root, after.damaged)} is missing or damaged, so nothing was ${rewrite.verb}.`,
    );
  const { history, warnings } = await rewriteHistory(lake, states, pass.unsureStates, update);

  let change = withWarnings(pass.change, [...pass.warnings, ...warnings]);
  if (history) change = { ...change, history };
  if (after.sources !== present.sources || after.parts !== present.parts) change = withExtracts(change, after);
  if (after.parts !== present.parts && change.edited !== "values") change = { ...change, edited: rewrite.edits };

  const outcome = {
    hasEdited: rewritten.changed.length > 0,
    hasUnsureStates: pass.unsureStates.length > 0,
    tally: tallyOf(rewritten),
  };
  return rewrite.finish?.(change, outcome) ?? change;
}

/** Rewrites these units of the present in this very step. */
export async function runPass(step: Step, pass: Pass, units: UnitPart[][]): Promise<Change> {
  return endPass(pass, [], await rewriteUnits(step, REWRITES[pass.name], pass.context, units.flat()));
}

/**
 * Takes a change through every rewrite that is due, at once and in the present alone.
 * `prepare` stands in for a rewrite's own.
 */
export async function rewritePresent(
  step: Step,
  given: Change,
  prepare: { [Name in RewriteName]?: (change: Change) => Promise<Preparation> },
): Promise<Change> {
  let change = given;
  for (const name of REWRITE_NAMES) {
    if (!(await REWRITES[name].isDue(step.lake, change))) continue;
    const pass = await beginPass(step.lake, name, change, await prepare[name]?.(change));
    change = await runPass(step, pass, await unitsOf(pass, []));
  }
  return change;
}
