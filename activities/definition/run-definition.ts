import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { firstTimeKept, hasQueries, optionsOfDefinition } from "../../lake/domain/definition/definition.ts";
import { isOfNewTable, masksBeyond } from "../../lake/domain/definition/masks.ts";
import type { FieldMask } from "../../lake/domain/definition/masks.ts";
import { maskedAs } from "../../lake/domain/model/fields.ts";
import { fileTablesOf } from "../../lake/domain/model/own-tables.ts";
import type { LakeSchema, ResultColumn } from "../../lake/domain/model/own-tables.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { COMMANDS, readsInput, readsSources } from "../../lake/domain/run/commands.ts";
import { definedByOf } from "../../lake/domain/run/defined-by.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import {
  decodeDefinition,
  encodeDefinition,
  NO_DEFINITION,
  withKnownInputs,
} from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { ONLY_OPTIONS, purging } from "../run.ts";
import type { DefinedRun, RequestedRun, Run } from "../run.ts";
import { liftedMasksOf } from "./hidden-fields.ts";
import { withMaskKey } from "./mask-key.ts";

// Each run has the definition that all its steps go by in its own folder. Its commit makes that the lake's.

const definitionKey = (run: RequestedRun) => `${run.folder}/definition.json`;

const TABLE_KEYED_BY: Record<string, TableName> = { userid: "users", songid: "songs", artistid: "artists" };

function rekeyedTables(after: StoredDefinition, before: StoredDefinition | undefined): TableName[] {
  const maskOn = (field: string, stored: StoredDefinition | undefined) =>
    stored?.masks.find((mask) => mask.field === field)?.how;
  const isRemasked = (field: string) => maskOn(field, after) !== maskOn(field, before);
  // The rows of a table from files are counted by the key that it had, unless that no longer tells them.
  const ofFiles = fileTablesOf(before).filter(({ name, key, columns }) => {
    const now = fileTablesOf(after).find((table) => table.name === name);
    const stays = (column: ResultColumn) =>
      now!.columns.some((each) => each.name === column.name && each.type === column.type);
    return (
      now &&
      columns.some((column) => key.includes(column.name) && (!stays(column) || isRemasked(maskedAs(name, column.name))))
    );
  });
  return [
    ...Object.entries(TABLE_KEYED_BY).flatMap(([field, table]) => (isRemasked(field) ? table : [])),
    ...ofFiles.map(({ name }) => name),
  ];
}

/**
 * Saves the definition for the run's steps, and gives the run with what follows from it. `committed` is the manifest's.
 */
export async function withDefinition(
  lake: Store,
  run: RequestedRun,
  chosen: StoredDefinition | undefined,
  { committed, inputs, at }: { committed: StoredDefinition | undefined; inputs: KnownInput[]; at: string },
): Promise<DefinedRun> {
  if (!chosen) return { ...run, definition: ONLY_OPTIONS };
  const given = withKnownInputs(chosen, inputs);
  const isHeld = ({ field }: FieldMask) => !committed || !isOfNewTable(field, Object.keys(committed.allTables));
  const addsMasks = masksBeyond(given.masks, committed?.masks ?? []).some(isHeld);
  const mayHash = addsMasks || readsSources(run.command);
  const keepFrom = readsInput(run.command) ? firstTimeKept(given.definition, Date.parse(at)) : undefined;
  // An earlier state may have days that have since expired.
  const expiredEarlier = COMMANDS[run.command].definition === "restored" ? undefined : given.expiredBefore;
  const expiredBefore = readsInput(run.command) ? keepFrom : expiredEarlier;
  const stored = { ...(mayHash ? withMaskKey(lake.root, given) : given), expiredBefore };
  await lake.write(definitionKey(run), encodeDefinition(stored));

  const { definition, columns, tables } = stored;
  const fileTables = fileTablesOf(stored).map(({ name }) => name);
  const keptFromBefore = firstTimeKept(committed?.definition, Date.parse(at));
  const agedBefore =
    keepFrom === undefined || keptFromBefore === undefined ? undefined : Math.min(keepFrom, keptFromBefore);
  return {
    ...purging(run, addsMasks ? "masked values" : "nothing"),
    definedBy: definedByOf(stored),
    remember: definition ? optionsOfDefinition(definition) : run.remember,
    definition: {
      isStored: true,
      isChanged: stored.revision !== committed?.revision,
      columns: columns.length > 0 ? columns : undefined,
      hasSql: hasQueries(definition),
      ownTables: tables?.map(({ name }) => name) ?? [],
      formerTables: [],
      fileTables: fileTables.length > 0 ? fileTables : undefined,
      masks: {
        adds: addsMasks,
        lifts: masksBeyond(committed?.masks ?? [], given.masks).length > 0,
        hasLifted: liftedMasksOf(stored).length > 0,
        rekeyed: rekeyedTables(stored, committed),
      },
      keepFrom,
      agedBefore,
      regainsDays: readsInput(run.command) && (keepFrom ?? -Infinity) < (keptFromBefore ?? -Infinity),
    },
  };
}

/** A lake that has always run on flags has one without columns, masks or SQL. */
export async function definitionOfRun(lake: Store, run: DefinedRun): Promise<StoredDefinition> {
  if (!run.definition.isStored) return NO_DEFINITION;
  const file = await lake.read(definitionKey(run));
  const stored = file && decodeDefinition(file.bytes);
  if (stored) return stored;
  throw new Fault("fatal", `${child(lake.root, definitionKey(run))} is missing or damaged. Start a new run.`);
}

/** The own columns and tables that the lake is to have. */
export async function schemaOfRun(lake: Store, run: Run): Promise<LakeSchema> {
  const { columns, ownTables } = run.definition;
  return { columns, tables: ownTables.length > 0 ? (await definitionOfRun(lake, run)).tables : undefined };
}
