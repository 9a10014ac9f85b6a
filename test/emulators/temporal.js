import { once } from "node:events";
import { connect, createServer } from "node:http2";

/** Relays gRPC to a Temporal server. `rule(method)` may give a status and a message to answer with instead. */
export async function startGrpcRelay(address) {
  const relay = { rule: undefined, calls: [] };
  const upstream = connect(`http://${address}`).on("error", () => {});
  const server = createServer().on("stream", (stream, headers) => {
    const method = headers[":path"].split("/").at(-1);
    relay.calls.push(method);
    const [status, message] = relay.rule?.(method) ?? [];
    stream.on("error", () => {});
    if (status)
      return stream
        .resume()
        .respond(
          { "content-type": "application/grpc", "grpc-status": status, "grpc-message": message },
          { endStream: true },
        );
    const onward = stream.pipe(upstream.request(headers).on("error", () => stream.destroy()));
    let trailers = {};
    onward.on("trailers", (given) => (trailers = given));
    onward.on("response", (reply) => {
      if (stream.destroyed) return;
      const isWhole = "grpc-status" in reply;
      stream.respond(reply, { waitForTrailers: !isWhole, endStream: isWhole });
      if (!isWhole) onward.pipe(stream).on("wantTrailers", () => stream.sendTrailers(trailers));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(relay, {
    address: `127.0.0.1:${server.address().port}`,
    stop: () => (server.close(), upstream.destroy()),
  });
}
