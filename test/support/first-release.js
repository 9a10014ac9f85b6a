import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "./places.js";
import { launch, ROOT } from "./processes.js";

const COMMIT = "1ad9ed8";

export const hasFirstRelease =
  (await launch("git", ["cat-file", "-e", COMMIT], { cwd: ROOT }).ended.catch(() => ({}))).status === 0;
if (!hasFirstRelease) console.warn(`Skipping tests of the first release: this checkout lacks the commit ${COMMIT}.`);

/** Builds the first release from git, and gives a function that starts its command. */
export function buildFirstRelease() {
  const folder = newFolder();
  execFileSync("sh", ["-c", `git archive ${COMMIT} | tar -x -C "$0"`, folder], { cwd: ROOT });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(process.execPath, ["scripts/build.js"], { cwd: folder });
  return (args, options) => launch(process.execPath, [join(folder, "dist/client/cli.js"), ...args], options);
}
