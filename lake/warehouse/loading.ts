import type { LoadSummary } from "../run/summary.ts";

export interface LoadOptions {
  /** Reload everything, whatever the warehouse remembers. */
  full: boolean;
  signal?: AbortSignal;
  report(progress: string): void;
}

export type Loaded = Omit<LoadSummary, "warehouse">;
