import pg from "pg";
import { connectionFault } from "../../../core/network/outages.ts";
import { safeMessage, setting } from "../../../core/network/secrets.ts";
import { codeOf, Fault } from "../../../fault.ts";
import { requireSettings } from "../settings.ts";
import type { Session } from "../sql/dialect.ts";
import { isTransient } from "../sql/statements.ts";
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

async function signIn(options: pg.ClientConfig): Promise<pg.Client> {
  const client = new pg.Client(options);
  // A lost connection also fails the statement in hand, which is where it is reported.
  client.on("error", () => {});
  await client.connect().catch((error: unknown) => {
    const code = codeOf(error);
    const message = `Cannot connect to Redshift at ${options.host}:${options.port}: ${safeMessage(error)}${remedyFor(code)}`;
    const isNetwork = /^E(?!RR_)[A-Z_]+$/.test(code ?? "");
    throw isNetwork || isTransient(error) ? connectionFault(error, message) : new Fault("blocked", message);
  });
  return client;
}

/** A session that waits for a lock does not notice that its connection has closed, so a second session must stop it. */
async function cancelStatement(options: pg.ClientConfig, processId: number): Promise<void> {
  const client = await signIn(options);
  await client.query(`SELECT pg_cancel_backend(${processId})`).finally(() => client.end());
}

export async function connectToRedshift(): Promise<Session> {
  requireSettings("Redshift", ["REDSHIFT_URL", "REDSHIFT_IAM_ROLE"]);
  const options = connectionOptions();
  const client = await signIn(options);
  // The driver has the server's process id from the sign-in, and its types leave that out.
  const { processID } = client as pg.Client & { processID: number };
  return {
    run: async (text) => (await client.query({ text, rowMode: "array" })).rows,
    cancel: () => cancelStatement(options, processID),
    close: () => client.end(),
  };
}
