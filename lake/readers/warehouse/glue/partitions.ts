import { BatchCreatePartitionCommand, BatchDeletePartitionCommand, paginateGetPartitions } from "@aws-sdk/client-glue";
import type { GlueClient, PartitionError, PartitionInput } from "@aws-sdk/client-glue";
import { inFlight } from "../../../core/store/in-flight.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { Fault } from "../../../fault.ts";
import { chunks } from "../../../lists.ts";
import { count } from "../../../wording.ts";
import { TRANSIENT_ERROR } from "./clients.ts";
import { glueDatabase } from "./tables.ts";

const MAX_CREATED = 100;
const MAX_DELETED = 25;
/** Glue throttles an account at a few dozen calls a second. */
const GENTLY = { concurrency: 4 };

/** Glue reports the failures of single partitions inside a successful reply. */
function assertNoErrors(table: TableName, errors: PartitionError[] | undefined, harmless: string): void {
  const failures = (errors ?? []).filter((error) => error.ErrorDetail?.ErrorCode !== harmless);
  if (failures.length === 0) return;
  const { PartitionValues, ErrorDetail } = failures[0]!;
  throw new Fault(
    TRANSIENT_ERROR.test(ErrorDetail?.ErrorCode ?? "") ? "passing" : "blocked",
    `Glue refused ${count(failures.length, "partition")} of ${table}, first ${PartitionValues?.join("/")}: ` +
      `${ErrorDetail?.ErrorCode} (${ErrorDetail?.ErrorMessage}).`,
  );
}

export async function syncPartitions(
  client: GlueClient,
  table: TableName,
  wanted: PartitionInput[],
  signal?: AbortSignal,
): Promise<number> {
  const of = { DatabaseName: glueDatabase(), TableName: table };
  // Athena holds a partition's own columns against the table's, so they must follow when those change.
  function idOf({ Values, StorageDescriptor }: PartitionInput): string {
    const columns = StorageDescriptor?.Columns?.map(({ Name, Type }) => `${Name} ${Type}`);
    return JSON.stringify([Values, StorageDescriptor?.Location?.replace(/\/$/, ""), columns]);
  }
  const missing = new Map(wanted.map((partition) => [idOf(partition), partition]));
  const gone: { Values: string[] }[] = [];
  for await (const page of paginateGetPartitions({ client, pageSize: 1000 }, { ...of })) {
    for (const partition of page.Partitions ?? [])
      if (!missing.delete(idOf(partition))) gone.push({ Values: partition.Values! });
  }
  // A partition whose location or columns have changed is among both, so dropping comes first.
  await inFlight(GENTLY, chunks(gone, MAX_DELETED), async (PartitionsToDelete) => {
    const reply = await client.send(new BatchDeletePartitionCommand({ ...of, PartitionsToDelete }), {
      abortSignal: signal,
    });
    assertNoErrors(table, reply.Errors, "EntityNotFoundException");
  });
  await inFlight(GENTLY, chunks([...missing.values()], MAX_CREATED), async (PartitionInputList) => {
    const reply = await client.send(new BatchCreatePartitionCommand({ ...of, PartitionInputList }), {
      abortSignal: signal,
    });
    assertNoErrors(table, reply.Errors, "AlreadyExistsException");
  });
  return gone.length + missing.size;
}
