import { isS3 } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { BUILT_IN, tableNamed, tablesOf } from "../../domain/model/schema.ts";
import type { TableName } from "../../domain/model/schema.ts";
import type { LoadSummary } from "../../domain/run/summary.ts";
import type { Warehouse } from "../../domain/run/warehouses.ts";
import { filesOf, readSnapshot } from "../../domain/state/snapshot.ts";
import type { Snapshot } from "../../domain/state/snapshot.ts";
import { Fault } from "../../fault.ts";
import { assertSettled } from "./consistency.ts";
import { athenaDdl } from "./glue/tables.ts";
import type { Loaded, LoadOptions, TakenNames, Trial } from "./loading.ts";
import { redshiftDialect } from "./redshift/dialect.ts";
import { withManifests } from "./redshift/manifests.ts";
import { snowflakeDialect, TIMEZONE } from "./snowflake/dialect.ts";
import { problemOfNames } from "./snowflake/names.ts";
import type { Dialect, Session } from "./sql/dialect.ts";
import { fullLoadScript, loadBySql } from "./sql/load.ts";
import { surveyInSession, trySql } from "./sql/trial.ts";

interface Target {
  script(lake: string, tables: TableName[], snapshot?: Snapshot): Promise<string[]>;
  load(snapshot: Snapshot, options: LoadOptions): Promise<Loaded>;
  trial(lake: Store, hasEvents: boolean): Promise<Trial>;
  /** Whose the tables of these names are. */
  survey(lake: Store, ownTables: TableName[]): Promise<TakenNames>;
}

// Each driver is imported only when its warehouse is used.

async function withSnowflake<T>(lake: Store, use: (dialect: Dialect, session: Session) => Promise<T>): Promise<T> {
  const dialect = snowflakeDialect(lake.root, { masked: false });
  return use(dialect, await (await import("./snowflake/connect.ts")).connectToSnowflake());
}

function withRedshift<T>(lake: Store, use: (dialect: Dialect, session: Session) => Promise<T>): Promise<T> {
  return withManifests(lake, async (write) =>
    use(redshiftDialect(lake.root, write), await (await import("./redshift/connect.ts")).connectToRedshift()),
  );
}

const bySql = (open: typeof withSnowflake): Omit<Target, "script"> => ({
  load: (snapshot, options) =>
    open(snapshot.lake, (dialect, session) => loadBySql(dialect, session, snapshot, options)),
  trial: (lake, hasEvents) => open(lake, (dialect, session) => trySql(dialect, session, lake, hasEvents)),
  survey: (lake, ownTables) => open(lake, (dialect, session) => surveyInSession(dialect, session, ownTables)),
});

const TARGETS: Record<Warehouse, Target> = {
  glue: {
    script: async (lake, tables, snapshot) => {
      const format = snapshot?.manifest.options.format;
      if (format)
        throw new Fault("usage", `A load registers ${format} tables through Glue's API, so it has no SQL to print.`);
      return athenaDdl(
        lake,
        tables.map((table) => tableNamed(table, snapshot?.manifest.options ?? BUILT_IN)),
        snapshot && filesOf(snapshot, "songs"),
      );
    },
    load: async (snapshot, options) => (await import("./glue/load.ts")).loadGlue(snapshot, options),
    trial: async (lake, hasEvents) => (await import("./glue/trial.ts")).tryGlue(lake, hasEvents),
    survey: async (lake, ownTables) => (await import("./glue/trial.ts")).surveyGlue(lake, ownTables),
  },
  "iceberg-rest": {
    script: () =>
      Promise.reject(
        new Fault("usage", "A load registers tables through the catalog's API, so it has no SQL to print."),
      ),
    load: async (snapshot, options) => (await import("./iceberg-rest/load.ts")).loadCatalog(snapshot, options),
    trial: async (lake, hasEvents) => (await import("./iceberg-rest/trial.ts")).tryCatalog(lake, hasEvents),
    survey: async (lake, ownTables) => (await import("./iceberg-rest/trial.ts")).surveyCatalog(lake, ownTables),
  },
  snowflake: {
    script: async (lake, tables, snapshot) => [
      `ALTER SESSION SET TIMEZONE = '${TIMEZONE}'`,
      ...(await fullLoadScript(snowflakeDialect(lake, { masked: true }), tables, snapshot)),
    ],
    ...bySql(withSnowflake),
  },
  redshift: {
    script: (lake, tables, snapshot) => fullLoadScript(redshiftDialect(lake), tables, snapshot),
    ...bySql(withRedshift),
  },
};

/** Tries what a load needs, and changes no table. */
export const tryWarehouse = (warehouse: Warehouse, lake: Store, hasEvents: boolean) =>
  TARGETS[warehouse].trial(lake, hasEvents);

/**
 * Of the names that a lake's own tables are to have, those that someone else's tables have in a
 * warehouse, and how it calls them.
 */
export async function takenNames(warehouse: Warehouse, lake: Store, ownTables: TableName[]) {
  const { owners, nameOf } = await TARGETS[warehouse].survey(lake, ownTables);
  return ownTables.filter((table) => owners[table] === "foreign").map((table) => ({ table, there: nameOf(table) }));
}

function scriptNotes(
  warehouse: Warehouse,
  lake: string,
  given: { events: boolean; hasSnapshot: boolean; hasColumns: boolean },
): string[] {
  const notes: string[] = [];
  if (!isS3(lake))
    notes.push("Warehouses read from S3. Copy the lake there, and put its URL in place of s3://your-bucket/lake.");
  if (!given.hasSnapshot)
    notes.push(
      "This is for a lake in the format hive without columns or tables of its own. For any other, print it with --read-lake.",
    );
  if (given.hasColumns)
    notes.push("This alters no table. One that exists must have the lake's own columns already, as a load sees to.");
  if (!given.hasSnapshot && warehouse === "glue")
    notes.push("If a song has no year, songs needs another definition: print that with --read-lake too.");
  if (warehouse !== "glue")
    notes.push("Stop at the first error: an early statement fails if a table of one of these names is someone else's.");
  if (given.events)
    notes.push("If the lake has no events table, or the warehouse has one of its own, print this with --no-events.");
  return notes;
}

/**
 * The SQL of a full load, made without a connection to the warehouse, and unless given a snapshot
 * without one to the lake.
 */
export async function dryRun(
  warehouse: Warehouse,
  lake: string,
  options: { events: boolean },
  snapshot?: Snapshot,
): Promise<string> {
  return [
    ...scriptNotes(warehouse, lake, {
      ...options,
      hasSnapshot: snapshot !== undefined,
      hasColumns: Boolean(snapshot?.manifest.options.columns ?? snapshot?.manifest.options.tables),
    }).map((note) => `-- ${note}`),
    ...(
      await TARGETS[warehouse].script(
        isS3(lake) ? lake : "s3://your-bucket/lake",
        snapshot?.tables.filter((table) => options.events || table !== "events") ?? tablesOf(options),
        snapshot,
      )
    ).map((sql) => `${sql};`),
  ].join("\n\n");
}

export async function load(warehouse: Warehouse, lake: Store, options: LoadOptions): Promise<LoadSummary> {
  if (!isS3(lake.root))
    throw new Fault("usage", `Warehouses read the lake from S3, and ${lake.root} is a local folder.`);
  const snapshot = await readSnapshot(lake);
  const problem = warehouse === "snowflake" && problemOfNames(snapshot.manifest.options);
  if (problem) throw new Fault("fatal", `${problem} Nothing was loaded.`);
  await assertSettled(snapshot);
  return { warehouse, ...(await TARGETS[warehouse].load(snapshot, options)) };
}
