import { isDeepStrictEqual } from "node:util";
import { GetDatabaseCommand, GetTableCommand } from "@aws-sdk/client-glue";
import type { GlueClient, Table, TableInput } from "@aws-sdk/client-glue";
import { isAnnotation } from "../../../core/formats/iceberg/other-writers.ts";
import { readVersion } from "../../../core/formats/iceberg/versions.ts";
import type { Store } from "../../../core/store/store.ts";
import { inFlight } from "../../../core/store/in-flight.ts";
import { BUILT_IN, isBuiltIn, perTable, TABLE_NAMES, tableNamed } from "../../../domain/model/schema.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { Fault } from "../../../fault.ts";
import { MADE_BY_US } from "../loading.ts";
import type { Owner, TakenNames } from "../loading.ts";
import { orNone } from "./clients.ts";
import { glueDatabase, glueTable, LOADED_BY } from "./tables.ts";

const locationOf = (table: TableInput | Table) => table.StorageDescriptor?.Location?.replace(/\/$/, "");

function columnsIn({ StorageDescriptor, PartitionKeys = [] }: TableInput | Table): string {
  return [...(StorageDescriptor?.Columns ?? []), ...PartitionKeys].map(({ Name, Type }) => `${Name} ${Type}`).join();
}

/**
 * The printed SQL and earlier releases mark a table by its comment. The tables of the first release have no mark.
 * They have our columns, and our folder or just our parameters.
 */
function ownerOf(found: Table | undefined, ours: TableInput): Owner {
  if (!found) return "nobody";
  const { Description, Parameters = {} } = found;
  if (Parameters[LOADED_BY] || [Description, Parameters.comment].includes(MADE_BY_US)) return "ours";
  if (!isBuiltIn(ours.Name!)) return "foreign";
  const isAsMade =
    ours.Name !== "events" &&
    isDeepStrictEqual(found.Parameters, ours.Parameters) &&
    locationOf(found)?.endsWith(`/${ours.Name}`);
  return columnsIn(found) === columnsIn(ours) && (locationOf(found) === locationOf(ours) || isAsMade)
    ? "ours"
    : "foreign";
}

/**
 * Whether a load loses no more than comments and properties if it replaces this version.
 * The lake deletes those of that kind in time.
 */
async function isReplaceable(lake: Store, table: TableName, metadata: string): Promise<boolean> {
  if (/\/v\d+\.metadata\.json$/.test(metadata)) return true;
  if (!metadata.startsWith(`${lake.root}/${table}/metadata/`)) return false;
  const key = metadata.slice(lake.root.length + 1);
  const version = await readVersion(lake, key);
  return version ? isAnnotation(version) : !(await lake.stat(key));
}

/** Finds out whose the database's tables are, and changes nothing. */
export async function surveyDatabase(client: GlueClient, store: Store, ownTables: TableName[] = []) {
  const lake = store.root;
  const DatabaseName = glueDatabase();
  const names = [...TABLE_NAMES, ...ownTables];
  const exists = Boolean(await client.send(new GetDatabaseCommand({ Name: DatabaseName })).catch(orNone));
  const replies = await inFlight({ concurrency: TABLE_NAMES.length }, names, async (Name) =>
    exists ? client.send(new GetTableCommand({ DatabaseName, Name })).catch(orNone) : undefined,
  );
  const found = perTable((table) => replies[names.indexOf(table)]?.Table, names);
  const catalog: TakenNames = {
    owners: perTable((table) => ownerOf(found[table], glueTable(lake, tableNamed(table, BUILT_IN))), names),
    nameOf: (table) => `${DatabaseName}.${table} in Glue`,
    variable: "GLUE_DATABASE",
  };
  for (const table of names.filter((name) => catalog.owners[name] === "ours")) {
    const metadata = found[table]!.Parameters?.metadata_location;
    if (!metadata || (await isReplaceable(store, table, metadata))) continue;
    throw new Fault(
      "blocked",
      `${catalog.nameOf(table)} points to ${metadata}, a commit by another writer, and a load will not replace it. Keep what you need of that commit. ` +
        `Then take the table out of the catalogue with: aws glue delete-table --database-name ${DatabaseName} --name ${table}\n` +
        "Do not use DROP TABLE, which deletes an Iceberg table's files too.",
    );
  }
  const loadedFrom = catalog.owners.users === "ours" ? locationOf(found.users!)?.replace(/\/users$/, "") : undefined;
  const warnings =
    loadedFrom && loadedFrom !== lake
      ? [
          `The Glue database ${DatabaseName} was last loaded from ${loadedFrom}, and a load points its tables at this lake instead. Two lakes need a GLUE_DATABASE each.`,
        ]
      : [];
  return { exists, found, catalog, loadedFrom, warnings };
}
