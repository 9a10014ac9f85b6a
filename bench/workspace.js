import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cliJson, ROOT } from "../test/support/processes.js";

/** Inputs and peers stay here from one benchmark to the next. They take about 35 GB. */
export const HOME = process.env.SPARKIFY_BENCH ?? join(ROOT, ".sparkify/bench");
const REAL_SET = join(process.env.SPARKIFY_DATA ?? join(ROOT, "../shared/data"), "sparkify-full.tar.gz");

// Outputs are deleted only at the end, because ext4 is slow to create files for a while after deleting many.
const OUTPUTS = join(HOME, `out-${process.pid}`);
let outputs = 0;
export const newOutput = () => join(OUTPUTS, `${++outputs}`);
export const removeOutputs = () => rmSync(OUTPUTS, { recursive: true, force: true });

/** A folder that `make` fills once. */
export async function kept(name, make) {
  const folder = join(HOME, name);
  if (existsSync(folder)) return folder;
  console.error(`Preparing ${name}`);
  rmSync(`${folder}.partial`, { recursive: true, force: true });
  mkdirSync(`${folder}.partial`, { recursive: true });
  await make(`${folder}.partial`);
  renameSync(`${folder}.partial`, folder);
  return folder;
}

export const generated = (name, flags) =>
  kept(name, (folder) => cliJson(["generate", "--output", folder, "--json", "--users", "5000", ...flags.split(" ")]));

/** 2.2 million events a month, for as many months as gigabytes. */
export const logsOf = (gigabytes) =>
  generated(`${gigabytes}gb`, `--events ${gigabytes * 2_200_000} --days ${gigabytes * 30}`);

/** Udacity's full set, or made-up data of its size where that is absent. */
export async function realSet() {
  if (!existsSync(REAL_SET))
    return {
      name: "made-up stand-in for the real set",
      input: await generated("like-real", "--songs 14896 --events 8056"),
    };
  return {
    name: "full real set",
    input: await kept("real", (folder) => execFileSync("tar", ["-xzf", REAL_SET, "-C", folder])),
  };
}

/** Reads every file once, so that no contender pays for the disk and the next one not. */
export function warm(folder) {
  execFileSync("sh", ["-c", 'find -L "$0" -type f -exec cat {} + >/dev/null', folder]);
}
