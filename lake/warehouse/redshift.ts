import pg from "pg";
import { codeOf, Fault } from "../fault.ts";
import { requireSettings, safeMessage, setting } from "./settings.ts";
import type { Session } from "./sql-warehouse.ts";

const EXAMPLE = "postgres://user@cluster.example.com:5439/database";

function connectionOptions(): pg.ClientConfig {
  const url = URL.parse(setting("REDSHIFT_URL")!.replace(/^jdbc:/, ""));
  if (!url?.hostname) throw new Fault("blocked", `REDSHIFT_URL must have the form ${EXAMPLE}.`);
  return {
    host: url.hostname,
    port: Number(url.port) || 5439,
    database: decodeURIComponent(url.pathname.slice(1)) || "dev",
    user: decodeURIComponent(url.username),
    password: setting("REDSHIFT_PASSWORD") ?? decodeURIComponent(url.password),
    ssl: url.searchParams.get("sslmode") !== "disable",
    connectionTimeoutMillis: 15_000,
    // A long COPY sends nothing, and a NAT gateway drops silent connections.
    keepAlive: true,
    keepAliveInitialDelayMillis: 60_000,
  };
}

export async function connectToRedshift(): Promise<Session> {
  requireSettings("Redshift", ["REDSHIFT_URL", "REDSHIFT_IAM_ROLE"]);
  const options = connectionOptions();
  const client = new pg.Client(options);
  // A lost connection also fails the statement in hand, which is where it is reported.
  client.on("error", () => {});
  await client.connect().catch((error: unknown) => {
    const isNetwork = /^E[A-Z_]+$/.test(codeOf(error) ?? "") || /timeout/.test(safeMessage(error));
    throw new Fault(
      isNetwork ? "passing" : "blocked",
      `Cannot connect to Redshift at ${options.host}:${options.port}: ${safeMessage(error)}`,
    );
  });
  return { run: async (text) => (await client.query({ text, rowMode: "array" })).rows, close: () => client.end() };
}
