import { AthenaClient } from "@aws-sdk/client-athena";
import { BatchCreatePartitionCommand, BatchDeletePartitionCommand, CreateDatabaseCommand } from "@aws-sdk/client-glue";
import {
  CreateTableCommand,
  GetTableCommand,
  GlueClient,
  paginateGetPartitions,
  UpdateTableCommand,
} from "@aws-sdk/client-glue";
import type { PartitionError, PartitionInput } from "@aws-sdk/client-glue";
import { Fault } from "../fault.ts";
import { chunks } from "../lists.ts";
import { TABLES } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import type { Snapshot } from "../state/snapshot.ts";
import { inFlight } from "../store/in-flight.ts";
import { count } from "../wording.ts";
import { countWithAthena } from "./athena.ts";
import { assertCounts, assertSettled } from "./consistency.ts";
import { glueDatabase, gluePartitions, glueTable } from "./glue-tables.ts";
import { MADE_BY_US, tablesToLoad } from "./loading.ts";
import type { Loaded, LoadOptions, Owner } from "./loading.ts";
import { safeMessage, setting } from "./settings.ts";

const MOST_CREATED = 100;
const MOST_DELETED = 25;
/** Glue throttles an account at a few dozen calls a second. */
const GENTLY = { concurrency: 4 };
const PASSING = /Throttl|TooMany|Timeout|InternalService|InternalServer|ConcurrentModification/;

const ifExists = (then: () => unknown) => (error: Error) =>
  error.name === "AlreadyExistsException" ? then() : Promise.reject(error);

/** Glue reports the failures of single partitions inside a successful reply. */
function assertNoErrors(table: TableName, errors: PartitionError[] | undefined, harmless: string): void {
  const failures = (errors ?? []).filter((error) => error.ErrorDetail?.ErrorCode !== harmless);
  if (failures.length === 0) return;
  const { PartitionValues, ErrorDetail } = failures[0]!;
  throw new Fault(
    PASSING.test(ErrorDetail?.ErrorCode ?? "") ? "passing" : "blocked",
    `Glue refused ${count(failures.length, "partition")} of ${table}, first ${PartitionValues?.join("/")}: ` +
      `${ErrorDetail?.ErrorCode} (${ErrorDetail?.ErrorMessage}).`,
  );
}

async function syncPartitions(
  client: GlueClient,
  table: TableName,
  wanted: PartitionInput[],
  signal?: AbortSignal,
): Promise<number> {
  const of = { DatabaseName: glueDatabase(), TableName: table };
  const idOf = ({ Values, StorageDescriptor }: PartitionInput) =>
    JSON.stringify([Values, StorageDescriptor?.Location?.replace(/\/$/, "")]);
  const missing = new Map(wanted.map((partition) => [idOf(partition), partition]));
  const gone: { Values: string[] }[] = [];
  for await (const page of paginateGetPartitions({ client, pageSize: 1000 }, { ...of, ExcludeColumnSchema: true })) {
    for (const partition of page.Partitions ?? [])
      if (!missing.delete(idOf(partition))) gone.push({ Values: partition.Values! });
  }
  // A partition whose location has changed is among both, so dropping comes first.
  await inFlight(GENTLY, chunks(gone, MOST_DELETED), async (PartitionsToDelete) => {
    const reply = await client.send(new BatchDeletePartitionCommand({ ...of, PartitionsToDelete }), {
      abortSignal: signal,
    });
    assertNoErrors(table, reply.Errors, "EntityNotFoundException");
  });
  await inFlight(GENTLY, chunks([...missing.values()], MOST_CREATED), async (PartitionInputList) => {
    const reply = await client.send(new BatchCreatePartitionCommand({ ...of, PartitionInputList }), {
      abortSignal: signal,
    });
    assertNoErrors(table, reply.Errors, "AlreadyExistsException");
  });
  return gone.length + missing.size;
}

async function eventsOwner(client: GlueClient, lake: string): Promise<Owner> {
  const found = await client
    .send(new GetTableCommand({ DatabaseName: glueDatabase(), Name: "events" }))
    .catch((error: Error) => (error.name === "EntityNotFoundException" ? undefined : Promise.reject(error)));
  if (!found?.Table) return "nobody";
  const { Description, StorageDescriptor } = found.Table;
  // A table made from the dry run's script has no description, but our folder and our columns.
  const spell = (storage = StorageDescriptor) =>
    [storage?.Location?.replace(/\/$/, ""), storage?.Columns?.map(({ Name }) => Name)].join();
  return Description === MADE_BY_US || spell() === spell(glueTable(lake, "events").StorageDescriptor)
    ? "ours"
    : "foreign";
}

async function syncCatalog(
  client: GlueClient,
  { lake, files }: Snapshot,
  tables: TableName[],
  options: LoadOptions,
): Promise<number> {
  const DatabaseName = glueDatabase();
  await client.send(new CreateDatabaseCommand({ DatabaseInput: { Name: DatabaseName } })).catch(ifExists(() => {}));
  let changes = 0;
  for (const table of tables) {
    options.report(`registering ${table}`);
    const definition = { DatabaseName, TableInput: glueTable(lake.root, table) };
    // Without SkipArchive each load would add a version of the table, of which an account may have only so many.
    const update = () => client.send(new UpdateTableCommand({ ...definition, SkipArchive: true }));
    await client.send(new CreateTableCommand(definition)).catch(ifExists(update));
    if (Object.keys(TABLES[table].partitions).length === 0) continue;
    changes += await syncPartitions(client, table, gluePartitions(lake.root, table, files[table]), options.signal);
  }
  return changes;
}

/** Registers the tables and their partitions, and has Athena count the rows. */
export async function loadGlue(snapshot: Snapshot, options: LoadOptions): Promise<Loaded> {
  const config = { region: setting("AWS_REGION") ?? setting("AWS_DEFAULT_REGION"), maxAttempts: 6 };
  const [glue, athena] = [new GlueClient(config), new AthenaClient(config)];
  try {
    const owner = await eventsOwner(glue, snapshot.lake.root);
    const { tables, warnings } = tablesToLoad(snapshot, owner, `${glueDatabase()}.events in Glue`);
    const changes = await syncCatalog(glue, snapshot, tables, options);
    options.report("counting rows with Athena");
    const rows = await countWithAthena(
      athena,
      snapshot.lake.root,
      tables.filter((table) => snapshot.tables.includes(table)),
      options.signal,
    );
    await assertSettled(snapshot);
    assertCounts("Athena", rows, snapshot, "Check the lake's files with sparkify verify.");
    return { target: `Glue database ${glueDatabase()}`, rows, changes, warnings };
  } catch (error) {
    if (error instanceof Fault || options.signal?.aborted) throw error;
    const { name, code } = error as Error & { code?: string };
    const hint = /Region is missing/.test(safeMessage(error)) ? " Set AWS_REGION." : "";
    throw new Fault(
      PASSING.test(name) || code ? "passing" : "blocked",
      `Glue or Athena failed with ${name}: ${safeMessage(error)}${hint}`,
    );
  } finally {
    glue.destroy();
    athena.destroy();
  }
}
