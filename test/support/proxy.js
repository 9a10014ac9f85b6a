import { once } from "node:events";
import { Agent, createServer, request } from "node:http";
import { buffer } from "node:stream/consumers";

export const s3Error = (status, code, message = code) => ({
  status,
  headers: { "content-type": "application/xml" },
  body: Buffer.from(
    `<?xml version="1.0" encoding="UTF-8"?><Error><Code>${code}</Code><Message>${message}</Message></Error>`,
  ),
});

/**
 * An HTTP proxy on loopback that logs requests and lets a test interfere. `proxy.rule(call)` may await, call
 * `call.forward()`, and return a reply, one with `cutAfter` bytes or `endsByClosing`, "hang up", or nothing
 * to let the request pass.
 */
export async function startProxy(target) {
  const agent = new Agent({ keepAlive: true });
  const proxy = { log: [], rule: undefined };

  async function serve(incoming, outgoing) {
    const { method, url, headers } = incoming;
    const body = await buffer(incoming);
    const [path, query = ""] = url.split("?");
    async function forward(sent = body, changedHeaders) {
      const onward = request(target + url, {
        method,
        headers: changedHeaders ?? (sent === body ? headers : { ...headers, "content-length": sent.length }),
        agent,
        path: url,
      });
      const [reply] = await once(onward.end(sent), "response");
      return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
    }
    const call = { method, path: decodeURIComponent(path), query, headers };
    proxy.log.push(call);
    const reply = (await proxy.rule?.({ ...call, body, forward })) ?? (await forward());
    if (reply === "hang up") return outgoing.destroy();
    if (reply.endsByClosing) {
      const lines = Object.entries(reply.headers)
        .map(([name, value]) => `${name}: ${value}\r\n`)
        .join("");
      return incoming.socket.end(
        Buffer.concat([Buffer.from(`HTTP/1.1 200 OK\r\nconnection: close\r\n${lines}\r\n`), reply.body]),
      );
    }
    outgoing.writeHead(reply.status, reply.headers);
    if (reply.cutAfter === undefined) return outgoing.end(reply.body);
    outgoing.write(reply.body.subarray(0, reply.cutAfter), () => outgoing.destroy());
  }

  const server = createServer({ keepAliveTimeout: 600_000 }, (incoming, outgoing) =>
    serve(incoming, outgoing).catch(() => outgoing.destroy()),
  );
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 2048 }), "listening");
  proxy.endpoint = `http://127.0.0.1:${server.address().port}`;
  proxy.stop = () => {
    server.close().closeAllConnections();
    agent.destroy();
  };
  return proxy;
}

/** A rule that holds back the first request that `matches`, until `release` is called. */
export function holdFirst(matches) {
  const hold = { isReached: false };
  const released = new Promise((resolve) => (hold.release = resolve));
  hold.rule = async (call) => {
    if (hold.isReached || !matches(call)) return undefined;
    hold.isReached = true;
    await released;
    return (hold.reply = await call.forward());
  };
  return hold;
}

export const isPut = (pattern) => (call) => call.method === "PUT" && pattern.test(call.path);
export const isGet = (pattern) => (call) => call.method === "GET" && pattern.test(call.path);
