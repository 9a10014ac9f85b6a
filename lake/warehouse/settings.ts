import { Fault, messageOf } from "../fault.ts";

// Warehouse settings come from the environment alone, so that none of them can enter a workflow's history.

const SECRETS = [
  "AWS_ACCESS_KEY_ID",
  "AWS_SECRET_ACCESS_KEY",
  "AWS_SESSION_TOKEN",
  "SNOWFLAKE_PASSWORD",
  "SNOWFLAKE_PRIVATE_KEY",
  "SNOWFLAKE_PRIVATE_KEY_PASSPHRASE",
  "REDSHIFT_PASSWORD",
  "REDSHIFT_URL",
];
export const MASK = "****";

export const setting = (name: string): string | undefined => process.env[name] || undefined;

/** Names every missing variable at once. An inner list holds alternatives. */
export function requireSettings(warehouse: string, names: (string | string[])[]): void {
  const missing = names.map((each) => [each].flat()).filter((choices) => !choices.some(setting));
  if (missing.length === 0) return;
  const list = missing.map((choices) => choices.join(" or ")).join("; ");
  throw new Fault("blocked", `${warehouse} needs these in the environment of the process that loads it: ${list}.`);
}

/** A name that goes into SQL unquoted. */
export function plainName(variable: string, fallback: string): string {
  const name = setting(variable) ?? fallback;
  if (/^[A-Za-z_]\w*$/.test(name)) return name;
  throw new Fault(
    "blocked",
    `${variable} may hold only letters, digits and underscores, and cannot begin with a digit.`,
  );
}

/** A warehouse's error may quote the statement or the address that it failed on. */
export function safeMessage(error: unknown): string {
  const inUrl = /^\w+:\/\/[^:/]*:(.+)@/.exec(setting("REDSHIFT_URL") ?? "")?.[1];
  const secrets = [...SECRETS.map(setting), inUrl].filter((secret) => secret !== undefined);
  return secrets.reduce((text, secret) => text.replaceAll(secret, MASK), messageOf(error));
}
