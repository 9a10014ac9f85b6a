import { mkdtempSync, realpathSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { cacheFolder } from "../../lake/core/store/cache-folder.ts";
import { SEAWEEDFS, TEMPORAL } from "../../worker/servers/binaries.ts";
import { locate } from "../../worker/servers/locate.ts";
import { startS3 } from "../../worker/servers/s3.ts";
import { DEPLOY_TOOLS, installFromConda } from "./conda.js";
import { installJars } from "./jars.js";
import { installNode } from "./nodes.js";
import { installPython } from "./python.js";

/** Fetches what is not on the machine yet, and starts the one S3 server that all tests share. */
export default async function setup({ provide, config }) {
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), "sparkify-test-")));
  // The tests need the pinned releases. conda-forge's are older, and its SeaweedFS creates any
  // bucket that is written to.
  for (const binary of [TEMPORAL, SEAWEEDFS]) await locate({ ...binary, conda: undefined }, console.log);
  provide("python", installPython(cacheFolder("emulators"), "test/emulators/requirements.txt"));
  if (config.include[0].endsWith(".slow.js")) {
    provide("readers", installPython(cacheFolder("readers"), "test/support/readers.txt"));
    provide("engines", installPython(cacheFolder("engines"), "test/formats/engines.txt"));
    provide("sparkJars", installJars("test/formats/pom.xml"));
    provide(
      "condaServers",
      installFromConda(
        "servers",
        [TEMPORAL, SEAWEEDFS].map(({ conda }) => `${conda.package}=${conda.version}`),
      ),
    );
    provide("deployTools", installFromConda("deploy", DEPLOY_TOOLS));
    provide("nodes", { 22: installNode("22.24.0"), 24: installNode("24.24.0") });
  }
  const s3 = await startS3({
    folder: join(scratch, "s3"),
    buckets: ["raw", "lake", "open", "guarded"],
    onFetch: console.log,
  });
  provide("scratch", scratch);
  provide("s3", s3.env);
  return async () => {
    await s3.stop();
    // Blocking here for long would make Vitest report that its last worker did not end in time.
    await rm(scratch, { recursive: true, force: true });
  };
}
