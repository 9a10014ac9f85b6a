import http from "node:http";
import https from "node:https";
import { Agent } from "agent-base";
import type { AgentConnectOpts } from "agent-base";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { hasProxySettings, proxyFor } from "./proxy.ts";

/** Hands each request to a direct or a proxied agent, since one client also talks to hosts such as STS. */
class RoutingAgent extends Agent {
  readonly #agents = new Map<string, http.Agent>();
  readonly #settings: https.AgentOptions;

  constructor(settings: https.AgentOptions) {
    super({ ...settings, maxSockets: Infinity });
    this.#settings = settings;
  }

  #create(isSecure: boolean, proxy: URL | undefined): http.Agent {
    if (!proxy) return new (isSecure ? https : http).Agent(this.#settings);
    return new (isSecure ? HttpsProxyAgent : HttpProxyAgent)(proxy, this.#settings);
  }

  connect(_: http.ClientRequest, { secureEndpoint, host = "", port }: AgentConnectOpts): http.Agent {
    const proxy = proxyFor(`${secureEndpoint ? "https" : "http"}://${host.includes(":") ? `[${host}]` : host}:${port}`);
    const id = `${secureEndpoint} ${proxy?.href}`;
    if (!this.#agents.has(id)) this.#agents.set(id, this.#create(secureEndpoint, proxy));
    return this.#agents.get(id)!;
  }

  override destroy(): void {
    for (const agent of this.#agents.values()) agent.destroy();
  }
}

/** Agents that follow the proxy settings. */
export function httpAgents(settings: https.AgentOptions): { httpAgent: http.Agent; httpsAgent: http.Agent } {
  if (!hasProxySettings()) return { httpAgent: new http.Agent(settings), httpsAgent: new https.Agent(settings) };
  return { httpAgent: new RoutingAgent(settings), httpsAgent: new RoutingAgent(settings) };
}
