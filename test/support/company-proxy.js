import { once } from "node:events";
import { createServer, request } from "node:http";
import { connect } from "node:net";

/**
 * A forward proxy that wants a password, and takes every host for 127.0.0.1. `hosts` are those that it was asked for.
 */
export async function startCompanyProxy() {
  const [hosts, sockets] = [new Set(), new Set()];
  const isAllowed = ({ headers }) => headers["proxy-authorization"] === `Basic ${btoa("me:pr0xy/pass")}`;
  const server = createServer((incoming, outgoing) => {
    const { hostname, port } = new URL(incoming.url);
    hosts.add(hostname);
    if (!isAllowed(incoming)) return outgoing.writeHead(407).end();
    const { method, headers } = incoming;
    const onward = request({
      host: "127.0.0.1",
      port,
      path: incoming.url.replace(/^http:\/\/[^/]+/, ""),
      method,
      headers,
    });
    onward.on("response", (reply) => reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)));
    incoming.pipe(onward.on("error", () => outgoing.destroy()));
  });
  server.on("connect", (incoming, socket) => {
    const [host, port] = incoming.url.split(":");
    hosts.add(host);
    sockets.add(socket.on("error", () => {}));
    if (!isAllowed(incoming)) return socket.end("HTTP/1.1 407 Who are you\r\n\r\n");
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const address = `127.0.0.1:${server.address().port}`;
  const stop = () => (server.close().closeAllConnections(), sockets.forEach((socket) => socket.destroy()));
  return { hosts, address, url: `http://me:pr0xy%2Fpass@${address}`, stop };
}
