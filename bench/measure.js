import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { CLI, launch } from "../test/support/processes.js";
import { newOutput } from "./workspace.js";

const MOST_ROUNDS = Number(process.env.ROUNDS ?? Infinity);

/** The resident memory of a process and all below it, in bytes. */
function residentBytes(pid) {
  try {
    const own = Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024;
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
    return children.reduce((total, child) => total + residentBytes(child), own);
  } catch {
    return 0;
  }
}

/** Runs a whole command, and gives its time and the peak memory of all its processes together. */
export async function measure(command, args, env) {
  // What the last command wrote must not be flushed to disk during this one.
  await launch("sync", []).ended;
  const began = performance.now();
  const running = launch(command, args, { env });
  let peak = 0;
  const sampling = setInterval(() => (peak = Math.max(peak, residentBytes(running.child.pid))), 100);
  const { status, stdout, stderr } = await running.ended;
  clearInterval(sampling);
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${stderr.slice(-3000)}`);
  return { seconds: (performance.now() - began) / 1000, peak, stdout };
}

async function summarised(args, output, env, cli = CLI) {
  const { stdout, ...cost } = await measure(process.execPath, [cli, ...args, "--json"], env);
  const summary = JSON.parse(stdout);
  const rows = Object.fromEntries(Object.entries(summary.tables).map(([table, each]) => [table, each.rows]));
  return { ...cost, summary, rows, output };
}

export function sparkify(input, { output = newOutput(), args = [], env, cli } = {}) {
  return summarised(["run", "--input", input, "--output", output, ...args], output, env, cli);
}

export const repeated = (lake, env) => summarised(["run", "--lake", lake], lake, env);

/** As `sparkify`, for a lake with a definition. JSON is YAML too. */
export function applied(definition, { output = newOutput(), env } = {}) {
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(`${output}.yaml`, JSON.stringify({ lake: output, ...definition }));
  return summarised(["apply", `${output}.yaml`], output, env);
}

/** Takes turns among the contenders, so that a slow minute hits them alike, and gives each one's median result. */
export async function medians(wantedRounds, contenders) {
  const rounds = Math.min(wantedRounds, MOST_ROUNDS);
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++)
    for (const [i, contend] of contenders.entries()) results[i].push(await contend(round));
  return results.map((all) => {
    all.sort((a, b) => a.seconds - b.seconds);
    return { ...all[all.length >> 1], range: rounds > 1 ? [all[0].seconds, all.at(-1).seconds] : undefined };
  });
}
