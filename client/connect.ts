import { Client, Connection, isGrpcServiceError } from "@temporalio/client";
import type { ConnectionLike } from "@temporalio/client";
import { Fault } from "../lake/fault.ts";
import { configuredTarget, unreachable } from "../worker/target.ts";
import type { Target } from "../worker/target.ts";

export const clientOn = (connection: ConnectionLike, { namespace }: Target) => new Client({ connection, namespace });

export async function connect(target: Target): Promise<Client> {
  const connection = await Connection.connect({ ...target.connection, connectTimeout: "4 seconds" }).catch(
    (error: unknown) => {
      throw refusal(error) ?? unreachable(target, error);
    },
  );
  return clientOn(connection, target);
}

/** What the server itself said, from under the SDK's wrappers. */
export function refusal(error: unknown): Fault | undefined {
  if (isGrpcServiceError(error)) return new Fault("fatal", `Temporal answered: ${error.details}`);
  return error instanceof Error ? refusal(error.cause) : undefined;
}

/** Runs `use` against the configured server. */
export async function withClient<T>(use: (client: Client, target: Target) => Promise<T>): Promise<T> {
  const target = configuredTarget();
  const client = await connect(target);
  try {
    return await use(client, target);
  } catch (error) {
    throw refusal(error) ?? error;
  } finally {
    await client.connection.close();
  }
}
