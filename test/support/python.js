import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/**
 * Makes a virtual environment from a requirements file, once for each version of that file.
 * Returns its folder of programs.
 */
export function installPython(folder, requirements) {
  const wanted = readFileSync(requirements, "utf8");
  const stamp = join(folder, "requirements.txt");
  if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
    console.error(`Installing ${requirements} into ${folder}, once.`);
    execFileSync("python3", ["-m", "venv", "--clear", folder], { stdio: "inherit" });
    execFileSync(join(folder, "bin/pip"), ["install", "--quiet", "--requirement", requirements], { stdio: "inherit" });
    writeFileSync(stamp, wanted);
  }
  return join(folder, "bin");
}
