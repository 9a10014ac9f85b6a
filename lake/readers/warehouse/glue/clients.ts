import { AthenaClient } from "@aws-sdk/client-athena";
import { GlueClient } from "@aws-sdk/client-glue";
import { awsConfig } from "../../../core/network/aws.ts";
import { connectionFault, isTransientStatus } from "../../../core/network/outages.ts";
import { safeMessage } from "../../../core/network/secrets.ts";
import { codeOf, Fault } from "../../../fault.ts";

export const TRANSIENT_ERROR =
  /Throttl|TooMany|Timeout|InternalService|InternalServer|InternalFailure|Unavailable|ConcurrentModification|AlreadyExists/;

export const orNone = (error: Error) => (error.name === "EntityNotFoundException" ? undefined : Promise.reject(error));

function glueFault(error: unknown): Fault {
  const { name, $metadata, $response } = error as Error & {
    $metadata?: { httpStatusCode?: number };
    $response?: { statusCode?: number };
  };
  const status = $metadata?.httpStatusCode ?? $response?.statusCode;
  const isTransient = isTransientStatus(status) || TRANSIENT_ERROR.test(name);
  const kind = isTransient ? "passing" : "blocked";
  // The SDK fails to parse what some other server, or a proxy, has answered.
  if (name === "SyntaxError") {
    const remedy = isTransient
      ? ""
      : " Check HTTPS_PROXY, and AWS_ENDPOINT_URL, which applies to these two as well: give S3's own address as AWS_ENDPOINT_URL_S3.";
    return new Fault(kind, `The answer to a call to Glue or Athena (HTTP ${status}) is not theirs.${remedy}`);
  }
  const reason = safeMessage(error);
  const hint = /Region is missing/.test(reason) ? " Set AWS_REGION." : "";
  const message = `Glue or Athena failed with ${name}${isTransientStatus(status) ? ` (HTTP ${status})` : ""}: ${reason}${hint}`;
  return codeOf(error) && status === undefined ? connectionFault(error, message) : new Fault(kind, message);
}

/** Lends `use` the two clients, and turns their failures into a `Fault` with the service's reason. */
export async function withGlue<T>(
  use: (glue: GlueClient, athena: AthenaClient) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const glue = new GlueClient(awsConfig());
  const athena = new AthenaClient(awsConfig());
  try {
    return await use(glue, athena);
  } catch (error) {
    if (error instanceof Fault || signal?.aborted) throw error;
    throw glueFault(error);
  } finally {
    glue.destroy();
    athena.destroy();
  }
}
