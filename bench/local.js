import { figure, memory, sameRows, stages, target, time } from "./findings.js";
import { medians, sparkify } from "./measure.js";
import { countRows, duckdb, spark } from "./peers.js";
import { logsOf, realSet, warm } from "./workspace.js";

async function compare(name, input, args, timesSpark) {
  console.log(`\n${name}, local folder ${args}`);
  warm(input);
  const [ours, script] = await medians(5, [() => sparkify(input, { args }), () => duckdb(input, args)]);
  const rows = await countRows(ours.output);
  sameRows(rows, await countRows(script.output), "The DuckDB script");
  figure("ours", `${time(ours)}, ${memory(ours)}`);
  stages(ours);
  figure("DuckDB script", `${time(script)}, ${memory(script)}`);
  figure("our time against the script's", `${(ours.seconds / script.seconds).toFixed(2)}x`);
  if (process.env.SKIP_SPARK) return;
  const theirs = await spark(input, args);
  sameRows(rows, await countRows(theirs.output), "PySpark");
  figure("PySpark", `${time(theirs)}, ${memory(theirs)}`);
  target("our speed against PySpark's", theirs.seconds / ours.seconds, { atLeast: timesSpark });
}

export async function local() {
  const { name, input } = await realSet();
  for (const args of [[], ["--no-events"]]) {
    await compare(name, input, args, 55);
    await compare("1 GB of logs", await logsOf(1), args, 13);
  }
}
