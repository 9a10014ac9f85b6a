import type { Built } from "../activities/check/tables.ts";
import type { QuerySteps, SqlPlan } from "../activities/sql/exchange.ts";
import { fanOut } from "./fan-out.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

async function runRound({ run, lists, waves }: SqlPlan): Promise<void> {
  function runQuery({ kind, name, tasks, reads }: QuerySteps): Promise<void> {
    const upstream = waves.flat().filter((other) => other.kind === "table" && reads?.includes(other.name));
    const shared = { run, lists, kind, name, upstream: upstream.map((table) => table.tasks) };
    return fanOut(kind === "table" ? `build table ${name}` : `run check ${name}`, "runQuery", tasks, shared);
  }
  for (const wave of waves) await together(wave.map((query) => () => runQuery(query)));
}

/**
 * Runs the lake's own tables and checks on the staged rows. Each is a stage of its own, whose steps share
 * its days. A query is planned once the tables that it reads are built, since it need not run where those
 * have come out as they were.
 */
export async function runQueries(built: Built): Promise<SqlPlan> {
  let plan = await step("plan queries", "planSql", built);
  await runRound(plan);
  for (let round = 2; plan.waiting?.length; round++) {
    plan = await step(`plan queries round ${round}`, "planSql", {
      ...built,
      earlier: [...plan.earlier!, ...plan.waves.flat()],
      before: { waiting: plan.waiting, results: plan.results!, upToDate: plan.upToDate },
    });
    await runRound(plan);
  }
  return plan;
}
