import { messageOf } from "../../fault.ts";

// Settings for services come from the environment alone, so that none of them can enter a workflow's history.

export const setting = (name: string): string | undefined => process.env[name] || undefined;

const SECRETS = [
  "AWS_ACCESS_KEY_ID",
  "AWS_SECRET_ACCESS_KEY",
  "AWS_SESSION_TOKEN",
  "SNOWFLAKE_PASSWORD",
  "SNOWFLAKE_TOKEN",
  "SNOWFLAKE_PRIVATE_KEY",
  "SNOWFLAKE_PRIVATE_KEY_PASSPHRASE",
  "REDSHIFT_PASSWORD",
  "REDSHIFT_URL",
  "ICEBERG_REST_TOKEN",
  "ICEBERG_REST_CREDENTIAL",
  "TEMPORAL_API_KEY",
  "SPARKIFY_MASK_KEY",
];
const URLS = ["REDSHIFT_URL", "ICEBERG_REST_URI", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];

export const MASK = "****";

/** Undoes percent-escapes. Text in which a percent sign is no escape stays as it is. */
export function unescapedIfValid(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function passwordsIn(url = ""): string[] {
  const found = [/^(?:[\w:]+:\/\/)?[^:/]*:(.+)@/, /[?&;](?:password|pwd)=([^&;]+)/i].flatMap(
    (form) => form.exec(url)?.[1] ?? [],
  );
  return [...found, ...found.map(unescapedIfValid)];
}

/**
 * A service's own words may quote the key, statement or address that it failed on. `more` are secrets from elsewhere.
 */
export function withoutSecrets(text: string, more: (string | undefined)[] = []): string {
  const secrets = [...SECRETS.map(setting), ...URLS.map(setting).flatMap(passwordsIn), ...more].filter(
    (each) => each !== undefined && each !== "",
  ) as string[];
  // A short secret may be part of another word, as the key `sparkify` is of `sparkify_loads`.
  const pattern = (secret: string) => {
    const escaped = secret.replace(/[^\w\s]/g, "\\$&");
    return new RegExp(secret.length < 12 ? `(?<![\\w-])${escaped}(?![\\w-]|\\.\\S)` : escaped, "g");
  };
  return secrets
    .sort((a, b) => b.length - a.length)
    .reduce((safe, secret) => safe.replace(pattern(secret), MASK), text);
}

/**
 * The variable whose secret stands in a text, if one does.
 * A short secret is not looked for, since it may be a common word.
 */
export function secretIn(text: string): string | undefined {
  return SECRETS.find((name) => (setting(name)?.length ?? 0) >= 12 && text.includes(setting(name)!));
}

export const safeMessage = (error: unknown) => withoutSecrets(messageOf(error));
