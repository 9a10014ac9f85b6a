import type { Client } from "@temporalio/client";
import { Fault } from "../lake/fault.ts";
import { silence } from "../worker/log.ts";
import type { PoolOptions } from "../worker/pool.ts";
import { startTemporal } from "../worker/servers/temporal.ts";
import { configuredTarget, localTarget } from "../worker/target.ts";
import type { Target } from "../worker/target.ts";

export interface Session {
  client: Client;
  target: Target;
  /** Whether the server is one of this process's own, which nobody else can see. */
  isPrivate: boolean;
  hasWorker: boolean;
  /** Rejects if the server or the worker of this process stops. */
  broken: Promise<never>;
  close(): Promise<void>;
}

interface SessionOptions extends PoolOptions {
  withWorker?: boolean;
  onNotice(message: string): void;
}

/** Connects to the configured Temporal server, or starts one with a worker. */
export async function openSession(options: SessionOptions): Promise<Session> {
  const configured = configuredTarget();
  const isPrivate = !configured.isConfigured;
  if (!isPrivate && !options.withWorker) {
    const client = await (await import("./connect.ts")).connect(configured);
    return {
      client,
      target: configured,
      isPrivate,
      hasWorker: false,
      broken: new Promise(() => {}),
      close: () => client.connection.close(),
    };
  }

  const closers: (() => Promise<unknown>)[] = [];
  async function close(): Promise<void> {
    for (const closer of closers.splice(0)) await closer().catch(() => {});
  }
  try {
    // The server takes the longest to start, so it goes first. The threads and the SDK load meanwhile.
    let starting: ReturnType<typeof startTemporal> | undefined;
    if (isPrivate)
      await new Promise<void>((onSpawn, reject) => {
        starting = startTemporal({ onFetch: options.onNotice, onSpawn });
        starting.catch(reject);
      });
    closers.unshift(async () => (await starting)?.stop());
    const pool = (await import("../worker/pool.ts")).startPool(options, { ownsServer: isPrivate });
    // The end of our own process stops these sooner than they would stop themselves.
    const endsWithProcess = isPrivate && options.ownsProcess;
    if (!endsWithProcess) closers.unshift(pool.close);
    const [{ startWorker }, { clientOn }] = await Promise.all([import("../worker/worker.ts"), import("./connect.ts")]);
    const server = await starting;
    const target = server ? localTarget(server.address) : configured;
    const worker = await startWorker({ target, pool, log: silence, drainMs: 0, isPrivate });
    if (!endsWithProcess) closers.unshift(worker.stop);

    const broken = new Promise<never>((_, reject) => {
      worker.ended.catch(reject);
      void server?.ended.then((words) =>
        reject(new Fault("fatal", `The local Temporal server stopped. Run again.\n${words}`)),
      );
    });
    broken.catch(() => {});
    const client = clientOn(worker.connection, target);
    return { client, target, isPrivate, hasWorker: true, broken, close };
  } catch (error) {
    await close();
    throw error;
  }
}
