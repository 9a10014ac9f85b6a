import type { FormatName } from "../../core/formats/names.ts";

export interface MaintenanceOptions {
  /** The lake's folder or S3 URL. */
  lake: string;
  /** Give the summary, and change no table. */
  dryRun?: boolean;
  /** How long a step may wait for a person, such as `"2h"`. */
  retryWindow?: string | 0;
}

export interface RollbackOptions extends MaintenanceOptions {
  /** A run's `id` or `workflowId`, as `history` lists it. Without one, the last change is undone. */
  id?: string;
}

export interface ForgetOptions extends MaintenanceOptions {
  /** Each is a source's URL, a folder or a glob pattern. */
  sources: string[];
}

export interface EraseOptions extends MaintenanceOptions {
  users: (string | number)[];
}

export interface ConvertOptions extends MaintenanceOptions {
  format: FormatName;
}
