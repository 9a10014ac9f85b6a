import { Fault } from "../fault.ts";
import { chunks } from "../lists.ts";
import { perTable } from "../model/schema.ts";
import type { TableName } from "../model/schema.ts";
import type { TableFile } from "../state/kept.ts";
import type { Snapshot } from "../state/snapshot.ts";
import { assertCounts, assertSettled } from "./consistency.ts";
import { MADE_BY_US, tablesToLoad } from "./loading.ts";
import type { Loaded, LoadOptions } from "./loading.ts";
import { safeMessage } from "./settings.ts";

/** What differs between Snowflake and Redshift. */
export interface Dialect {
  name: string;
  target: string;
  /** The table that remembers what each load brought in. It changes in the load's own transaction. */
  loadLog: string;
  tableName(table: TableName): string;
  /** DDL, which stays outside the transaction because in Snowflake it would commit it. */
  open: string[];
  create(table: TableName, exists?: boolean): string[];
  /** Selects the comment of the table that has the name of `events`, or no row if there is none. It follows `open`. */
  eventsComment: string;
  /** Keeps a second load waiting until this one has ended. */
  lock: string;
  /** The files that a table is loaded from. */
  filesOf(snapshot: Snapshot, table: TableName): Pick<TableFile, "path" | "content">[];
  /** `paths` are the table's files, where they are known. */
  loadAll(table: TableName, paths: string[]): string[];
  /** Deletes the rows of `stale` files and copies `fresh` ones. */
  loadSome(table: TableName, stale: string[], fresh: string[]): string[];
}

export interface Session {
  /** Returns the rows, each a list of values. */
  run(sql: string): Promise<unknown[][]>;
  close(): Promise<unknown>;
}

/** Both warehouses take a backslash in a string as an escape. */
export const literal = (text: string) => `'${text.replaceAll("\\", "\\\\").replaceAll("'", "''")}'`;
export const literals = (texts: string[]) => texts.map(literal).join(", ");
/** Snowflake's limit for FILES, and well within either's for a list of values. */
export const MOST_IN_A_LIST = 1000;

export const LOAD_LOG_COLUMNS = "table_name VARCHAR(16), file_path VARCHAR(1024), fingerprint VARCHAR(64)";

const countQuery = (dialect: Dialect, tables: TableName[]) =>
  tables
    .map((table) => `SELECT '${table}' AS table_name, COUNT(*) AS row_count FROM ${dialect.tableName(table)}`)
    .join("\nUNION ALL\n");

/** A full load that needs no knowledge of the lake's files. It empties the load log, so the next load is a full one too. */
export function fullLoadScript(dialect: Dialect, tables: TableName[]): string[] {
  const loads = tables.flatMap((table) => dialect.loadAll(table, []));
  return [
    ...dialect.open,
    ...tables.flatMap((table) => dialect.create(table)),
    "BEGIN",
    dialect.lock,
    `DELETE FROM ${dialect.loadLog}`,
    ...loads,
    countQuery(dialect, tables),
    "COMMIT",
  ];
}

/** The statements that take one table from what the load log says it holds to what the lake has. */
export function changesTo(
  dialect: Dialect,
  table: TableName,
  held: Map<string, string>,
  files: Pick<TableFile, "path" | "content">[],
) {
  const wanted = new Map(files.map((file) => [file.path, file.content]));
  const stale = [...held.keys()].filter((path) => wanted.get(path) !== held.get(path));
  const fresh = files.filter((file) => held.get(file.path) !== file.content);
  // Where nothing stays, the whole table is emptied, which also clears rows that no load of ours brought.
  const isWhole = stale.length === held.size;
  const forget = `DELETE FROM ${dialect.loadLog} WHERE table_name = '${table}'`;
  const values = fresh.map(({ path, content }) => `(${literals([table, path, content])})`);
  const loadAll = () =>
    files.length ? dialect.loadAll(table, [...wanted.keys()]) : [`DELETE FROM ${dialect.tableName(table)}`];
  const statements = [
    ...(isWhole
      ? [...loadAll(), forget]
      : dialect.loadSome(
          table,
          stale,
          fresh.map((file) => file.path),
        )),
    ...chunks(isWhole ? [] : stale, MOST_IN_A_LIST).map((paths) => `${forget} AND file_path IN (${literals(paths)})`),
    ...chunks(values, MOST_IN_A_LIST).map((rows) => `INSERT INTO ${dialect.loadLog} VALUES ${rows.join(", ")}`),
  ];
  return { statements, files: fresh.length };
}

/** Loads what has changed in one transaction, which commits only if the warehouse's counts equal the manifest's. */
export async function loadBySql(
  dialect: Dialect,
  session: Session,
  snapshot: Snapshot,
  options: LoadOptions,
): Promise<Loaded> {
  async function run(sql: string): Promise<unknown[][]> {
    options.signal?.throwIfAborted();
    return session.run(sql).catch((error: unknown) => {
      const isNetwork = /ECONN|ETIMEDOUT|EPIPE|network|terminated|timed? ?out|serializable/i.test(safeMessage(error));
      const statement = /^[A-Z ]+[\w."]*/.exec(sql)![0].trim();
      throw new Fault(
        isNetwork ? "passing" : "blocked",
        `${dialect.name} failed on ${statement}: ${safeMessage(error)}`,
      );
    });
  }

  try {
    for (const sql of dialect.open) await run(sql);
    const [found] = await run(dialect.eventsComment);
    const owner = !found ? "nobody" : found[0] === MADE_BY_US ? "ours" : "foreign";
    const { tables, warnings } = tablesToLoad(snapshot, owner, `${dialect.tableName("events")} in ${dialect.name}`);
    const toCreate = tables.flatMap((table) => dialect.create(table, table === "events" && owner === "ours"));
    for (const sql of [...toCreate, "BEGIN", dialect.lock]) await run(sql);
    const loadLog = options.full
      ? []
      : ((await run(`SELECT table_name, file_path, fingerprint FROM ${dialect.loadLog}`)) as string[][]);
    let changes = 0;
    for (const table of tables) {
      options.report(`loading ${table}`);
      const held = new Map(loadLog.filter(([name]) => name === table).map(([, path, content]) => [path!, content!]));
      const { statements, files } = changesTo(dialect, table, held, dialect.filesOf(snapshot, table));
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
    await session.run("ROLLBACK").catch(() => {});
    // A file that a newer run deleted is no fault of the warehouse.
    await assertSettled(snapshot);
    throw error;
  } finally {
    await session.close().catch(() => {});
  }
}
