import { once } from "node:events";
import http from "node:http";
import https from "node:https";
import { httpAgents } from "./agents.ts";

export interface Request {
  method: string;
  headers: Record<string, string>;
  body?: string;
  signal: AbortSignal;
}

/**
 * Sends one request by the proxy settings, which `fetch` ignores. It follows no redirect.
 * The caller reads or destroys the reply.
 */
export async function send(url: URL, { body, ...options }: Request): Promise<http.IncomingMessage> {
  const { httpAgent, httpsAgent } = httpAgents({});
  const [start, agent] = url.protocol === "https:" ? [https.request, httpsAgent] : [http.request, httpAgent];
  const request = start(url, { ...options, agent });
  const [reply] = (await once(request.end(body), "response")) as [http.IncomingMessage];
  // From here on, the reply's stream reports a failure.
  request.on("error", () => {});
  return reply;
}
