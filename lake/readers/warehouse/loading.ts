import { fingerprint } from "../../checksum.ts";
import { isBuiltIn, tablesOf } from "../../domain/model/schema.ts";
import type { PerTable, Table, TableName } from "../../domain/model/schema.ts";
import type { LoadSummary } from "../../domain/run/summary.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { Fault } from "../../fault.ts";

export interface LoadOptions {
  /** Reload everything, whatever the warehouse remembers. */
  full: boolean;
  /** Bring tables along that were loaded from this lake, and neither create nor take over any others. */
  isRefresh?: boolean;
  signal?: AbortSignal;
  report(progress: string): void;
}

export type Loaded = Omit<LoadSummary, "warehouse">;

/** Whose table has the name that one of ours would take. */
export type Owner = "ours" | "foreign" | "nobody";

/** The comment on a table, by which a later load knows it. */
export const MADE_BY_US = "Loaded by sparkify";

/** The comment on one of a lake's own tables also tells its columns, so that a load knows when to make it again. */
export function commentOn(table: Table | undefined): string {
  return table?.isOwn ? `${MADE_BY_US}, with the columns ${fingerprint(table.signature).slice(0, 8)}` : MADE_BY_US;
}

/** The own tables that a lake has, and those that it has had, which a load drops. */
export function ownTablesOf({ tables, manifest }: Snapshot): { present: TableName[]; former: TableName[] } {
  const ever = Object.keys(manifest.definition?.allTables ?? {});
  return {
    present: tables.filter((table) => !isBuiltIn(table)),
    former: ever.filter((table) => !tables.includes(table)),
  };
}

export interface TakenNames {
  owners: PerTable<Owner>;
  nameOf(table: TableName): string;
  /** The variable that chooses another place. */
  variable: string;
}

export function foreignTables(names: string[], variable: string): Fault {
  return new Fault(
    "blocked",
    `${names.join(", ")} ${names.length > 1 ? "are" : "is"} not this pipeline's, so nothing was loaded or changed. ` +
      `Set ${variable} to a place of its own, or rename what is there.`,
  );
}

/**
 * The tables to load. Someone else's `events` is passed over, since a warehouse may be older than that table. Ours is
 * emptied when the lake has left it out, so that no erased or stale row stays in it.
 */
export function tablesToLoad(
  hasEvents: boolean,
  { owners, nameOf, variable }: TakenNames,
  ownTables: TableName[] = [],
): { tables: TableName[]; warnings: string[] } {
  const foreign = [...tablesOf({ events: false }), ...ownTables].filter((table) => owners[table] === "foreign");
  if (foreign.length) throw foreignTables(foreign.map(nameOf), variable);
  return {
    tables: [
      ...tablesOf({ events: owners.events === "ours" || (hasEvents && owners.events === "nobody") }),
      ...ownTables,
    ],
    warnings:
      hasEvents && owners.events === "foreign"
        ? [
            `${nameOf("events")} is not this pipeline's table, so it is left alone and events is not loaded. Rename it, or give --no-events.`,
          ]
        : [],
  };
}

/** What a trial found that works. What does not is thrown. */
export interface Trial {
  finding: string;
  warnings: string[];
}
