import { isPartition } from "../../../domain/layout/paths.ts";
import { BUILT_IN, perTable, tableNamed } from "../../../domain/model/schema.ts";
import type { Table, TableName } from "../../../domain/model/schema.ts";
import { tableOf } from "../../../domain/state/snapshot.ts";
import type { Snapshot } from "../../../domain/state/snapshot.ts";
import { chunks } from "../../../lists.ts";
import { assertCounts, assertSettled } from "../consistency.ts";
import { MADE_BY_US, ownTablesOf, tablesToLoad } from "../loading.ts";
import type { Loaded, LoadOptions } from "../loading.ts";
import { ddlFor } from "./alterations.ts";
import { beginWith, countQuery, literals, MAX_FILES_PER_LIST, nameInLog } from "./dialect.ts";
import type { CopyTarget, Dialect, LoadFile, Session } from "./dialect.ts";
import { ownershipGuard, surveySchema } from "./ownership.ts";
import { closeSession, rollBack, runner } from "./statements.ts";

/**
 * A full load, which without a snapshot picks Hive's files by their names.
 * It empties the load log, so the next load is a full one too.
 */
export async function fullLoadScript(dialect: Dialect, tables: TableName[], snapshot?: Snapshot): Promise<string[]> {
  const { schema, loadLog, tableName } = dialect;
  const schemaOf = (table: TableName) => tableNamed(table, snapshot?.manifest.options ?? BUILT_IN);
  const loads = tables.map(async (table) => [
    `DELETE FROM ${tableName(table)}`,
    ...(await dialect.copy(schemaOf(table), snapshot && dialect.filesOf(snapshot, table))),
  ]);
  const ddl = [
    ownershipGuard(dialect, tables),
    ...tables.flatMap((table) => dialect.create(tableName(table), schemaOf(table), true)),
    ...dialect.create(loadLog, undefined, true),
  ];
  return [
    ...dialect.open,
    ...(schema ? [`CREATE SCHEMA IF NOT EXISTS ${schema.name}`] : []),
    ...beginWith(dialect, ddl),
    dialect.lock,
    `DELETE FROM ${loadLog}`,
    ...(await Promise.all(loads)).flat(),
    countQuery(dialect, tables),
    "COMMIT",
  ];
}

/** The statements that take one table from what the load log says it holds to what the lake has. */
export async function changesTo(
  dialect: Dialect,
  schema: Table,
  held: Map<string, string>,
  files: LoadFile[],
  target?: CopyTarget,
) {
  const table = schema.name;
  const logged = nameInLog(table);
  const wanted = new Map(files.map((file) => [file.path, file.content]));
  const stale = [...held.keys()].filter((path) => wanted.get(path) !== held.get(path));
  // No condition in SQL picks the rows of a shard or a group, so a change to one has the whole table loaded again.
  const isEmptied = stale.length === held.size || stale.some((path) => !isPartition(path));
  const fresh = files.filter((file) => isEmptied || held.get(file.path) !== file.content);
  const empty = `DELETE FROM ${dialect.tableName(table)}`;
  const forget = `DELETE FROM ${dialect.loadLog} WHERE table_name = '${logged}'`;
  const values = fresh.map(({ path, content }) => `(${literals([logged, path, content])})`);
  const statements = [
    // Where nothing stays, the whole table is emptied, which also clears rows that no load of ours brought.
    ...(isEmptied
      ? [empty, forget]
      : chunks(stale, MAX_FILES_PER_LIST).flatMap((paths) => [
          `${empty} WHERE ${dialect.rowsOf(schema, paths)}`,
          `${forget} AND file_path IN (${literals(paths)})`,
        ])),
    ...(fresh.length ? await dialect.copy(schema, fresh, target) : []),
    ...chunks(values, MAX_FILES_PER_LIST).map((rows) => `INSERT INTO ${dialect.loadLog} VALUES ${rows.join(", ")}`),
  ];
  return { statements, files: fresh.length };
}

async function prepareSchema(dialect: Dialect, run: Session["run"], snapshot: Snapshot) {
  for (const sql of dialect.open) await run(sql);
  const own = ownTablesOf(snapshot);
  const catalog = await surveySchema(dialect, run, [...own.present, ...own.former]);
  const { tables, warnings } = tablesToLoad(snapshot.tables.includes("events"), catalog, own.present);
  const ddlByTable = [...tables, ...own.former].map((table) => ({
    table,
    ddl: ddlFor(dialect, snapshot, table, catalog),
  }));
  const changing = ddlByTable.flatMap(({ table, ddl }) => (ddl.length > 0 ? nameInLog(table) : []));
  const ddl = [...catalog.missing, ...ddlByTable.flatMap((each) => each.ddl)];

  // A table that is new or has other columns is loaded in full.
  // The log forgets it first, in case the load fails after the DDL.
  if (changing.length > 0 && catalog.missing.length === 0)
    await run(`DELETE FROM ${dialect.loadLog} WHERE table_name IN (${literals(changing)})`);
  // In Redshift, a table comes with its comment or not at all.
  const statements = ddl.length > 0 && dialect.rollsBackDdl ? ["BEGIN", ...ddl, "COMMIT"] : ddl;
  for (const sql of statements) await run(sql);
  try {
    for (const name of catalog.unmarked) await run(`COMMENT ON TABLE ${name} IS '${MADE_BY_US}'`);
  } catch {
    // Only a table's owner may comment on it. The tables are still known as the first release's.
  }
  return { tables, catalog, warnings: [...warnings, ...((await dialect.leftovers?.(run)) ?? [])] };
}

/** Loads what has changed in one transaction, which commits only if the warehouse's counts equal the manifest's. */
export async function loadBySql(
  dialect: Dialect,
  session: Session,
  snapshot: Snapshot,
  options: LoadOptions,
): Promise<Loaded> {
  const run = runner(dialect, session, options.signal);
  try {
    const { tables, catalog, warnings } = await prepareSchema(dialect, run, snapshot);
    for (const sql of ["BEGIN", dialect.lock]) await run(sql);
    const loadLog = options.full
      ? []
      : ((await run(`SELECT table_name, file_path, fingerprint FROM ${dialect.loadLog}`)) as string[][]);
    let changes = 0;
    for (const table of tables) {
      options.report(`loading ${table}`);
      const held = new Map(
        loadLog.filter(([name]) => name === nameInLog(table)).map(([, path, content]) => [path!, content!]),
      );
      const schema = tableOf(snapshot, table);
      const hasOtherColumns = [...catalog.columnsOf(table).keys()].some((name) => !Object.hasOwn(schema.all, name));
      const { statements, files } = await changesTo(dialect, schema, held, dialect.filesOf(snapshot, table), {
        hasOtherColumns,
      });
      for (const sql of statements) await run(sql);
      changes += files;
    }
    const counted = new Map((await run(countQuery(dialect, tables))).map(([table, rows]) => [table, Number(rows)]));
    const rows = perTable((table) => counted.get(table) ?? 0, tables);
    await assertSettled(snapshot);
    const remedy = `The load was undone. Check the lake with sparkify verify, then reload with: sparkify warehouse ${dialect.name.toLowerCase()} --full`;
    assertCounts(dialect.name, rows, snapshot, remedy);
    await run("COMMIT");
    return { target: dialect.target, rows, changes, warnings };
  } catch (error) {
    await rollBack(session);
    // A file that a newer run deleted is no fault of the warehouse.
    await assertSettled(snapshot);
    throw error;
  } finally {
    await closeSession(session);
  }
}
