import { child } from "../../core/store/location.ts";
import type { Store } from "../../core/store/store.ts";
import { partitionsOfPath } from "../../domain/layout/paths.ts";
import { BUILT_IN, TABLE_NAMES, tableNamed } from "../../domain/model/schema.ts";
import type { TableName } from "../../domain/model/schema.ts";
import { Fault } from "../../fault.ts";
import { createTextTable, identifier, parquetFiles, withoutRows } from "./engine.ts";
import type { Engine } from "./engine.ts";
import { localCopies } from "./local-copies.ts";
import type { Relation } from "./relation.ts";

/** The names that Spark jobs give these tables: `songplays`, `songplays_table`, `songplay.parquet`, `dim_users`. */
function tableNamedBy(folder: string): TableName | undefined {
  const stem = folder
    .toLowerCase()
    .replace(/\/$/, "")
    .replace(/\.parquet$/, "")
    .replace(/^(dim|fact)[_-]|[_-](table|dim|fact)$/g, "");
  return TABLE_NAMES.find((table) => table !== "events" && table.replace(/s$/, "") === stem.replace(/[_-]|s$/g, ""));
}

const isData = (key: string) =>
  key.endsWith(".parquet") && !key.split("/").some((name) => /^[._]/.test(name) && !name.includes("="));

/**
 * Partition values are joined in by file name, since DuckDB would take a `key=value` folder
 * above the table for one too.
 */
async function openFolder({ db }: Engine, lake: Store, table: TableName, folder: string) {
  const all = await lake.list(folder);
  if (all.some(({ key }) => /\/_delta_log\/|\.metadata\.json$/.test(key)))
    throw new Fault(
      "fatal",
      `${child(lake.root, folder)} is another writer's Iceberg or Delta table. Its files may hold rows that the table no longer has, so read it with an engine for that format.`,
    );
  const entries = all.filter(({ key }) => isData(key.slice(folder.length + 1)));
  if (entries.length === 0) return { sql: withoutRows(tableNamed(table, BUILT_IN).all), paths: [] };
  const files = entries.map(({ key, version }) => ({ path: key, version }));
  const paths = await localCopies(lake, table, { wanted: files, all: files });
  const values = entries.map(({ key }) => partitionsOfPath(key.slice(folder.length)));
  const names = [...new Set(values.flatMap((each) => [...each.keys()]))];
  const rows = paths.map((path, i) => [path, ...names.map((name) => values[i]!.get(name) ?? null)]);
  await db.run("CREATE SCHEMA IF NOT EXISTS internal");
  await createTextTable(db, `internal.${table}_paths`, ["_file", ...names], rows);

  const scan = parquetFiles(paths, ", filename = '_file', union_by_name = true");
  const described = await db.runAndReadAll(`DESCRIBE FROM ${parquetFiles(paths.slice(0, 1))}`);
  const types = new Map(described.getRows().map(([name, type]) => [String(name), String(type)]));
  // Spark writes its times in UTC, without saying so.
  const inUtc = [...types].filter(([, type]) => /^TIMESTAMP(_\w+)?$/.test(type)).map(([name]) => identifier(name));
  const replaced = inUtc.length
    ? ` REPLACE (${inUtc.map((name) => `f.${name}::TIMESTAMP AT TIME ZONE 'UTC' AS ${name}`).join(", ")})`
    : "";
  const isNumeric = (name: string) =>
    name !== "artist_id" && values.every((each) => /^-?\d{1,9}$/.test(each.get(name) ?? "0"));
  const partitions = names
    .filter((name) => !types.has(name))
    .map((name) => `, p.${identifier(name)}${isNumeric(name) ? "::INTEGER" : ""} AS ${identifier(name)}`);
  return {
    sql: `SELECT f.* EXCLUDE (_file)${replaced}${partitions.join("")} FROM ${scan} AS f JOIN internal.${table}_paths AS p USING (_file)`,
    paths,
  };
}

/** The tables in a folder that another writer, such as Spark, has filled. They have whatever columns it gave them. */
export async function foreignRelations(engine: Engine, lake: Store): Promise<Record<string, Relation>> {
  const relations: Record<string, Relation> = {};
  for (const name of ((await lake.children("")) ?? []).sort((a, b) => b.length - a.length)) {
    const table = name.endsWith("/") ? tableNamedBy(name) : undefined;
    if (table) relations[table] = { open: () => openFolder(engine, lake, table, name.slice(0, -1)) };
  }
  return relations;
}
