import { connect, createServer } from "node:net";
import type { AddressInfo, Server } from "node:net";
import { Fault } from "../../lake/fault.ts";

export const LOOPBACK = "127.0.0.1";

const listen = (port: number) =>
  new Promise<Server>((resolve, reject) => {
    const server = createServer().on("error", reject);
    server.listen(port, LOOPBACK, () => resolve(server));
  });
const close = (server: Server) => new Promise((resolve) => server.close(resolve));

export async function freePorts(count: number): Promise<number[]> {
  const servers = await Promise.all(Array.from({ length: count }, () => listen(0)));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map(close));
  return ports;
}

export function takesConnections(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(port, LOOPBACK, () => resolve(Boolean(socket.destroy()))).on("error", () => resolve(false));
  });
}

export async function assertFree(port: number, flag: string): Promise<void> {
  await listen(port).then(close, () => {
    throw new Fault("fatal", `Port ${port} is in use. Stop what is listening there, or choose another with ${flag}.`);
  });
}
