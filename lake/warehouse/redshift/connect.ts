import pg from "pg";
import { codeOf, Fault } from "../../fault.ts";
import { safeMessage, setting } from "../../network/secrets.ts";
import { requireSettings } from "../settings.ts";
import type { Session } from "../sql/dialect.ts";
import { parseRedshiftUrl } from "./url.ts";

function connectionOptions(): pg.ClientConfig {
  const url = parseRedshiftUrl(setting("REDSHIFT_URL")!);
  return {
    ...url,
    password: setting("REDSHIFT_PASSWORD") ?? url.password,
    connectionTimeoutMillis: 15_000,
    // A long COPY sends nothing, and a NAT gateway drops silent connections.
    keepAlive: true,
    keepAliveInitialDelayMillis: 60_000,
  };
}

function remedyFor(code = ""): string {
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") return " Through a tunnel, add ?sslmode=verify-ca to REDSHIFT_URL.";
  return /CERT|VERIFY/.test(code) ? " Name the certificates to trust with ?sslrootcert=FILE in REDSHIFT_URL." : "";
}

export async function connectToRedshift(): Promise<Session> {
  requireSettings("Redshift", ["REDSHIFT_URL", "REDSHIFT_IAM_ROLE"]);
  const options = connectionOptions();
  const client = new pg.Client(options);
  // A lost connection also fails the statement in hand, which is where it is reported.
  client.on("error", () => {});
  await client.connect().catch((error: unknown) => {
    const isNetwork = /^E(?!RR_)[A-Z_]+$/.test(codeOf(error) ?? "") || /timeout/.test(safeMessage(error));
    throw new Fault(
      isNetwork ? "passing" : "blocked",
      `Cannot connect to Redshift at ${options.host}:${options.port}: ${safeMessage(error)}${remedyFor(codeOf(error))}`,
    );
  });
  return { run: async (text) => (await client.query({ text, rowMode: "array" })).rows, close: () => client.end() };
}
