import { afterEach, expect, test, vi } from "vitest";
import { awsConfig } from "../../lake/core/network/aws.ts";
import { proxyFor } from "../../lake/core/network/proxy.ts";
import { isAtLeast, MIN_TEMPORAL_SERVER } from "../../worker/servers/binaries.ts";

// These read settings, and connect to nothing.

afterEach(() => void vi.unstubAllEnvs());

test.each([
  ["company.test", "https://s3.eu.company.test", false],
  ["company.test", "https://company.test", false],
  ["company.test", "https://othercompany.test", true],
  ["a.test, SVC.Cluster.Local", "https://temporal.ns.svc.cluster.local:7233", false],
  [".company.test", "https://s3.company.test", false],
  ["*.company.test", "https://s3.company.test", false],
  ["company.test:8443", "https://s3.company.test", true],
  ["company.test:443", "https://s3.company.test", false],
  ["[fd00::1]:9000", "https://[fd00::1]:9000", false],
  ["*", "https://s3.company.test", false],
  ["", "https://s3.company.test", true],
])("with NO_PROXY=%s, whether %s goes through the proxy is %s", (exceptions, url, isProxied) => {
  vi.stubEnv("HTTPS_PROXY", "proxy.test:3128");
  vi.stubEnv("NO_PROXY", exceptions);
  expect(proxyFor(url)?.href).toBe(isProxied ? "http://proxy.test:3128/" : undefined);
});

test("npm's own proxy, which npx passes on, is not used", () => {
  vi.stubEnv("npm_config_https_proxy", "http://npm-proxy.test:3128");
  vi.stubEnv("npm_config_proxy", "http://npm-proxy.test:3128");
  expect(proxyFor("https://temporal.company.test:7233")).toBeUndefined();
});

test("an AWS_CA_BUNDLE that does not exist is named", () => {
  vi.stubEnv("AWS_CA_BUNDLE", "no-such-bundle.pem");
  expect(() => awsConfig()).toThrow("AWS_CA_BUNDLE names no-such-bundle.pem, which does not exist.");
});

test("Temporal 1.28.0 is too old to retry a step", () => {
  expect(["1.28.0", "1.28.1"].map((version) => isAtLeast(version, MIN_TEMPORAL_SERVER))).toEqual([false, true]);
});
