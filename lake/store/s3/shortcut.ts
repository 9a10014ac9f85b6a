import type { Readable } from "node:stream";
import type { PutObjectCommandInput, S3Client } from "@aws-sdk/client-s3";

// The SDK spends twice as long on working out where and how to send a small request as on signing and sending it. For
// plain GetObject and PutObject the answer is the same every time, so after one success they go straight to the client's
// own signer and connections. Any reply but 200 is asked for again the long way, which has the retries and the errors.

type Signer = Awaited<ReturnType<S3Client["config"]["signer"]>>;
type Request = Parameters<Signer["sign"]>[0];

interface Route extends Pick<Request, "protocol" | "hostname" | "port"> {
  host: string;
  /** The path up to the key. */
  base: string;
  signer: Signer;
}

const METHODS: Record<string, string> = { GetObjectCommand: "GET", PutObjectCommand: "PUT" };
const PLAIN_INPUT = new Set(["Bucket", "Key", "Body", "IfMatch", "IfNoneMatch"]);

function encodeKey(key: string): string {
  const escape = (c: string) => (c === "%2F" ? "/" : `%${c.charCodeAt(0).toString(16).toUpperCase()}`);
  return encodeURIComponent(key).replace(/[!'()*]|%2F/g, escape);
}

async function send(client: S3Client, route: Route, method: string, input: PutObjectCommandInput) {
  const { protocol, hostname, port, host, base, signer } = route;
  const body = input.Body as Uint8Array | undefined;
  const headers: Record<string, string> = { host };
  if (body) Object.assign(headers, { "content-length": `${body.length}`, "content-type": "application/octet-stream" });
  if (input.IfMatch) headers["if-match"] = input.IfMatch;
  if (input.IfNoneMatch) headers["if-none-match"] = input.IfNoneMatch;
  const request = { protocol, hostname, port, method, path: base + encodeKey(input.Key!), headers, body };
  const signed = await signer.sign(request, { signingDate: new Date(Date.now() + client.config.systemClockOffset) });

  const { response } = await client.config.requestHandler.handle(signed);
  const stream = response.body as Readable;
  const { etag: ETag, "content-length": length } = response.headers as Record<string, string | undefined>;
  const isWhole = response.statusCode === 200 && (method === "PUT" || length !== undefined);
  if (!isWhole || method === "PUT") stream.on("error", () => {}).resume();
  return isWhole
    ? { response, output: { $metadata: { httpStatusCode: 200 }, ETag, ContentLength: Number(length), Body: stream } }
    : undefined;
}

/** For a client that serves one bucket. */
export function addShortcut(client: S3Client): void {
  let route: Route | undefined;

  client.middlewareStack.add(
    (next, { commandName = "" }) =>
      async (args) => {
        const method = METHODS[commandName];
        const isPlain = method && Object.keys(args.input).every((name) => PLAIN_INPUT.has(name));
        const result =
          route &&
          isPlain &&
          (await send(client, route, method, args.input as PutObjectCommandInput).catch(() => undefined));
        return result || next(args);
      },
    { step: "initialize", priority: "high" },
  );

  client.middlewareStack.add(
    (next, context) => async (args) => {
      const result = await next(args);
      const scheme = context.authSchemes?.[0];
      if (route || !METHODS[context.commandName ?? ""] || scheme?.name !== "sigv4") return result;
      const { protocol, hostname, port, headers, path } = args.request as Request;
      const key = encodeKey((args.input as PutObjectCommandInput).Key!);
      const signer = await client.config.signer(scheme);
      if (path.endsWith(key))
        route = { protocol, hostname, port, host: headers.host!, base: path.slice(0, -key.length), signer };
      return result;
    },
    { step: "build", priority: "low" },
  );
}
