import { loadClientConfigProfile, toClientOptions } from "@temporalio/envconfig";
import { isLoopback, proxyFor } from "../lake/core/network/proxy.ts";
import { safeMessage, setting, withoutSecrets } from "../lake/core/network/secrets.ts";
import { Fault, messageOf } from "../lake/fault.ts";
import { clip } from "../lake/wording.ts";
import { TASK_QUEUE } from "../workflows/names.ts";

const DEFAULT_ADDRESS = "127.0.0.1:7233";

/** A Temporal server and namespace. */
export interface Target {
  namespace: string;
  connection: ReturnType<typeof toClientOptions>["connectionOptions"] & { address: string };
  /** Whether the environment or a profile names a server. */
  isConfigured: boolean;
}

/** Temporal's command line still takes these older names, and its library for settings does not. */
const OLDER_NAMES = {
  TEMPORAL_TLS_CLIENT_CERT_PATH: "TEMPORAL_TLS_CERT",
  TEMPORAL_TLS_CLIENT_CERT_DATA: "TEMPORAL_TLS_CERT_DATA",
  TEMPORAL_TLS_CLIENT_KEY_PATH: "TEMPORAL_TLS_KEY",
  TEMPORAL_TLS_CLIENT_KEY_DATA: "TEMPORAL_TLS_KEY_DATA",
  TEMPORAL_TLS_SERVER_CA_CERT_PATH: "TEMPORAL_TLS_CA",
  TEMPORAL_TLS_SERVER_CA_CERT_DATA: "TEMPORAL_TLS_CA_DATA",
};

function loadProfile() {
  const renamed = Object.entries(OLDER_NAMES).flatMap(([name, older]) =>
    setting(older) ? [[name, setting(older)]] : [],
  );
  const profile = loadClientConfigProfile({ overrideEnvVars: { ...Object.fromEntries(renamed), ...process.env } });
  if (Boolean(profile.tls?.clientCert) !== Boolean(profile.tls?.clientKey))
    throw new Error("mutual TLS needs both a client certificate and its key.");
  return profile;
}

/** Reads TEMPORAL_ADDRESS, TEMPORAL_PROFILE and the rest as Temporal's own command line does. */
export function configuredTarget(): Target {
  try {
    const { namespace, connectionOptions } = toClientOptions(loadProfile());
    return {
      namespace: namespace || "default",
      connection: { ...connectionOptions, address: connectionOptions.address || DEFAULT_ADDRESS },
      isConfigured: Boolean(connectionOptions.address),
    };
  } catch (error) {
    throw new Fault("fatal", `Cannot read the Temporal settings: ${safeMessage(error)}`);
  }
}

/** The task queue that commands submit to and workers poll. Its name goes into queries, so it has no quotes. */
export function taskQueue(): string {
  const name = setting("SPARKIFY_TASK_QUEUE") ?? TASK_QUEUE;
  if (/^\w[\w.:/@-]{0,199}$/.test(name)) return name;
  throw new Fault(
    "usage",
    "--task-queue or SPARKIFY_TASK_QUEUE must be up to 200 letters, digits and the signs _ . : / @ -, and begin with a letter or digit.",
  );
}

const hostOf = ({ connection }: Target) => connection.address.replace(/:\d+$/, "");
export const proxyTo = ({ connection }: Target) => proxyFor(`https://${connection.address}`);

/** Temporal Cloud bills each heartbeat and query, so a server on another machine gets few of them. */
export function paceOf(target: Target): { heartbeatMs: number; lookMs: number; queryMs: number; metricsMs: number } {
  return isLoopback(hostOf(target))
    ? { heartbeatMs: 1000, lookMs: 800, queryMs: 0, metricsMs: 2000 }
    : { heartbeatMs: 8000, lookMs: 2000, queryMs: 10_000, metricsMs: 30_000 };
}

export function localTarget(address: string): Target {
  return { namespace: "default", connection: { address }, isConfigured: false };
}

/** The server did answer, and would not have these credentials. */
export function refusedCredentials({ connection, namespace }: Target, reason: string): Fault {
  const remedy = connection.apiKey
    ? `Check that TEMPORAL_API_KEY is valid, and has access to the namespace ${namespace}.`
    : `Set TEMPORAL_API_KEY, or a client certificate, for the namespace ${namespace}.`;
  return new Fault(
    "fatal",
    `Temporal at ${connection.address} refused the credentials (${withoutSecrets(reason, [connection.apiKey as string | undefined])}). ${remedy}`,
  );
}

/** The worker's errors come from Rust as text. */
export function credentialsFault(target: Target, error: unknown): Fault | undefined {
  const text = messageOf(error);
  const isRefused = /Unauthenticated|PermissionDenied|valid authentication|not have permission/.test(text);
  return isRefused ? refusedCredentials(target, /message: \\?"(.*?)\\?"/.exec(text)?.[1] ?? text) : undefined;
}

export function unreachable(target: Target, error: unknown): Fault {
  const { connection, isConfigured } = target;
  const text = messageOf(error);
  const proxy = proxyTo(target);
  const remedy = isConfigured
    ? `Check TEMPORAL_ADDRESS${proxy ? ", HTTPS_PROXY" : ""} and the TLS settings.`
    : "Start one with sparkify dev, or name yours with TEMPORAL_ADDRESS.";
  const reason = /connection refused|dns error|certificate[\w ]*|deadline|timed out/i
    .exec(text)?.[0]
    .toLowerCase()
    .replace("deadline", "no answer");
  const route = proxy ? ` through the proxy ${proxy.host}` : "";
  return new Fault(
    "fatal",
    `Cannot reach Temporal at ${connection.address}${route} (${reason ?? clip(withoutSecrets(text), 300)}). ${remedy}`,
  );
}
