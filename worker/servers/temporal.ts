import { Fault } from "../../lake/fault.ts";
import { TEMPORAL } from "./binaries.ts";
import { startChildServer } from "./child-server.ts";
import { locate } from "./locate.ts";
import { execute } from "./programs.ts";
import { freePorts, LOOPBACK, takesConnections } from "./ports.ts";

interface TemporalOptions {
  port?: number;
  /** Without one there is no web UI. */
  uiPort?: number;
  /** A file that keeps history. Without one it is in memory. */
  database?: string;
  onFetch(message: string): void;
  /** Its process has begun, and needs nothing more of ours to get ready. */
  onSpawn?(): void;
}

/** A newer web UI fetches news from the internet unless it is told not to. An older one does not know the flag. */
async function uiFlags(binary: string, port: number): Promise<string[]> {
  const { stdout: help } = await execute(binary, ["server", "start-dev", "--help"]);
  return ["--ui-port", `${port}`, ...["--ui-disable-news-fetch"].filter((flag) => help.includes(flag))];
}

export async function startTemporal({ port, uiPort, database, onFetch, onSpawn }: TemporalOptions) {
  const binary = await locate(TEMPORAL, onFetch);
  async function start(at: number) {
    const command = [binary, "server", "start-dev", "--ip", LOOPBACK, "--port", `${at}`, "--log-level", "error"];
    command.push(...(uiPort ? await uiFlags(binary, uiPort) : ["--headless"]));
    if (database) command.push("--db-filename", database);
    // Go's default has a server of 60 MB collect its garbage many times a second.
    const env = { GOGC: "300", ...process.env, TEMPORAL_VERSION_CHECK_DISABLED: "1" };
    const server = await startChildServer({
      name: "Temporal",
      command,
      env,
      onSpawn,
      isReady: (output) => /Server: +\S+:\d+/.test(output),
    });
    if (!(await takesConnections(at)))
      throw new Fault("fatal", `Temporal said that it was ready, and takes no connection: ${await server.stop()}`);
    return { ...server, address: `${LOOPBACK}:${at}`, ui: uiPort && `http://${LOOPBACK}:${uiPort}` };
  }
  const anywhere = async () => start((await freePorts(1))[0]!);
  // Another process may take a free port before the server does.
  return port ? start(port) : anywhere().catch(anywhere);
}
