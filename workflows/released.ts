// A history that an earlier release recorded has that release's results. These functions read them for a workflow, and
// activities/released/ brings them up to date for the steps.

import { patched } from "@temporalio/workflow";
import type { Plan } from "../activities/extract/plan.ts";
import type { ErasePlan } from "../activities/maintenance/erase.ts";
import type { Run, Start } from "../activities/run.ts";
import type { Tasks } from "../lake/domain/run/tasks.ts";
import type { Catalog } from "../lake/domain/run/warehouses.ts";
import { fanOut } from "./fan-out.ts";
import { inTurn, together } from "./together.ts";

type EarlierRun = Partial<Run> & { hasSql?: boolean; refreshesGlue?: boolean };

export const hasSql = (run: EarlierRun) => run.definition?.hasSql ?? run.hasSql;
export const hasFileTables = (run: EarlierRun) => run.definition?.fileTables !== undefined;
export const staleCatalogs = (run: EarlierRun): Catalog[] =>
  run.found?.staleCatalogs ?? (run.refreshesGlue ? ["glue"] : []);

/** Under lake format 1, the plan has these two fields in place of `start`. */
export function startOf(plan: Plan & { startedAt?: string; follows?: string }): Start {
  return plan.start ?? { at: plan.startedAt, follows: plan.follows };
}

/** Under lake formats 2 and 3, an erasure has steps of its own. */
export function eraseAsReleased(plan: ErasePlan): Promise<void> {
  const { run, files } = plan as unknown as { run: Run; files: Tasks };
  return fanOut("erase rows", "eraseRows", files, { run });
}

/** As `together`, for stages that follow each other in the histories of earlier releases. */
export const sideBySide: typeof together = (branches) => (patched("side-by-side") ? together : inTurn)(branches);
