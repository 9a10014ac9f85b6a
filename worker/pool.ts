import { MessageChannel } from "node:worker_threads";
import { Piscina } from "piscina";
import { openCacheFile } from "../activities/cache/cache-file.ts";
import { parseLocation } from "../lake/core/store/location.ts";
import { thisProcess } from "../lake/domain/state/process-id.ts";
import { codeOf, messageOf } from "../lake/fault.ts";
import { budgetFor } from "./budget.ts";
import { collectLessOften } from "./collector.ts";
import type { Job, Outcome, ThreadSettings } from "./job.ts";

export interface PoolOptions {
  /** In bytes, for this process and a local Temporal server together. */
  memoryLimit?: number;
  /** The only locations that runs may read and write. */
  allow?: string[];
  /** The process is the command line's, and not that of a program that uses the API. */
  ownsProcess?: boolean;
}

/** A step that has not stopped this long after it was asked to loses its thread, whatever it is waiting for. */
const STOP_GRACE_MS = 10_000;

/** A third of what Node gives a thread. That makes room for the buffers that are collected later. */
const YOUNG_HEAP_MB = 16;

/** Steps run on threads, one a core, so that the main thread is always free to send their heartbeats. */
export function startPool(options: PoolOptions, { ownsServer }: { ownsServer: boolean }) {
  const { threads, memory } = budgetFor(options.memoryLimit);
  const allow = (options.allow ?? []).map(parseLocation);
  const cache = openCacheFile();
  const host = ownsServer ? thisProcess() : undefined;
  const workerData: ThreadSettings = { allow, memory, host, cache: cache.file };
  if (options.ownsProcess) collectLessOften(memory);
  const pool = new Piscina<Job, Outcome>({
    filename: new URL("../worker/thread.js", import.meta.url).href,
    minThreads: threads,
    maxThreads: threads,
    workerData,
    // A thread that blocks between steps would not notice its idle S3 connections closing.
    atomics: "disabled",
    recordTiming: false,
    resourceLimits: { maxOldGenerationSizeMb: Math.floor(memory / 2 ** 20), maxYoungGenerationSizeMb: YOUNG_HEAP_MB },
  });

  // A thread that dies between steps is replaced. One that dies in a step fails that step.
  pool.on("error", () => {});

  async function run(job: Omit<Job, "port">, stop: AbortSignal, onProgress: (text: string) => void): Promise<Outcome> {
    const { port1: near, port2: port } = new MessageChannel();
    const overdue = new AbortController();
    let grace: NodeJS.Timeout | undefined;
    function askToStop(): void {
      near.postMessage("stop");
      grace = setTimeout(() => overdue.abort(), STOP_GRACE_MS);
    }
    near.on("message", onProgress);
    stop.addEventListener("abort", askToStop);
    if (stop.aborted) askToStop();
    try {
      return await pool.run({ ...job, port }, { transferList: [port], signal: overdue.signal });
    } catch (error) {
      if (codeOf(error) !== "ERR_WORKER_OUT_OF_MEMORY") return { kind: "passing", message: messageOf(error) };
      return { kind: "blocked", message: "The step ran out of memory. Give the worker a higher --memory-limit." };
    } finally {
      clearTimeout(grace);
      stop.removeEventListener("abort", askToStop);
      near.close();
    }
  }

  return { threads, run, close: () => pool.destroy().then(cache.close) };
}

export type Pool = ReturnType<typeof startPool>;
