import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "../../lake/core/store/cache-folder.ts";
import { condaClient } from "../../worker/servers/programs.ts";

export const DEPLOY_TOOLS = ["docker-compose=5.5.1", "kubernetes-server=1.34.3", "kubernetes-client=1.34.3", "etcd"];

/** Installs packages from conda-forge, once. Returns the folder of their programs, or null without a conda client. */
export function installFromConda(name, packages) {
  const prefix = cacheFolder(`conda-${name}-${hash("sha256", packages.join()).slice(0, 8)}`);
  const done = join(prefix, "installed");
  if (existsSync(done)) return join(prefix, "bin");

  const client = condaClient();
  if (!client) {
    console.warn(`Skipping the tests that need ${packages.join(", ")}: there is no conda client on PATH.`);
    return null;
  }
  rmSync(prefix, { recursive: true, force: true });
  const options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge", "--prefix", prefix];
  execFileSync(client, ["create", ...options, ...packages], { stdio: "inherit" });
  writeFileSync(done, "");
  return join(prefix, "bin");
}
