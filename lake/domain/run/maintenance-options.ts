import type { FormatName } from "../../core/formats/names.ts";

export interface MaintenanceOptions {
  /** The lake's folder or S3 URL. */
  lake: string;
  /** Give the summary, and change no table. */
  dryRun?: boolean;
  /** With `dryRun`, also work out how each table would differ. */
  diff?: boolean;
  /** How long a step may wait for a person, such as `"2h"`. */
  retryWindow?: string | 0;
}

export interface RollbackOptions extends MaintenanceOptions {
  /** A run's `id` or `workflowId`, as `history` lists it. Without one, the last change is undone. */
  id?: string;
  /** Keep today's own tables and checks, in place of those of that state. */
  keepSql?: boolean;
}

export interface RepairInput extends MaintenanceOptions {
  /** For a lake that has lost its definition: what `sparkify.yaml` holds, in the form that `applyDefinition` takes. */
  definition?: object;
}

export interface ForgetOptions extends MaintenanceOptions {
  /** Each is a source's URL, a folder or a glob pattern. */
  sources: string[];
}

export interface EraseOptions extends MaintenanceOptions {
  users: (string | number)[];
  /**
   * Go on even if the lake cannot tell whose events some sources hold.
   * Those events stay, and a warning names the sources.
   */
  partial?: boolean;
  /**
   * The request's name, such as a ticket's number. The lake keeps it for good, so it must not say who the users are.
   */
  reference?: string;
}

export interface ConvertOptions extends MaintenanceOptions {
  format: FormatName;
}
