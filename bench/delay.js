import { once } from "node:events";
import { connect, createServer } from "node:net";

/**
 * A relay that holds back everything sent to the server, and counts requests.
 * It is plain TCP, to leave the cores to others.
 */
export async function startDelay(endpoint, milliseconds) {
  const requests = {};
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: new URL(endpoint).port, host: "127.0.0.1", noDelay: true });
    const later = (act) => (milliseconds ? setTimeout(act, milliseconds) : act());
    server.on("error", () => client.destroy()).pipe(client);
    client.on("error", () => server.destroy()).on("end", () => later(() => server.end()));
    client.on("data", (chunk) => {
      const [, method, path] = /^(GET|PUT|POST|HEAD|DELETE) (\/\S*)/.exec(chunk.toString("latin1", 0, 600)) ?? [];
      const kind = path?.includes("list-type") ? "LIST" : method;
      if (kind) requests[kind] = (requests[kind] ?? 0) + 1;
      later(() => server.write(chunk));
    });
  });
  await once(relay.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }), "listening");
  return { endpoint: `http://127.0.0.1:${relay.address().port}`, requests, stop: () => relay.close() };
}
