import type { Fence } from "../lake/core/formats/metadata.ts";
import type { Store } from "../lake/core/store/store.ts";
import type { ProcessId } from "../lake/domain/state/process-id.ts";
import type { CacheFile } from "./cache/cache-file.ts";
import type { Run } from "./run.ts";

/** What the worker gives one attempt of an activity. */
export interface Attempt {
  signal: AbortSignal;
  /** Shows as the activity's heartbeat details. */
  report(progress: string): void;
  /** Whether an earlier attempt of the step may have done part of its work. */
  isRetry?: boolean;
  /** This thread's share of the worker's memory limit, in bytes. */
  memory: number;
  /** Set where the Temporal server ends with the worker's process. */
  host: ProcessId | undefined;
  /** Where the worker keeps copies of files on S3. */
  cache?: CacheFile;
}

/** The input of a step that is one of many. */
export interface Task {
  run: Run;
  key: string;
}

/** What an activity has while its run holds the lease. */
export interface Step extends Attempt {
  lake: Store;
  /** Throws unless the run still holds the lake. Call it before each change that a newer run would mind. */
  assertLease: Fence;
}
