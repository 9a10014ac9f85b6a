// Signs in to an Iceberg REST catalog and calls it:
// https://github.com/apache/iceberg/blob/main/open-api/rest-catalog-open-api.yaml

import { text } from "node:stream/consumers";
import { connectionFault, isTransientStatus } from "../../../core/network/outages.ts";
import { send } from "../../../core/network/request.ts";
import { setting, withoutSecrets } from "../../../core/network/secrets.ts";
import { Fault, messageOf } from "../../../fault.ts";
import { clip } from "../../../wording.ts";
import { requireSettings } from "../settings.ts";

const TIMEOUT_MS = 120_000;
const SIGN_IN_ADVICE = "Check ICEBERG_REST_TOKEN, or ICEBERG_REST_CREDENTIAL and ICEBERG_REST_SCOPE.";
/** The specification's own status for a token that has expired. */
const TOKEN_EXPIRED = 419;

/** A reply whose status is not a success. */
export class Refusal extends Fault {
  readonly status: number;
  /** In the server's words. */
  readonly reason: string;

  constructor(what: string, status: number, reason: string, advice = "") {
    const said = reason && `: ${clip(reason, 500).replace(/\.$/, "")}`;
    super(isTransientStatus(status) ? "passing" : "blocked", `${what} (HTTP ${status})${said}. ${advice}`.trim());
    this.status = status;
    this.reason = reason;
  }
}

function addressIn(variable: string): URL | undefined {
  const given = setting(variable)?.trim();
  if (!given) return undefined;
  const url = URL.parse(given);
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search && !url.hash) return url;
  throw new Fault("blocked", `${variable} must be an http or https URL, without a user, a password or a query.`);
}

function parsed(body: string): Record<string, unknown> | undefined {
  try {
    return body === "" ? {} : (JSON.parse(body) ?? undefined);
  } catch {
    return undefined;
  }
}

/** A catalog's errors have `error.message`, and those of OAuth2 have `error` and `error_description`. */
function reasonIn({ error, error_description: description }: Record<string, unknown> = {}): string {
  return [(error as { message?: string } | undefined)?.message ?? error, description]
    .filter((each) => typeof each === "string")
    .join(": ");
}

export class Connection {
  /** The catalog's address, without a slash at its end. */
  readonly uri: string;
  readonly #signal: AbortSignal | undefined;
  readonly #credential = setting("ICEBERG_REST_CREDENTIAL")?.trim();
  #token = setting("ICEBERG_REST_TOKEN")?.trim();
  /** Every form of a secret that a server could quote. */
  readonly #secrets = [this.#token];

  constructor(signal?: AbortSignal) {
    requireSettings("An Iceberg REST catalog", ["ICEBERG_REST_URI"]);
    this.uri = addressIn("ICEBERG_REST_URI")!.href.replace(/\/+$/, "");
    this.#signal = signal;
    if (this.#token && !/^[!-~]+$/.test(this.#token))
      throw new Fault(
        "blocked",
        "ICEBERG_REST_TOKEN must be the token alone, on one line and without the word Bearer.",
      );
  }

  async #exchange(url: URL, method: string, headers: Record<string, string>, body?: string) {
    const signal = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(this.#signal ? [this.#signal] : [])]);
    try {
      const reply = await send(url, { method, headers: { accept: "application/json", ...headers }, body, signal });
      const answer = parsed(await text(reply));
      return { status: reply.statusCode!, answer, reason: withoutSecrets(reasonIn(answer), this.#secrets) };
    } catch (error) {
      this.#signal?.throwIfAborted();
      const reason = signal.aborted
        ? `no answer in ${TIMEOUT_MS / 1000} s`
        : withoutSecrets(messageOf(error), this.#secrets);
      throw connectionFault(error, `The Iceberg REST catalog cannot be reached at ${url.origin}: ${reason}.`);
    }
  }

  /** OAuth2's client credentials flow. A credential is `id:secret`, or the secret alone. */
  async #signIn(credential: string): Promise<string> {
    const colon = credential.indexOf(":");
    const secret = credential.slice(colon + 1);
    const form = new URLSearchParams({
      grant_type: "client_credentials",
      ...(colon > 0 && { client_id: credential.slice(0, colon) }),
      client_secret: secret,
      scope: setting("ICEBERG_REST_SCOPE") ?? "catalog",
    });
    this.#secrets.push(secret, new URLSearchParams({ secret }).toString().slice("secret=".length));
    const url = addressIn("ICEBERG_REST_OAUTH2_SERVER_URI") ?? new URL(`${this.uri}/v1/oauth/tokens`);
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    const { status, answer, reason } = await this.#exchange(url, "POST", headers, form.toString());
    if (status >= 300 || typeof answer?.access_token !== "string") {
      const advice = [400, 401, 403].includes(status)
        ? "Check ICEBERG_REST_CREDENTIAL and ICEBERG_REST_SCOPE."
        : "If another server gives the catalog's tokens, set ICEBERG_REST_OAUTH2_SERVER_URI.";
      throw new Refusal(`The sign-in at ${url.href} was refused`, status, reason, advice);
    }
    this.#secrets.push(answer.access_token);
    return answer.access_token;
  }

  /** `what` completes "refused to". `path` comes after `/v1/`, and is escaped already. */
  async call<T>(what: string, method: string, path: string, body?: object): Promise<T> {
    const ask = () => {
      const headers = {
        ...(body && { "content-type": "application/json" }),
        ...(this.#token && { authorization: `Bearer ${this.#token}` }),
      };
      return this.#exchange(new URL(`${this.uri}/v1/${path}`), method, headers, body && JSON.stringify(body));
    };
    const isSignedOut = ({ status }: { status: number }) => status === 401 || status === TOKEN_EXPIRED;

    // A token may expire in the middle of a load.
    let reply = this.#token || !this.#credential ? await ask() : undefined;
    if (this.#credential && (!reply || isSignedOut(reply))) {
      this.#token = await this.#signIn(this.#credential);
      reply = await ask();
    }
    const { status, answer, reason } = reply!;
    if (status < 300 && answer) return answer as T;
    const catalog = `The Iceberg REST catalog at ${this.uri}`;
    if (isSignedOut(reply!)) throw new Refusal(`${catalog} refused the sign-in`, status, reason, SIGN_IN_ADVICE);
    if (status < 400)
      throw new Refusal(
        `What answers at ${this.uri} is no Iceberg REST catalog`,
        status,
        "",
        "Check ICEBERG_REST_URI.",
      );
    throw new Refusal(`${catalog} ${isTransientStatus(status) ? "failed" : "refused"} to ${what}`, status, reason);
  }
}
