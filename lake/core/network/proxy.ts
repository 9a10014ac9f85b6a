import { Fault } from "../../fault.ts";
import { setting } from "./secrets.ts";

// The proxy settings, as curl, the AWS CLI and gRPC read them. npm's own, which npx passes on, are not among them.

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);
}

export const hasProxySettings = () => Object.keys(process.env).some((name) => /^(https?|all)_proxy$/i.test(name));

const eitherCase = (name: string) => setting(name) ?? setting(name.toUpperCase());

/** An entry of NO_PROXY covers a host and all its subdomains, on any port unless it names one. */
function covers(entry: string, target: URL): boolean {
  if (entry === "*") return true;
  const [, name = entry, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
  const targetPort = target.port || (target.protocol === "https:" ? "443" : "80");
  if (port && port !== targetPort) return false;
  const domain = name.replace(/^\*?\.|[[\]]/g, "");
  const host = target.hostname.replace(/[[\]]/g, "");
  if (domain.startsWith("*")) return host.endsWith(domain.slice(1));
  return host === domain || host.endsWith(`.${domain}`);
}

/**
 * The proxy that HTTPS_PROXY, HTTP_PROXY and NO_PROXY give for an address.
 * A proxy cannot reach this machine's loopback.
 */
export function proxyFor(address: string): URL | undefined {
  const target = URL.parse(address);
  if (!target || isLoopback(target.hostname)) return undefined;
  const given = eitherCase(`${target.protocol.slice(0, -1)}_proxy`) ?? eitherCase("all_proxy");
  const exceptions = (eitherCase("no_proxy") ?? "").toLowerCase().split(/[\s,]+/);
  if (!given || exceptions.some((entry) => entry !== "" && covers(entry, target))) return undefined;
  const proxy = URL.parse(given.includes("://") ? given : `http://${given}`);
  if (proxy && /^https?:$/.test(proxy.protocol)) return proxy;
  throw new Fault("blocked", "HTTPS_PROXY and HTTP_PROXY must have the form http://host:port.");
}
