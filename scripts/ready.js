// Installs and builds whatever is missing or stale, so that `npm start` and `npm test` work on a fresh clone.
import { execSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

process.chdir(join(import.meta.dirname, ".."));
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function run(purpose, command) {
  console.error(purpose);
  // Under `npm pack --dry-run`, npm would hand that setting on.
  execSync(command, { stdio: ["ignore", 2, 2], env: { ...process.env, npm_config_dry_run: "false" } });
}

if (changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json"))
  run("Installing the dependencies, which takes about a minute.", "npm ci --include=dev --ignore-scripts");

const folders = ["activities", "client", "lake", "scripts", "worker", "workflows"];
const sources = folders.flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)));
const built = changedAt("dist/workflows/bundle.js");
if ([...sources, "package-lock.json"].some((path) => changedAt(path) > built))
  run("Building sparkify.", "node scripts/build.js");
