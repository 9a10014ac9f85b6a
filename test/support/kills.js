import { randomUUID } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newFolder } from "./places.js";
import { ALONE, cli } from "./processes.js";

async function hasDiedAfter(changes, args, settings) {
  const env = {
    ...settings,
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, "kill-at.cjs"))}`,
    KILL_AT: `${changes}`,
    KILL_COUNTER: join(newFolder(), "count"),
  };
  const { status, stderr } = await cli(args, { env });
  if (status) throw new Error(`sparkify ${args.join(" ")} exited with ${status}:\n${stderr}`);
  return status === null;
}

/** Runs a self-contained command on a local lake, and kills it after `changes` file changes. Says whether it died. */
export const killedAfter = (changes, args) => hasDiedAfter(changes, args, ALONE);

/**
 * The same on the test's own Temporal server, which saves starting one. The command's worker has a task queue to
 * itself, so the run never goes on. Its lease is then dated back, in place of waiting for it to expire.
 */
export async function killedOnServer(changes, args, lake) {
  const hasDied = await hasDiedAfter(changes, [...args, "--with-worker", "--task-queue", randomUUID()], {});
  const path = join(lake, "_lake/lease.json");
  if (hasDied && existsSync(path))
    writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), renewedAt: new Date(0) }));
  return hasDied;
}
