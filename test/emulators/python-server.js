import { connect } from "node:net";
import { join } from "node:path";
import { inject } from "vitest";
import { startChildServer } from "../../worker/servers/child-server.ts";
import { freePorts } from "../../worker/servers/ports.ts";
import { newFolder } from "../support/places.js";

export const listens = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy())).on("error", () => resolve(false));
  });

/** `describe(port)` gives the program, its arguments and its settings. */
export async function startPythonServer(describe) {
  const [port] = await freePorts(1);
  const { program, args = [], env } = describe(port);
  const server = await startChildServer({
    name: program,
    command: [join(inject("python"), program), ...args],
    env: { ...process.env, TZ: "UTC", TMPDIR: newFolder(), ...env },
    isReady: () => listens(port),
  });
  return { ...server, endpoint: `http://127.0.0.1:${port}` };
}
