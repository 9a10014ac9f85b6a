import { readFileSync } from "node:fs";
import type { ConnectionOptions } from "node:tls";
import { unescapedIfValid } from "../../../core/network/secrets.ts";
import { Fault } from "../../../fault.ts";
import { unlessAbsent } from "../../../file-faults.ts";

// Not by the URL class, which ends a password at a # or / and cannot read JDBC's semicolons.
const PLACE = String.raw`(?<host>\[[\da-f:]+\]|[\w.-]+)(?::(?<port>\d+))?(?:/(?<database>[^?;@]*))?(?:[?;](?<query>\w+=.*))?$`;
const FORMS = ["", "(?<user>[^:]*?)(?::(?<password>.*))?@"].map(
  (signIn) => new RegExp(String.raw`^(?:jdbc:)?\w+://${signIn}${PLACE}`, "is"),
);
const MODES = ["disable", "no-verify", "verify-ca", "verify-full", "require", "prefer", "allow"];

function tlsOf(mode: string, rootFile: string | undefined): ConnectionOptions | false {
  if (!MODES.includes(mode))
    throw new Fault("blocked", `The sslmode in REDSHIFT_URL must be one of ${MODES.slice(0, 4).join(", ")}.`);
  if (mode === "disable") return false;
  if (mode === "no-verify") return { rejectUnauthorized: false };
  const ca = rootFile && unlessAbsent("read", rootFile, () => readFileSync(rootFile));
  if (rootFile && !ca) throw new Fault("blocked", `The sslrootcert in REDSHIFT_URL, ${rootFile}, does not exist.`);
  // Through a tunnel, the host is not the one that the certificate names.
  return { ...(ca && { ca }), ...(mode === "verify-ca" && { checkServerIdentity: () => undefined }) };
}

/** Reads a PostgreSQL URL, or the JDBC URL that Redshift's console gives. */
export function parseRedshiftUrl(url: string) {
  const parts = FORMS.map((form) => form.exec(url.trim())?.groups).find(Boolean);
  if (!parts)
    throw new Fault("blocked", "REDSHIFT_URL must have the form postgres://user@cluster.example.com:5439/database.");
  const pairs = (parts.query ?? "").split(/[&;]/).map((pair) => pair.split(/=(.*)/s));
  const query = new Map(pairs.map(([name = "", value = ""]) => [name.toLowerCase(), unescapedIfValid(value)]));
  const given = (part: string, ...names: string[]) =>
    unescapedIfValid(parts[part] ?? "") || names.map((name) => query.get(name)).find(Boolean);
  const user = given("user", "user", "uid");
  if (!user)
    throw new Fault(
      "blocked",
      "REDSHIFT_URL names no user. Write postgres://user@host:5439/database, or add ?user=NAME.",
    );
  const mode =
    query.get("sslmode")?.toLowerCase() ?? (/^(false|0)$/i.test(query.get("ssl") ?? "") ? "disable" : "verify-full");
  return {
    host: parts.host!.replace(/^\[|\]$/g, ""),
    port: Number(parts.port) || 5439,
    database: given("database") ?? "dev",
    user,
    password: given("password", "password", "pwd") ?? "",
    ssl: tlsOf(mode, query.get("sslrootcert")),
  };
}
