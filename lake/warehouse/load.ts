import { Fault } from "../fault.ts";
import { tablesOf } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import type { Warehouse } from "../run/options.ts";
import type { LoadSummary } from "../run/summary.ts";
import { readSnapshot } from "../state/snapshot.ts";
import type { Snapshot } from "../state/snapshot.ts";
import { isS3 } from "../store/location.ts";
import type { Store } from "../store/store.ts";
import { assertSettled } from "./consistency.ts";
import { athenaDdl } from "./glue-tables.ts";
import type { Loaded, LoadOptions } from "./loading.ts";
import { redshiftDialect } from "./redshift-sql.ts";
import { snowflakeDialect, TIMEZONE } from "./snowflake-sql.ts";
import { fullLoadScript, loadBySql } from "./sql-warehouse.ts";

interface Target {
  script(lake: string, tables: TableName[]): string[];
  load(snapshot: Snapshot, options: LoadOptions): Promise<Loaded>;
}

// Each driver is imported only when its warehouse is loaded.
const TARGETS: Record<Warehouse, Target> = {
  glue: {
    script: athenaDdl,
    load: async (snapshot, options) => (await import("./glue.ts")).loadGlue(snapshot, options),
  },
  snowflake: {
    script: (lake, tables) => [
      `ALTER SESSION SET TIMEZONE = '${TIMEZONE}'`,
      ...fullLoadScript(snowflakeDialect(lake, { masked: true }), tables),
    ],
    async load(snapshot, options) {
      const dialect = snowflakeDialect(snapshot.lake.root, { masked: false });
      return loadBySql(dialect, await (await import("./snowflake.ts")).connectToSnowflake(), snapshot, options);
    },
  },
  redshift: {
    script: (lake, tables) => fullLoadScript(redshiftDialect(lake), tables),
    async load(snapshot, options) {
      const dialect = redshiftDialect(snapshot.lake.root);
      return loadBySql(dialect, await (await import("./redshift.ts")).connectToRedshift(), snapshot, options);
    },
  },
};

/** The SQL of a full load, made without a connection to the lake or the warehouse. */
export function dryRun(warehouse: Warehouse, lake: string, options: { events: boolean }): string {
  const note = isS3(lake)
    ? []
    : ["-- Warehouses read from S3. Copy the lake there, and put its URL in place of s3://your-bucket/lake."];
  return [
    ...note,
    ...(options.events
      ? ["-- If the lake has no events table, or the warehouse has one of its own, print this with --no-events."]
      : []),
    ...TARGETS[warehouse]
      .script(isS3(lake) ? lake : "s3://your-bucket/lake", tablesOf(options))
      .map((sql) => `${sql};`),
  ].join("\n\n");
}

export async function load(warehouse: Warehouse, lake: Store, options: LoadOptions): Promise<LoadSummary> {
  if (!isS3(lake.root))
    throw new Fault("usage", `Warehouses read the lake from S3, and ${lake.root} is a local folder.`);
  const snapshot = await readSnapshot(lake);
  await assertSettled(snapshot);
  return { warehouse, ...(await TARGETS[warehouse].load(snapshot, options)) };
}
