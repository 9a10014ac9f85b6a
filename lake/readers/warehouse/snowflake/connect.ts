import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import type { Connection, ConnectionOptions, RowStatement } from "snowflake-sdk";
import { withDeadline } from "../../../core/network/deadline.ts";
import { connectionFault } from "../../../core/network/outages.ts";
import { safeMessage, setting } from "../../../core/network/secrets.ts";
import { codeOf, Fault } from "../../../fault.ts";
import { requireSettings } from "../settings.ts";
import type { Session } from "../sql/dialect.ts";
import { isTransient } from "../sql/statements.ts";
import { TIMEZONE } from "./dialect.ts";

const SIGN_IN_MS = 120_000;

async function loadSdk() {
  // Otherwise the SDK asks every cloud's metadata address where it is running.
  process.env.SNOWFLAKE_DISABLE_PLATFORM_DETECTION ??= "true";
  try {
    return (await import("snowflake-sdk")).default;
  } catch (error) {
    if (!codeOf(error)?.endsWith("MODULE_NOT_FOUND")) throw error;
    throw new Fault(
      "blocked",
      "Loading Snowflake needs its driver. Install it beside sparkify: npm install snowflake-sdk",
    );
  }
}

function signIn(): Partial<ConnectionOptions> {
  const path = setting("SNOWFLAKE_PRIVATE_KEY_PATH");
  if (!path && !setting("SNOWFLAKE_PRIVATE_KEY")) {
    const token = setting("SNOWFLAKE_TOKEN");
    return token ? { authenticator: "PROGRAMMATIC_ACCESS_TOKEN", token } : { password: setting("SNOWFLAKE_PASSWORD") };
  }
  try {
    const key = path ? readFileSync(path, "utf8") : setting("SNOWFLAKE_PRIVATE_KEY")!;
    const opened = createPrivateKey({ key, passphrase: setting("SNOWFLAKE_PRIVATE_KEY_PASSPHRASE") ?? "" });
    return { authenticator: "SNOWFLAKE_JWT", privateKey: opened.export({ format: "pem", type: "pkcs8" }).toString() };
  } catch (error) {
    const hint = "It must be PEM, with its passphrase in SNOWFLAKE_PRIVATE_KEY_PASSPHRASE.";
    throw new Fault("blocked", `Cannot read the Snowflake private key (${safeMessage(error)}). ${hint}`);
  }
}

function sessionOn(connection: Connection): Session {
  let statement: RowStatement | undefined;
  return {
    run: (sqlText) =>
      new Promise((resolve, reject) => {
        statement = connection.execute({
          parameters: { TIMEZONE },
          sqlText,
          complete: (error, _, rows) => (error ? reject(error) : resolve(rows ?? [])),
        });
      }),
    cancel: () => new Promise((resolve) => statement!.cancel(resolve)),
    close: () => new Promise((resolve) => connection.destroy(resolve)),
  };
}

export async function connectToSnowflake(): Promise<Session> {
  const sdk = await loadSdk();
  requireSettings("Snowflake", [
    "SNOWFLAKE_ACCOUNT",
    "SNOWFLAKE_USER",
    ["SNOWFLAKE_PRIVATE_KEY_PATH", "SNOWFLAKE_PRIVATE_KEY", "SNOWFLAKE_TOKEN", "SNOWFLAKE_PASSWORD"],
    "SNOWFLAKE_DATABASE",
    ["SNOWFLAKE_STORAGE_INTEGRATION", "AWS_SECRET_ACCESS_KEY"],
  ]);
  const accessUrl = setting("SNOWFLAKE_URL");
  // The SDK would otherwise write snowflake.log, statements and all, into the working folder.
  sdk.configure({ logLevel: "OFF", ...(accessUrl?.startsWith("http:") && { disableOCSPChecks: true }) });
  const options: ConnectionOptions = {
    account: setting("SNOWFLAKE_ACCOUNT")!,
    username: setting("SNOWFLAKE_USER"),
    database: setting("SNOWFLAKE_DATABASE"),
    schema: setting("SNOWFLAKE_SCHEMA") ?? "PUBLIC",
    warehouse: setting("SNOWFLAKE_WAREHOUSE"),
    role: setting("SNOWFLAKE_ROLE"),
    application: "sparkify",
    rowMode: "array",
    // The step has retries of its own, and the SDK's would hide an unreachable account for five minutes.
    sfRetryMaxLoginRetries: 1,
    ...(accessUrl && { accessUrl }),
    ...signIn(),
  };
  try {
    const connection = sdk.createConnection(options);
    const signingIn = new Promise((resolve, reject) => {
      connection.connect((error) => (error ? reject(error) : resolve(undefined)));
    });
    await withDeadline(signingIn, { ms: SIGN_IN_MS, late: () => new Error("the sign-in timed out") });
    return sessionOn(connection);
  } catch (error) {
    const needsMore = options.password && /multi-factor|MFA/i.test(safeMessage(error));
    const remedy = needsMore
      ? " Sign in with a key pair (SNOWFLAKE_PRIVATE_KEY_PATH) or an access token (SNOWFLAKE_TOKEN)."
      : "";
    const message = `Cannot sign in to the Snowflake account ${options.account}: ${safeMessage(error)}${remedy}`;
    throw isTransient(error) ? connectionFault(error, message) : new Fault("blocked", message);
  }
}
