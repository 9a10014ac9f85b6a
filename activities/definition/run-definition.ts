import { child } from "../../lake/core/store/location.ts";
import type { Store } from "../../lake/core/store/store.ts";
import { firstTimeKept, optionsOfDefinition } from "../../lake/domain/definition/definition.ts";
import { masksBeyond } from "../../lake/domain/definition/masks.ts";
import type { LakeSchema } from "../../lake/domain/model/own-tables.ts";
import type { TableName } from "../../lake/domain/model/schema.ts";
import { COMMANDS, readsInput, readsSources } from "../../lake/domain/run/commands.ts";
import type { KnownInput } from "../../lake/domain/state/known-inputs.ts";
import {
  decodeDefinition,
  DEFINITION_KEY,
  encodeDefinition,
  withKnownInputs,
} from "../../lake/domain/state/stored-definition.ts";
import type { StoredDefinition } from "../../lake/domain/state/stored-definition.ts";
import { Fault } from "../../lake/fault.ts";
import { leased } from "../leased.ts";
import type { Run } from "../step.ts";
import { liftedMasksOf } from "./lifted-masks.ts";
import { withMaskKey } from "./mask-key.ts";

// Each run has the definition that all its steps go by in its own folder. Its commit makes that the lake's.

const definitionKey = (run: Run) => `${run.folder}/definition.json`;

const TABLE_KEYED_BY: Record<string, TableName> = { userid: "users", songid: "songs", artistid: "artists" };

function rekeyedTables(after: StoredDefinition, before: StoredDefinition | undefined): TableName[] {
  const maskOn = (field: string, stored: StoredDefinition | undefined) =>
    stored?.masks.find((mask) => mask.field === field)?.how;
  return Object.entries(TABLE_KEYED_BY).flatMap(([field, table]) =>
    maskOn(field, after) === maskOn(field, before) ? [] : table,
  );
}

/** Saves the definition for the run's steps, and gives the run with what follows from it. `committed` is the manifest's. */
export async function withDefinition(
  lake: Store,
  run: Run,
  chosen: StoredDefinition | undefined,
  { committed, inputs, at }: { committed: StoredDefinition | undefined; inputs: KnownInput[]; at: string },
): Promise<Run> {
  if (!chosen) return run;
  const given = withKnownInputs(chosen, inputs);
  const addsMasks = masksBeyond(given.masks, committed?.masks ?? []).length > 0;
  const mayHash = addsMasks || readsSources(run.command);
  const keepFrom = readsInput(run.command) ? firstTimeKept(given.definition, Date.parse(at)) : undefined;
  // An earlier state may have days that have since expired.
  const expiredEarlier = COMMANDS[run.command].definition === "restored" ? undefined : given.expiredBefore;
  const expiredBefore = readsInput(run.command) ? keepFrom : expiredEarlier;
  const stored = { ...(mayHash ? withMaskKey(lake.root, given) : given), expiredBefore };
  await lake.write(definitionKey(run), encodeDefinition(stored));

  const { definition, columns, tables, checks } = stored;
  const keptFromBefore = firstTimeKept(committed?.definition, Date.parse(at));
  return {
    ...run,
    ...(definition && { once: true, restoredOptions: optionsOfDefinition(definition) }),
    hasDefinitionFile: true,
    isDefined: definition !== undefined,
    changesDefinition: stored.revision !== committed?.revision,
    columns: columns.length > 0 ? columns : undefined,
    hasSql: Boolean(tables ?? checks),
    ownTables: tables?.map(({ name }) => name),
    addsMasks,
    liftsMasks: masksBeyond(committed?.masks ?? [], given.masks).length > 0,
    hasLiftedMasks: liftedMasksOf(stored).length > 0,
    rekeyed: rekeyedTables(stored, committed),
    keepFrom,
    agedBefore: keepFrom === undefined || keptFromBefore === undefined ? undefined : Math.min(keepFrom, keptFromBefore),
  };
}

/** Undefined for a lake that has always run on flags. */
export async function definitionOfRun(lake: Store, run: Run): Promise<StoredDefinition | undefined> {
  if (!run.hasDefinitionFile) return undefined;
  const file = await lake.read(definitionKey(run));
  const stored = file && decodeDefinition(file.bytes);
  if (stored) return stored;
  throw new Fault("fatal", `${child(lake.root, definitionKey(run))} is missing or damaged. Start a new run.`);
}

/** The own columns and tables that the lake is to have. */
export async function schemaOfRun(lake: Store, run: Run): Promise<LakeSchema> {
  return { columns: run.columns, tables: run.ownTables && (await definitionOfRun(lake, run))!.tables };
}

/** Step 5 of a commit: brings the copy outside `_lake/` up to the manifest. */
export const copyDefinition = leased(
  async ({ lake, assertLease }, { stored }: { run: Run; stored: StoredDefinition }) => {
    const bytes = encodeDefinition(stored);
    if ((await lake.read(DEFINITION_KEY))?.bytes.equals(bytes)) return;
    await assertLease("now");
    await lake.write(DEFINITION_KEY, bytes);
    await lake.sync([DEFINITION_KEY]);
  },
);
