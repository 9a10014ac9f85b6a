import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { existsSync, readFileSync, renameSync } from "node:fs";
import { cacheFolder } from "../../lake/core/store/cache-folder.ts";

/** Fetches the jars of a Maven project, once for each version of it. Returns their folder. */
export function installJars(pom) {
  const folder = cacheFolder(`jars-${hash("sha256", readFileSync(pom)).slice(0, 12)}`);
  if (existsSync(folder)) return folder;
  execFileSync("mvn", ["-q", "-B", "-f", pom, "dependency:copy-dependencies", `-DoutputDirectory=${folder}.partial`], {
    stdio: "inherit",
  });
  renameSync(`${folder}.partial`, folder);
  return folder;
}
