import { tablesOf } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import type { LoadSummary } from "../run/summary.ts";
import type { Snapshot } from "../state/snapshot.ts";

export interface LoadOptions {
  /** Reload everything, whatever the warehouse remembers. */
  full: boolean;
  signal?: AbortSignal;
  report(progress: string): void;
}

export type Loaded = Omit<LoadSummary, "warehouse">;

/** Whose table has the name that `events` would take. A warehouse from before that table may have someone's own. */
export type Owner = "ours" | "foreign" | "nobody";

/** The tables to load. Ours is emptied when the lake has left `events` out, so that no erased or stale row stays in it. */
export function tablesToLoad(
  { tables }: Snapshot,
  owner: Owner,
  name: string,
): { tables: TableName[]; warnings: string[] } {
  const isWanted = tables.includes("events");
  return {
    tables: tablesOf({ events: owner === "ours" || (isWanted && owner === "nobody") }),
    warnings:
      isWanted && owner === "foreign"
        ? [
            `${name} is not this pipeline's table, so it is left alone and events is not loaded. Rename it, or give --no-events.`,
          ]
        : [],
  };
}

/** The comment on a table, by which a later load knows it. */
export const MADE_BY_US = "Loaded by sparkify";
