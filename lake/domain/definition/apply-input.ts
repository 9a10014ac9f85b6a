/** The argument of the `applyDefinition` workflow. */
export interface ApplyInput {
  /**
   * What `sparkify.yaml` holds, as JSON, with each file of SQL as the text `query`.
   * A relative path is taken from the worker's folder.
   */
  definition: object;
  /** Give the summary, and change neither the definition nor any table. */
  dryRun?: boolean;
  /** With `dryRun`, also work out how each table would differ. */
  diff?: boolean;
  /** For this one run, in place of the definition's limits. */
  maxRemoved?: number | string;
  maxRejects?: number | string;
  /** How long a step may wait for a person, such as `"2h"`. */
  retryWindow?: string | 0;
}
