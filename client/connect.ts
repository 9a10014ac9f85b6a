import { Client, Connection, isGrpcServiceError } from "@temporalio/client";
import type { ConnectionLike } from "@temporalio/client";
import { withoutSecrets } from "../lake/core/network/secrets.ts";
import { Fault } from "../lake/fault.ts";
import { configuredTarget, proxyTo, refusedCredentials, unreachable } from "../worker/target.ts";
import type { Target } from "../worker/target.ts";

export const clientOn = (connection: ConnectionLike, { namespace }: Target) => new Client({ connection, namespace });

export const GRPC = {
  cancelled: 1,
  invalidArgument: 3,
  deadlineExceeded: 4,
  permissionDenied: 7,
  unimplemented: 12,
  unavailable: 14,
  unauthenticated: 16,
};

export async function connect(target: Target): Promise<Client> {
  // Left to itself, gRPC sends loopback through a proxy too.
  const channelArgs = { "grpc.enable_http_proxy": Number(proxyTo(target) !== undefined) };
  const connection = await Connection.connect({ ...target.connection, channelArgs, connectTimeout: "4 seconds" }).catch(
    (error: unknown) => {
      throw refusal(error, target) ?? unreachable(target, error);
    },
  );
  return clientOn(connection, target);
}

/** What the server itself said, from under the SDK's wrappers. */
export function answerIn(error: unknown): { code: number; details: string } | undefined {
  if (isGrpcServiceError(error)) return error;
  return error instanceof Error ? answerIn(error.cause) : undefined;
}

export function refusal(error: unknown, target?: Target): Fault | undefined {
  const answer = answerIn(error);
  if (!answer) return undefined;
  if (target && (answer.code === GRPC.unauthenticated || answer.code === GRPC.permissionDenied))
    return refusedCredentials(target, answer.details);
  return new Fault("fatal", `Temporal answered: ${withoutSecrets(answer.details) || `gRPC status ${answer.code}`}`);
}

/** Runs `use` against the configured server. */
export async function withClient<T>(use: (client: Client, target: Target) => Promise<T>): Promise<T> {
  const target = configuredTarget();
  const client = await connect(target);
  try {
    return await use(client, target);
  } catch (error) {
    throw refusal(error, target) ?? error;
  } finally {
    await client.connection.close();
  }
}
