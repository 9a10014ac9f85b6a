import { FITTING_COLUMNS } from "../definition/column-fitting.ts";
import { MATCHING_MASKED_COPIES } from "../definition/lifted-masks.ts";
import { MASKING } from "../definition/new-masks.ts";
import { EXPIRING } from "../definition/retention.ts";
import { ERASING } from "../erasure/erasing.ts";
import { DROPPING_TABLES } from "../file-tables/former-tables.ts";
import type { Rewrite } from "./rewrite.ts";

/**
 * Every rewrite, in the order in which a change passes them. A command gets those that are due without asking for any.
 */
const TABLE = {
  // This comes before the masks, since the list of the erased may lack the hash of an id.
  erasure: ERASING,
  formerTables: DROPPING_TABLES,
  // This comes before the masks too, since a mask takes values out of `extra`.
  columns: FITTING_COLUMNS,
  retention: EXPIRING,
  masks: MASKING,
  maskedCopies: MATCHING_MASKED_COPIES,
} satisfies Record<string, Rewrite>;

export type RewriteName = keyof typeof TABLE;
export const REWRITES: Record<RewriteName, Rewrite> = TABLE;
export const REWRITE_NAMES = Object.keys(REWRITES) as RewriteName[];
