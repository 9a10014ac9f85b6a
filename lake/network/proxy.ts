import { getProxyForUrl } from "proxy-from-env";
import { Fault } from "../fault.ts";

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d+){3}|\[?::1\]?)$/i.test(host);
}

export const hasProxySettings = () => Object.keys(process.env).some((name) => /^(https?|all)_proxy$/i.test(name));

/** The proxy that HTTPS_PROXY, HTTP_PROXY and NO_PROXY give for an address. A proxy cannot reach this machine's loopback. */
export function proxyFor(address: string): URL | undefined {
  const target = URL.parse(address);
  const given = target && !isLoopback(target.hostname) && getProxyForUrl(target.href);
  if (!given) return undefined;
  // The library gives `proxy:3128` the target's scheme, where curl and the AWS CLI take it for plain HTTP.
  const isBare = !Object.values(process.env).includes(given);
  const proxy = URL.parse(isBare ? given.replace(/^https:/, "http:") : given);
  if (proxy && /^https?:$/.test(proxy.protocol)) return proxy;
  throw new Fault("blocked", "HTTPS_PROXY and HTTP_PROXY must have the form http://host:port.");
}
