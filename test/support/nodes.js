import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "../../lake/core/store/cache-folder.ts";

/** Installs another release of Node from its npm package, once. Returns the program. */
export function installNode(version) {
  const [folder, name] = [cacheFolder(`node-${version}`), `node-${process.platform}-${process.arch}`];
  const program = join(folder, "node_modules", name, "bin/node");
  if (!existsSync(program))
    execFileSync("npm", ["install", "--prefix", folder, "--ignore-scripts", `${name}@${version}`], {
      stdio: "inherit",
    });
  return program;
}
