import { join } from "node:path";
import { newFolder } from "./places.js";
import { ALONE, cli } from "./processes.js";

/** Runs a self-contained command on a local lake, and kills it after `changes` file changes. Says whether it died. */
export async function killedAfter(changes, args) {
  const env = {
    ...ALONE,
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, "kill-at.cjs"))}`,
    KILL_AT: `${changes}`,
    KILL_COUNTER: join(newFolder(), "count"),
  };
  const { status, stderr } = await cli(args, { env });
  if (status) throw new Error(`sparkify ${args.join(" ")} exited with ${status}:\n${stderr}`);
  return status === null;
}
