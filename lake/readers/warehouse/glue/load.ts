import { CreateDatabaseCommand, CreateTableCommand, UpdateTableCommand } from "@aws-sdk/client-glue";
import type { GlueClient, Table, TableInput } from "@aws-sdk/client-glue";
import { child } from "../../../core/store/location.ts";
import { Damage } from "../../../damage.ts";
import { perTable } from "../../../domain/model/schema.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import type { Snapshot } from "../../../domain/state/snapshot.ts";
import { loadFormat } from "../../../domain/tables/load.ts";
import { Fault } from "../../../fault.ts";
import { assertCounts, assertSettled } from "../consistency.ts";
import { tablesToLoad } from "../loading.ts";
import type { Loaded, LoadOptions } from "../loading.ts";
import { askAthena, athenaCounts } from "./athena.ts";
import { withGlue } from "./clients.ts";
import { copyFlatSongs } from "./flat-songs.ts";
import { surveyDatabase } from "./ownership.ts";
import { syncPartitions } from "./partitions.ts";
import { recordRegistration } from "./registration.ts";
import {
  flatSongsTable,
  glueDatabase,
  gluePartitions,
  glueTable,
  needsFlatSongs,
  tableWithSnapshots,
} from "./tables.ts";

async function definitionOf(snapshot: Snapshot, table: TableName): Promise<TableInput> {
  const { lake, files, manifest, schema } = snapshot;
  if (manifest.options.format && snapshot.tables.includes(table)) {
    const { problems, entry } = await (await loadFormat(manifest.options)).inspect(snapshot, table);
    if (problems.length === 0) return tableWithSnapshots(lake.root, schema[table], entry && child(lake.root, entry));
    await assertSettled(snapshot);
    throw new Damage(lake.root, `${child(lake.root, table)} is not as the manifest has it: ${problems.join("; ")}.`);
  }
  if (table !== "songs" || !needsFlatSongs(files.songs)) return glueTable(lake.root, schema[table]);
  await copyFlatSongs(lake);
  return flatSongsTable(lake.root, schema.songs);
}

/** Returns how many partitions it added and dropped. */
async function register(
  client: GlueClient,
  snapshot: Snapshot,
  table: TableName,
  found: Table | undefined,
  signal?: AbortSignal,
): Promise<number> {
  const TableInput = await definitionOf(snapshot, table);
  const definition = { DatabaseName: glueDatabase(), TableInput };
  const isPartitioned = Boolean(TableInput.PartitionKeys?.length);
  const dropped = found?.PartitionKeys?.length && !isPartitioned ? await syncPartitions(client, table, [], signal) : 0;
  // The version makes sure that it is still the table that was found to be ours. Without SkipArchive each load would
  // add a version, of which an account may have only so many.
  if (found)
    await client.send(new UpdateTableCommand({ ...definition, VersionId: found.VersionId, SkipArchive: true }));
  else await client.send(new CreateTableCommand(definition));
  if (!isPartitioned) return dropped;
  return syncPartitions(
    client,
    table,
    gluePartitions(snapshot.lake.root, snapshot.schema[table], snapshot.files[table]),
    signal,
  );
}

/** Registers the tables and their partitions, and has Athena count the rows. */
export function loadGlue(snapshot: Snapshot, { report, signal, isRefresh }: LoadOptions): Promise<Loaded> {
  return withGlue(async (glue, athena) => {
    const { lake } = snapshot;
    const survey = await surveyDatabase(glue, lake.root);
    if (isRefresh && survey.loadedFrom !== lake.root)
      throw new Fault("blocked", `The Glue database ${glueDatabase()} has no tables of this lake.`);
    const { tables, warnings } = tablesToLoad(snapshot.tables.includes("events"), survey.catalog);
    if (!survey.exists) await glue.send(new CreateDatabaseCommand({ DatabaseInput: { Name: glueDatabase() } }));
    let changes = 0;
    for (const table of tables) {
      report(`registering ${table}`);
      changes += await register(glue, snapshot, table, survey.found[table], signal);
    }
    await recordRegistration(lake, glueDatabase());
    report("counting rows with Athena");
    const counted = tables.filter((table) => snapshot.tables.includes(table));
    const counts = new Map((await askAthena(athena, lake.root, athenaCounts(counted), signal)) as [string, string][]);
    const rows = perTable((table) => Number(counts.get(table)), counted);
    await assertSettled(snapshot);
    assertCounts("Athena", rows, snapshot, "Check the lake's files with sparkify verify.");
    return { target: `Glue database ${glueDatabase()}`, rows, changes, warnings: [...warnings, ...survey.warnings] };
  }, signal);
}
