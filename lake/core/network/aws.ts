import { readFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import { Fault } from "../../fault.ts";
import { unlessAbsent } from "../../file-faults.ts";
import { httpAgents } from "./agents.ts";
import { setting } from "./secrets.ts";

function certificates() {
  const path = setting("AWS_CA_BUNDLE");
  if (!path) return {};
  const ca = unlessAbsent("read", path, () => readFileSync(path));
  if (!ca) throw new Fault("blocked", `AWS_CA_BUNDLE names ${path}, which does not exist. Correct it or unset it.`);
  return { secureContext: createSecureContext({ ca }) };
}

/** Left to itself the SDK prefers AWS_PROFILE to these. */
function keysInEnvironment() {
  const accessKeyId = setting("AWS_ACCESS_KEY_ID");
  const secretAccessKey = setting("AWS_SECRET_ACCESS_KEY");
  const sessionToken = setting("AWS_SESSION_TOKEN");
  return accessKeyId && secretAccessKey ? { credentials: { accessKeyId, secretAccessKey, sessionToken } } : {};
}

/** What every AWS client needs in order to behave as the AWS CLI does, where the SDK would not. */
export function awsConfig(maxSockets = 50) {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const region = setting("AWS_REGION") ?? setting("AWS_DEFAULT_REGION");
  return {
    ...keysInEnvironment(),
    ...(region && { region }),
    maxAttempts: Number(setting("AWS_MAX_ATTEMPTS")) || 5,
    requestHandler: {
      connectionTimeout: 10_000,
      socketTimeout: 60_000,
      ...httpAgents({ keepAlive: true, maxSockets, ...certificates() }),
    },
  };
}
