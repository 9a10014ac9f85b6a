import { freePorts } from "../../worker/servers/ports.ts";
import { newFolder } from "./places.js";
import { cliJson, startCli, until } from "./processes.js";

/** Starts `sparkify dev` on free ports. `env` has the variables that it prints. */
export async function startDev({ folder = newFolder(), env: given } = {}) {
  const ports = (await freePorts(3)).map(String);
  const args = ["dev", "--dir", folder, "--port", ports[0], "--ui-port", ports[1], "--s3-port", ports[2]];
  const dev = startCli(args, { env: given });
  await until(() => dev.stdout.includes("Ready.") || dev.child.exitCode !== null);
  if (dev.child.exitCode !== null) throw new Error(dev.stderr);

  const env = Object.fromEntries(
    [...dev.stdout.matchAll(/export (\w+)=(.*)/g)].map(([, name, value]) => [name, value]),
  );
  /** Waits until the list has a run in this state, and gives its status. */
  async function runIn(state, idPattern) {
    const { workflowId } = await until(async () =>
      (await cliJson(["status", "--json"], { env })).find(
        (run) => run.state === state && idPattern.test(run.workflowId),
      ),
    );
    return cliJson(["status", workflowId, "--json"], { env });
  }
  return Object.assign(dev, { args, ports, folder, env, runIn });
}
