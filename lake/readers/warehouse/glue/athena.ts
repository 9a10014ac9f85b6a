import { setTimeout } from "node:timers/promises";
import {
  GetQueryExecutionCommand,
  paginateGetQueryResults,
  StartQueryExecutionCommand,
  StopQueryExecutionCommand,
} from "@aws-sdk/client-athena";
import type { AthenaClient, ResultConfiguration } from "@aws-sdk/client-athena";
import { safeMessage, setting } from "../../../core/network/secrets.ts";
import { isWithin, splitLocation } from "../../../core/store/location.ts";
import { encryption } from "../../../core/store/s3/settings.ts";
import type { TableName } from "../../../domain/model/schema.ts";
import { ATHENA_RESULTS } from "../../../domain/state/kept.ts";
import { Fault, messageOf } from "../../../fault.ts";
import { glueDatabase } from "./tables.ts";

export const athenaCounts = (tables: TableName[]) =>
  tables.map((table) => `SELECT '${table}' AS table_name, COUNT(*) AS row_count FROM "${table}"`).join("\nUNION ALL\n");

/** Twice Athena's own default limit, which does not count the time in its queue. */
const LONGEST_QUERY_MS = 3_600_000;

async function waitForQuery(
  client: AthenaClient,
  QueryExecutionId: string | undefined,
  signal?: AbortSignal,
): Promise<void> {
  const deadline = Date.now() + LONGEST_QUERY_MS;
  for (let wait = 100; Date.now() < deadline; wait = Math.min(2 * wait, 3000)) {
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
  await client.send(new StopQueryExecutionCommand({ QueryExecutionId }));
  throw new Fault("passing", `Athena did not finish the query ${QueryExecutionId} in an hour.`);
}

const ABOUT_RESULTS = /ResultConfiguration|output (bucket|location)|S3 location|results? location|region/i;

function resultsAt(OutputLocation: string, lake: string): ResultConfiguration {
  const { ServerSideEncryption: kind, SSEKMSKeyId: KmsKey } = isWithin(OutputLocation, splitLocation(lake).root)
    ? encryption()
    : {};
  // Athena needs the key's name, and does without a setting for the bucket's default.
  const withKey = KmsKey ? "SSE_KMS" : undefined;
  const EncryptionOption = kind === "AES256" ? "SSE_S3" : withKey;
  return { OutputLocation, EncryptionConfiguration: EncryptionOption && { EncryptionOption, KmsKey } };
}

/**
 * The lake serves for the results unless it is in another region, or Athena keeps them itself.
 * Then the workgroup decides.
 */
async function startQuery(client: AthenaClient, lake: string, QueryString: string): Promise<string | undefined> {
  const start = async (ResultConfiguration?: ResultConfiguration) => {
    const query = {
      QueryString,
      QueryExecutionContext: { Database: glueDatabase() },
      WorkGroup: setting("ATHENA_WORKGROUP"),
    };
    return (await client.send(new StartQueryExecutionCommand({ ...query, ResultConfiguration }))).QueryExecutionId;
  };
  const isAboutResults = (error: unknown) =>
    (error as Error).name === "InvalidRequestException" && ABOUT_RESULTS.test(messageOf(error));
  const chosen = setting("ATHENA_OUTPUT");
  return start(resultsAt(chosen ?? `${lake}/${ATHENA_RESULTS}/`, lake)).catch(async (first: unknown) => {
    if (!isAboutResults(first) || (chosen && !/Managed/.test(messageOf(first)))) throw first;
    const region = await client.config.region();
    return start().catch((second: unknown) => {
      if (!isAboutResults(second)) throw second;
      throw new Fault(
        "blocked",
        `Athena cannot put its results in the lake (${safeMessage(first)}), nor where the workgroup says (${safeMessage(second)}). ` +
          `Set ATHENA_OUTPUT to a bucket in ${region}, or AWS_REGION to the lake's region if the catalogue belongs there.`,
      );
    });
  });
}

/** Runs a query, and gives its rows as text. */
export async function askAthena(
  client: AthenaClient,
  lake: string,
  sql: string,
  signal?: AbortSignal,
): Promise<(string | undefined)[][]> {
  const QueryExecutionId = await startQuery(client, lake, sql);
  await waitForQuery(client, QueryExecutionId, signal);
  const rows: (string | undefined)[][] = [];
  for await (const page of paginateGetQueryResults({ client }, { QueryExecutionId }))
    for (const { Data = [] } of page.ResultSet?.Rows ?? []) rows.push(Data.map((cell) => cell.VarCharValue));
  // The header comes as the first row.
  return rows.slice(1);
}
