import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "./places.js";
import { launch, ROOT } from "./processes.js";

/** Whether this checkout has a release's commit. A shallow clone may not. */
export async function hasRelease(commit) {
  const { status } = await launch("git", ["cat-file", "-e", commit], { cwd: ROOT }).ended.catch(() => ({}));
  if (status !== 0) console.warn(`Skipping tests of an earlier release: this checkout lacks the commit ${commit}.`);
  return status === 0;
}

/** Builds a release from git, and gives a function that starts its command. */
export function buildRelease(commit) {
  const folder = newFolder();
  execFileSync("sh", ["-c", `git archive ${commit} | tar -x -C "$0"`, folder], { cwd: ROOT });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, ["scripts/build.js"], { cwd: folder });
  return (args, options) => launch(process.execPath, [join(folder, "dist/client/cli.js"), ...args], options);
}
