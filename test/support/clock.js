import { join } from "node:path";
import { ALONE, cliJson } from "./processes.js";
import { DAY } from "./records.js";

/** Runs a command on a machine whose clock is some days ahead. */
export function daysLater(days, args) {
  const preload = `--require ${JSON.stringify(join(import.meta.dirname, "shift-clock.cjs"))}`;
  return cliJson([...args, "--json"], { env: { ...ALONE, NODE_OPTIONS: preload, CLOCK_AHEAD_MS: `${days * DAY}` } });
}
