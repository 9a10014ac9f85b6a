import type { StageProgress } from "../lake/domain/run/summary.ts";

export interface RunControls {
  /** Cancels the run. The promise rejects once its steps have stopped. */
  signal?: AbortSignal;
  onProgress?(stages: StageProgress[]): void;
  /** Hears what a person watching would want to know, such as that a step is waiting for them. */
  onNotice?(message: string): void;
  /** Also work on the configured server's runs in this process, until this run ends. */
  withWorker?: boolean;
  /** In bytes, for a worker in this process. */
  memoryLimit?: number;
}
