import type { Built } from "../activities/check/tables.ts";
import type { QuerySteps, SqlResults } from "../activities/sql/exchange.ts";
import { fanOut } from "./fan-out.ts";
import { step } from "./step.ts";
import { together } from "./together.ts";

/** Runs the lake's own tables and checks on the staged rows. Each is a stage of its own, whose steps share its days. */
export async function runOwnSql(built: Built): Promise<SqlResults> {
  const plan = await step("plan queries", "planSql", built);
  const { run, lists, waves } = plan;

  function runQuery({ kind, name, tasks, reads }: QuerySteps): Promise<void> {
    const upstream = waves.flat().filter((other) => other.kind === "table" && reads.includes(other.name));
    const shared = { run, lists, kind, name, upstream: upstream.map((table) => table.tasks) };
    return fanOut(kind === "table" ? `build table ${name}` : `run check ${name}`, "runQuery", tasks, shared);
  }

  for (const wave of waves) await together(wave.map((query) => () => runQuery(query)));
  return step("gather queries", "gatherSql", plan);
}
