import { loadClientConnectConfig } from "@temporalio/envconfig";
import { Fault, messageOf } from "../lake/fault.ts";

const DEFAULT_ADDRESS = "127.0.0.1:7233";

/** A Temporal server and namespace. */
export interface Target {
  namespace: string;
  connection: ReturnType<typeof loadClientConnectConfig>["connectionOptions"] & { address: string };
  /** Whether the environment or a profile names a server. */
  isConfigured: boolean;
}

/** Reads TEMPORAL_ADDRESS, TEMPORAL_PROFILE and the rest as Temporal's own command line does. */
export function configuredTarget(): Target {
  try {
    const { namespace, connectionOptions } = loadClientConnectConfig();
    return {
      namespace: namespace || "default",
      connection: { ...connectionOptions, address: connectionOptions.address || DEFAULT_ADDRESS },
      isConfigured: Boolean(connectionOptions.address),
    };
  } catch (error) {
    throw new Fault("fatal", `Cannot read the Temporal settings: ${messageOf(error)}`);
  }
}

export function localTarget(address: string): Target {
  return { namespace: "default", connection: { address }, isConfigured: false };
}

export function unreachable({ connection, isConfigured }: Target, error: unknown): Fault {
  const remedy = isConfigured
    ? "Check TEMPORAL_ADDRESS and the TLS settings."
    : "Start one with sparkify dev, or name yours with TEMPORAL_ADDRESS.";
  const reason = /connection refused|dns error|certificate[\w ]*|deadline|timed out/i
    .exec(messageOf(error))?.[0]
    .toLowerCase()
    .replace("deadline", "no answer");
  return new Fault("fatal", `Cannot reach Temporal at ${connection.address}${reason ? ` (${reason})` : ""}. ${remedy}`);
}
