import { spawn } from "node:child_process";
import { setTimeout } from "node:timers/promises";
import { Fault, messageOf } from "../../lake/fault.ts";

// The shell kills the server when its standard input closes, which happens however this process ends, SIGKILL included.
// Both servers keep their files consistent across a kill, and a polite stop takes them 1 to 10 seconds.
const KILL_WITH_PARENT =
  'exec 3<&0; "$@" </dev/null & server=$!; (read -r _ <&3; kill -9 $server) >/dev/null 2>&1 & wait $server';
const START_MS = 60_000;

export interface ChildServer {
  /** Settles with the server's last words once it has ended. */
  ended: Promise<string>;
  stop(): Promise<unknown>;
}

interface Launch {
  name: string;
  command: string[];
  env?: NodeJS.ProcessEnv;
  isReady(output: string): boolean | Promise<boolean>;
  onSpawn?(): void;
}

/** Starts a server that cannot outlive this process, and waits until it is ready. */
export async function startChildServer({ name, command, env, isReady, onSpawn }: Launch): Promise<ChildServer> {
  // Windows ends a process's children with it. Elsewhere the server gets a process group of its own, so that Ctrl-C
  // leaves it up while the run is being cancelled.
  const isWindows = process.platform === "win32";
  const [program, ...args] = isWindows ? command : ["/bin/sh", "-c", KILL_WITH_PARENT, name, ...command];
  const child = spawn(program!, args, { env, detached: !isWindows });
  onSpawn?.();
  let output = "";
  let hasEnded = false;
  function keepEndOfOutput(text: Buffer): void {
    output = (output + text).slice(-4000);
  }
  child.stdout.on("data", keepEndOfOutput);
  child.stderr.on("data", keepEndOfOutput);

  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(messageOf(error)));
    child.on("exit", () => resolve(output.trim().split("\n").slice(-3).join("\n")));
  });
  void ended.then(() => {
    hasEnded = true;
    child.stdin.destroy();
  });

  function stop(): Promise<string> {
    if (isWindows) child.kill();
    else child.stdin.destroy();
    return ended;
  }

  for (const deadline = Date.now() + START_MS; !(await isReady(output)); await setTimeout(10)) {
    if (hasEnded || Date.now() > deadline) throw new Fault("fatal", `${name} did not start: ${await stop()}`);
  }
  return { ended, stop };
}
