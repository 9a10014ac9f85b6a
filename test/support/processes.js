import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";

export const ROOT = join(import.meta.dirname, "../..");
export const CLI = join(ROOT, "dist/client/cli.js");

/** Starts a program. Its output gathers on the result, and `ended` gives that with the exit status. */
export function launch(command, args, { env, input, ...options } = {}) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, ...options });
  const running = { child, stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"])
    child[stream].setEncoding("utf8").on("data", (text) => (running[stream] += text));
  child.stdin.on("error", () => {}).end(input);
  running.ended = once(child, "close").then(([status]) => ({ status, stdout: running.stdout, stderr: running.stderr }));
  running.kill = (signal = "SIGKILL") => (child.kill(signal), running.ended);
  return running;
}

export const startCli = (args, options) => launch(process.execPath, [CLI, ...args], options);
export const cli = (args, options) => startCli(args, options).ended;

export async function cliJson(args, options) {
  const { status, stdout, stderr } = await cli(args, options);
  if (status !== 0) throw new Error(`sparkify ${args.join(" ")} exited with ${status}:\n${stderr}`);
  return JSON.parse(stdout);
}

/** For a command that must start its own Temporal server. */
export const ALONE = { TEMPORAL_ADDRESS: undefined };

/** Polls for a condition, and gives its value. */
export async function until(condition, what = String(condition)) {
  for (
    const deadline = Date.now() + 120_000;
    Date.now() < deadline;
    await new Promise((wake) => setTimeout(wake, 50))
  ) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`Gave up waiting for ${what}`);
}
