import { AthenaClient } from "@aws-sdk/client-athena";
import { GlueClient } from "@aws-sdk/client-glue";
import { Fault } from "../../fault.ts";
import { awsConfig } from "../../network/aws.ts";
import { safeMessage } from "../../network/secrets.ts";

export const PASSING = /Throttl|TooMany|Timeout|InternalService|InternalServer|ConcurrentModification|AlreadyExists/;

export const orNone = (error: Error) => (error.name === "EntityNotFoundException" ? undefined : Promise.reject(error));

/** Lends `use` the two clients, and turns their failures into a `Fault` with the service's reason. */
export async function withGlue<T>(
  use: (glue: GlueClient, athena: AthenaClient) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const [glue, athena] = [new GlueClient(awsConfig()), new AthenaClient(awsConfig())];
  try {
    return await use(glue, athena);
  } catch (error) {
    if (error instanceof Fault || signal?.aborted) throw error;
    const { name, code } = error as Error & { code?: string };
    const hint = /Region is missing/.test(safeMessage(error)) ? " Set AWS_REGION." : "";
    throw new Fault(
      PASSING.test(name) || code ? "passing" : "blocked",
      `Glue or Athena failed with ${name}: ${safeMessage(error)}${hint}`,
    );
  } finally {
    glue.destroy();
    athena.destroy();
  }
}
