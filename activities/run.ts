// What the steps of a run know of it.
// The first step learns that in three phases, and each is a type that the next takes:
//
//   RequestedRun   what the command was asked to do, which is known before the lease is taken
//   DefinedRun     that, and what follows from the definition that it is to go by
//   Run            that, and what it has found in the lake
//
// The later phases are a `Change` of the extracts, the `Scope` of what to build, what is `Built`, and a `WritePlan`.
// All travel in the workflow's history, so activities/released/ must give a waiting run any field that is added here.

import { chosen } from "../lake/core/formats/names.ts";
import type { Catalog } from "../lake/domain/run/warehouses.ts";
import type { WithColumns } from "../lake/domain/model/own-columns.ts";
import { builtInTablesOf, isBuiltIn } from "../lake/domain/model/schema.ts";
import type { TableName } from "../lake/domain/model/schema.ts";
import type { CommandName } from "../lake/domain/run/commands.ts";
import type { DefinedBy } from "../lake/domain/run/defined-by.ts";
import type { LastingOptions, Settings } from "../lake/domain/run/options.ts";
import type { Holder } from "../lake/domain/state/lease.ts";
import type { TableIds, TableOptions } from "../lake/domain/state/manifest.ts";

/** What no old snapshot, copy or cache may go on holding once the run has committed. */
export type Purge = "nothing" | "masked values" | "erased users";

export interface RequestedRun extends Holder, Settings {
  command: CommandName;
  /** Where this run's steps leave files for each other. */
  folder: string;
  definedBy: DefinedBy;
  /** The options that the lake is to follow afterwards. */
  remember: LastingOptions;
  /** A later phase raises it if it finds more to take away. */
  purges: Purge;
  /** False where `events/` is someone else's. */
  ownsEvents: boolean;
  /** For a dry run where there is no lake yet: the folder that it has had to make, and takes away again. */
  madeFolder?: string;
}

/** How a run's masks differ from those that the lake's rows have. */
interface MaskChange {
  /** Whether it masks something that the lake still holds. */
  adds: boolean;
  /** Whether it reads values that the last commit masks. They must not outlast a run that does not commit. */
  lifts: boolean;
  /** Whether rows may still have a mask that the definition no longer has. */
  hasLifted: boolean;
  /** The tables whose keys change, because their mask does, or because a column of them goes. */
  rekeyed: TableName[];
}

/** What most steps need of a definition. The definition itself may be large, so it is in the run's folder. */
export interface RunDefinition extends WithColumns {
  /** False for a lake that has always run on flags. Its options say all, and the run's folder has no definition. */
  isStored: boolean;
  /** Whether it is another than the last commit's. */
  isChanged: boolean;
  /** Whether it has tables or checks of its own in SQL. */
  hasSql: boolean;
  /** The own tables that the lake is to have, and those whose files go with this run. */
  ownTables: TableName[];
  formerTables: TableName[];
  /** Those of the own tables that come from files, if any do. */
  fileTables?: TableName[];
  masks: MaskChange;
  /** The time from which the retention keeps events. */
  keepFrom?: number;
  /** The days before this time have merely come of age: the last commit's retention would drop them too. */
  agedBefore?: number;
  /** Whether it reads days that the last commit's retention drops. They must not outlast a run that does not commit. */
  regainsDays: boolean;
}

/** That of a lake which has always run on flags. */
export const ONLY_OPTIONS: RunDefinition = {
  isStored: false,
  isChanged: false,
  hasSql: false,
  ownTables: [],
  formerTables: [],
  masks: { adds: false, lifts: false, hasLifted: false, rekeyed: [] },
  regainsDays: false,
};

export interface DefinedRun extends RequestedRun {
  definition: RunDefinition;
}

/** What the first step found under the lease. */
export interface LakeAtStart {
  /** Whether the run's folder has a record of the inputs, which knows more than the last commit's. */
  hasNewInputs: boolean;
  /**
   * Unless there are none, the run's folder lists the erased users.
   * While they are pending, the kept files may hold them.
   */
  erasures: "none" | "applied" | "pending";
  /**
   * The tables that hold a commit or rows which the manifest does not know.
   * Only a repair or an overwrite goes on with any.
   */
  newerTables: TableName[];
  /**
   * The key of the last commit's list of files, if the tables' folders hold just those.
   * Otherwise the run's folder has a listing.
   */
  presentFiles?: string;
  /** The workflow id of the run that still had the lease, and had stopped renewing it. */
  displaced?: string;
  /** The catalogs that point at the lake's files, and must follow this run although it does not load them. */
  staleCatalogs: Catalog[];
}

export interface Run extends DefinedRun {
  found: LakeAtStart;
}

/** The run, purging at least this much. */
export function purging<R extends RequestedRun>(run: R, purges: Purge): R {
  return run.purges === "erased users" || purges === "nothing" ? run : { ...run, purges };
}

export const purgesPast = (run: RequestedRun) => run.purges !== "nothing";
export const hasErasures = (run: Run) => run.found.erasures !== "none";
export const tablesAreNewer = (run: Run) => run.found.newerTables.length > 0;

/** Whether the run reads values that the lake must not hold unless the run commits. */
export const readsHiddenValues = ({ masks, regainsDays }: RunDefinition) => masks.lifts || regainsDays;

/** Whether older extracts may hold a record that the run leaves out as an erased user's. */
export const mayFindErasedCopies = (run: Run) =>
  run.found.erasures === "pending" || (hasErasures(run) && run.definition.masks.hasLifted);

/** The manifest also has the own tables, which `schemaOfRun` gives. */
export function tableOptionsOf(run: DefinedRun): TableOptions {
  const { match, matchedOnly, repairText, ownsEvents, noEvents, format } = run;
  const { columns } = run.definition;
  return { match, matchedOnly, repairText, events: ownsEvents && !noEvents, format: chosen(format), columns };
}

/** The tables that the lake is to have. */
export function tablesOfRun(run: DefinedRun): TableName[] {
  return [...builtInTablesOf(tableOptionsOf(run)), ...run.definition.ownTables];
}

export const isFileTable = ({ definition }: DefinedRun, table: TableName) =>
  definition.fileTables?.includes(table) ?? false;

/**
 * Whether a table is made from records, and so may be the last copy of them.
 * One from SQL is built again from the others.
 */
export const isFromRecords = (run: DefinedRun, table: TableName) => isBuiltIn(table) || isFileTable(run, table);

/** The tables whose folders the run may change, which include those that the lake is losing. */
export function foldersOfRun({ ownsEvents, definition }: DefinedRun): TableName[] {
  return [...builtInTablesOf({ events: ownsEvents }), ...definition.ownTables, ...definition.formerTables];
}

/** What the first step found, for the commit to use. */
export interface Start {
  at: string;
  /** The run that committed last. The commit fails if that is no longer so. */
  follows: string | undefined;
  /**
   * Set if the service does not honour conditional writes, so that concurrent runs are not excluded.
   * Histories store this name.
   */
  admitsRivals?: true;
  /** The ids that the Iceberg or Delta tables had. */
  tableIds?: TableIds;
}
