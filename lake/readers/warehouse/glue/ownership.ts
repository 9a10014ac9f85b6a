import { isDeepStrictEqual } from "node:util";
import { GetDatabaseCommand, GetTableCommand } from "@aws-sdk/client-glue";
import type { GlueClient, Table, TableInput } from "@aws-sdk/client-glue";
import { inFlight } from "../../../core/store/in-flight.ts";
import { BUILT_IN, isBuiltIn, perTable, TABLE_NAMES, tableNamed } from "../../../domain/model/schema.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { Fault } from "../../../fault.ts";
import { MADE_BY_US } from "../loading.ts";
import type { Owner, TakenNames } from "../loading.ts";
import { orNone } from "./clients.ts";
import { glueDatabase, glueTable } from "./tables.ts";

const locationOf = (table: TableInput | Table) => table.StorageDescriptor?.Location?.replace(/\/$/, "");

function columnsIn({ StorageDescriptor, PartitionKeys = [] }: TableInput | Table): string {
  return [...(StorageDescriptor?.Columns ?? []), ...PartitionKeys].map(({ Name, Type }) => `${Name} ${Type}`).join();
}

/** The first release gave its tables no description. They have our columns, and our folder or just our parameters. */
function ownerOf(found: Table | undefined, ours: TableInput): Owner {
  if (!found) return "nobody";
  if (found.Description === MADE_BY_US || found.Parameters?.comment === MADE_BY_US) return "ours";
  if (!isBuiltIn(ours.Name!)) return "foreign";
  const isAsMade =
    ours.Name !== "events" &&
    isDeepStrictEqual(found.Parameters, ours.Parameters) &&
    locationOf(found)?.endsWith(`/${ours.Name}`);
  return columnsIn(found) === columnsIn(ours) && (locationOf(found) === locationOf(ours) || isAsMade)
    ? "ours"
    : "foreign";
}

/** Finds out whose the database's tables are, and changes nothing. */
export async function surveyDatabase(client: GlueClient, lake: string, ownTables: TableName[] = []) {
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
    if (!metadata || /\/v\d+\.metadata\.json$/.test(metadata)) continue;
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
