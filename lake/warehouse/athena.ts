import { setTimeout } from "node:timers/promises";
import {
  GetQueryExecutionCommand,
  paginateGetQueryResults,
  StartQueryExecutionCommand,
  StopQueryExecutionCommand,
} from "@aws-sdk/client-athena";
import type { AthenaClient } from "@aws-sdk/client-athena";
import { Fault } from "../fault.ts";
import { perTable } from "../model/schema.ts";
import type { PerTable, TableName } from "../model/schema.ts";
import { ATHENA_RESULTS } from "../state/kept.ts";
import { glueDatabase } from "./glue-tables.ts";
import { setting } from "./settings.ts";

export const athenaCounts = (tables: TableName[]) =>
  tables.map((table) => `SELECT '${table}' AS table_name, COUNT(*) AS row_count FROM "${table}"`).join("\nUNION ALL\n");

async function finished(
  client: AthenaClient,
  QueryExecutionId: string | undefined,
  signal?: AbortSignal,
): Promise<void> {
  for (let wait = 100; ; wait = Math.min(2 * wait, 3000)) {
    const status = (await client.send(new GetQueryExecutionCommand({ QueryExecutionId }))).QueryExecution?.Status;
    if (status?.State === "SUCCEEDED") return;
    if (status?.State === "FAILED" || status?.State === "CANCELLED") {
      const kind = status.AthenaError?.Retryable ? "passing" : "blocked";
      throw new Fault(
        kind,
        `Athena could not count the rows (${status.State}): ${status.StateChangeReason ?? "it gave no reason"}`,
      );
    }
    await setTimeout(wait, undefined, { signal }).catch(async (error: unknown) => {
      await client.send(new StopQueryExecutionCommand({ QueryExecutionId }));
      throw error;
    });
  }
}

export async function countWithAthena(
  client: AthenaClient,
  lake: string,
  tables: TableName[],
  signal?: AbortSignal,
): Promise<PerTable<number>> {
  const { QueryExecutionId } = await client.send(
    new StartQueryExecutionCommand({
      QueryString: athenaCounts(tables),
      QueryExecutionContext: { Database: glueDatabase() },
      WorkGroup: setting("ATHENA_WORKGROUP"),
      ResultConfiguration: { OutputLocation: setting("ATHENA_OUTPUT") ?? `${lake}/${ATHENA_RESULTS}/` },
    }),
  );
  await finished(client, QueryExecutionId, signal);
  const counts = new Map<string | undefined, number>();
  for await (const page of paginateGetQueryResults({ client }, { QueryExecutionId })) {
    // The header comes as the first row, under a name that is no table's.
    for (const { Data = [] } of page.ResultSet?.Rows ?? [])
      counts.set(Data[0]?.VarCharValue, Number(Data[1]?.VarCharValue));
  }
  return perTable((table) => counts.get(table) ?? NaN, tables);
}
