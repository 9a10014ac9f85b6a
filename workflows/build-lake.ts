import { CancellationScope, workflowInfo } from "@temporalio/workflow";
import type { Built } from "../activities/check-tables.ts";
import type { Scope } from "../activities/gather.ts";
import type { Plan } from "../activities/plan.ts";
import type { Run } from "../activities/step.ts";
import type { RunOptions, Warehouse } from "../lake/options.ts";
import type { LoadSummary, RunSummary } from "../lake/summary.ts";
import { faultIn, plainly } from "./failure.ts";
import { fanOut } from "./fan-out.ts";
import { answerProgressQueries, progress } from "./progress.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

const MOST_PLANS = 5;

export async function buildLake(options: RunOptions): Promise<RunSummary> {
  answerProgressQueries();
  const { runId: id, workflowId } = workflowInfo();
  let plan: Plan | undefined;
  let isCommitted = false;
  try {
    for (let plans = 1; ; plans++) {
      plan = await step("plan", "planRun", { options, id, workflowId });
      if (await extractAll(plan, plans < MOST_PLANS)) break;
    }
    const built = await buildTables(await step("gather extracts", "gatherExtracts", plan));
    const outcome = await publish(plan, built, await checkAll(built));
    isCommitted = true;
    return { ...outcome, loads: await loadWarehouses(plan.run), stages: progress() };
  } catch (error) {
    if (plan && !isCommitted) await abandon(plan.run);
    throw plainly(error, isCommitted ? "The lake is up to date, but a warehouse was not loaded.\n" : "");
  }
}

/** False means that a source vanished after it was listed, and the run must plan again. */
async function extractAll({ run, songs, logs, prunes }: Plan, mayReplan: boolean): Promise<boolean> {
  try {
    await together([
      () => fanOut("extract logs", "extract", logs, { run }),
      () => fanOut("extract songs", "extract", songs, { run }),
      () => fanOut("drop replaced rows", "prune", prunes, { run }),
    ]);
    return true;
  } catch (error) {
    if (mayReplan && faultIn(error)?.type === "replan") return false;
    throw error;
  }
}

async function buildTables(scope: Scope): Promise<Built> {
  const { run, base, days } = scope;
  const [catalog, latestPlays] = await together([
    async () => {
      const songs = scope.songs ? await step("build songs and artists", "buildSongs", scope) : { kept: base!.catalog };
      await fanOut("join songplays", "joinSongplays", days, { run, catalog: songs.kept });
      return songs;
    },
    () => (scope.users ? step("build users", "buildUsers", scope) : { kept: base!.latestPlays }),
    () => fanOut("build time", "buildTime", days, { run }),
  ]);
  return { ...scope, catalog, latestPlays };
}

async function checkAll(built: Built): Promise<string> {
  const { run, catalog, latestPlays } = built;
  const [days] = await together([
    () => step("check tables", "checkTables", built),
    () => fanOut("check plays", "checkDays", built.days, { run, catalog: catalog.kept, latestPlays: latestPlays.kept }),
  ]);
  return days;
}

/** What is referred to is written before what refers to it, and taken away after. */
async function publish({ startedAt, follows }: Plan, built: Built, days: string) {
  const { run, ...writes } = await step("plan writes", "planWrites", built);
  await fanOut("write dimensions", "writeFiles", writes.dimensions, { run });
  await fanOut("write songs", "writeFiles", writes.songs, { run });
  await fanOut("write songplays", "writeFiles", writes.songplays, { run });
  const trimmed =
    writes.deletions || writes.mayShrink ? await step("trim tables", "trimTables", { run, ...writes }) : undefined;
  const { sources, parts, catalog, latestPlays, intake } = built;
  return step("commit", "commitRun", {
    run,
    startedAt,
    follows,
    sources,
    parts,
    catalog,
    latestPlays,
    intake,
    days,
    writes,
    trimmed,
  });
}

/** Athena's count of the files themselves comes first, as a last check before they are copied elsewhere. */
async function loadWarehouses({ output, load, retryWindow }: Run): Promise<LoadSummary[]> {
  const loadOne = (warehouse: Warehouse) =>
    step(`load ${warehouse}`, "loadWarehouse", { output, warehouse, retryWindow });
  const glue = load.includes("glue") ? [await loadOne("glue")] : [];
  // One warehouse's failure is no reason to stop another's load.
  const others = await Promise.allSettled(load.filter((warehouse) => warehouse !== "glue").map(loadOne));
  return [
    ...glue,
    ...(await Promise.all(
      others.map((each) => (each.status === "fulfilled" ? each.value : Promise.reject(each.reason))),
    )),
  ];
}

async function abandon(run: Run): Promise<void> {
  await CancellationScope.nonCancellable(() => step("release the lake", "abandonRun", { run })).catch(() => {});
}
