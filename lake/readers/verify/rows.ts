import type { DuckDBConnection } from "@duckdb/node-api";
import { isPartition, partitionValues, periodOfPath } from "../../domain/layout/paths.ts";
import type { FileTable } from "../../domain/model/own-tables.ts";
import { rangeOf } from "../../domain/model/periods.ts";
import { BUILT_IN, tableNamed, TABLES } from "../../domain/model/schema.ts";
import type { BuiltInName } from "../../domain/model/schema.ts";
import { count } from "../../wording.ts";
import { createTextTable, identifier, parquetFiles, withoutRows } from "../query/engine.ts";
import type { Readable } from "./files.ts";
import type { Finding } from "./finding.ts";

/** A damaged file may have an intact footer and still fail to scan. */
async function scans(db: DuckDBConnection, file: Readable): Promise<boolean> {
  return (
    file.isIntact ||
    db.run(`SELECT max(hash(COLUMNS(*))) FROM ${parquetFiles([file.local])}`).then(
      () => true,
      () => false,
    )
  );
}

/** Declares a table over its readable files, with each row's path and what that path says about it. */
async function declare(db: DuckDBConnection, table: BuiltInName, files: Readable[]): Promise<void> {
  const { columns, all } = tableNamed(table, BUILT_IN);
  const isFlatSongs = table === "songs" && files.some(({ path }) => !isPartition(path));
  const artist = table === "songs" && !isFlatSongs ? ", p.path_artist AS artist_id" : "";
  const paths = files.map(({ local, path }) => {
    const period = periodOfPath(path);
    return [
      local,
      path,
      ...(period === undefined ? [null, null] : Object.values(rangeOf(period)).map(String)),
      partitionValues(path)[1] ?? null,
    ];
  });
  await createTextTable(db, `${table}_paths`, ["_file", "path", "path_from", "path_to", "path_artist"], paths);
  const rows = files.length
    ? parquetFiles(
        files.map((file) => file.local),
        ", filename = '_file'",
      )
    : `(${withoutRows({ ...columns, _file: "text" })})`;
  // An own column may have any name, such as `path`, and no rule is about one.
  const inFiles = Object.keys(isFlatSongs ? all : columns)
    .map((name) => `f."${name}"`)
    .join(", ");
  // Opening thousands of small files costs more than holding their rows.
  await db.run(
    `CREATE ${table === "songs" ? "TABLE" : "VIEW"} "${table}" AS SELECT ${inFiles}, p.*${artist} FROM ${rows} AS f JOIN ${table}_paths AS p USING (_file)`,
  );
}

/** Checks what the rows of the built-in tables must satisfy: partitions, unique keys and references. */
export async function verifyRows(
  db: DuckDBConnection,
  tables: BuiltInName[],
  readable: Record<BuiltInName, Readable[]>,
): Promise<Finding[]> {
  for (const table of tables) {
    const usable: Readable[] = [];
    for (const file of readable[table]) if (await scans(db, file)) usable.push(file);
    await declare(db, table, usable);
  }

  const findings: Finding[] = [];
  /** `sql` selects the offending rows as `place` and `example`. */
  async function look(
    kind: Finding["kind"],
    sql: string,
    problem: (howMany: number, example: unknown) => string,
  ): Promise<void> {
    const result = await db.runAndReadAll(
      `SELECT place, count(*), min(example)::VARCHAR FROM (${sql}) GROUP BY place ORDER BY place`,
    );
    for (const [where, howMany, example] of result.getRows())
      findings.push({ kind, where: String(where), problem: problem(Number(howMany), example) });
  }

  for (const table of tables) {
    const { key, references, columns } = TABLES[table];
    await look(
      "key",
      `SELECT path AS place, NULL AS example FROM "${table}" WHERE ${key} IS NULL`,
      (n) => `${key} is null in ${count(n, "row")}`,
    );
    await look(
      "key",
      `SELECT '${table}' AS place, ${key} AS example FROM "${table}" WHERE ${key} IS NOT NULL GROUP BY ${key} HAVING count(*) > 1`,
      (n, example) => `${key} is repeated for ${count(n, "value")}, such as ${example}`,
    );
    if ("start_time" in columns) {
      await look(
        "partition",
        `SELECT path AS place, start_time AS example FROM "${table}" WHERE (epoch_ms(start_time) >= path_from::BIGINT AND epoch_ms(start_time) < path_to::BIGINT) IS NOT TRUE`,
        (n, example) => `it holds ${count(n, "row")} of another day, such as ${example}`,
      );
    }
    for (const [column, target] of Object.entries(references)) {
      await look(
        "reference",
        `SELECT '${table}' AS place, ${column} AS example FROM "${table}" ANTI JOIN "${target}" USING (${column}) WHERE ${column} IS NOT NULL`,
        (n, example) => `the ${column} of ${count(n, "row")} is not in ${target}, such as ${example}`,
      );
    }
  }
  if (tables.includes("events")) {
    await look(
      "reference",
      "SELECT 'songplays' AS place, songplay_id AS example FROM songplays ANTI JOIN events USING (songplay_id) WHERE songplay_id IS NOT NULL",
      (n, example) => `the songplay_id of ${count(n, "row")} is not in events, such as ${example}`,
    );
  }
  return findings;
}

/**
 * Checks that no key of a table from files is missing or repeated. A file that is not intact has been reported already.
 */
export async function verifyKeys(
  db: DuckDBConnection,
  { name, key }: FileTable,
  files: Readable[],
): Promise<Finding[]> {
  const paths = files.flatMap(({ local, isIntact }) => (isIntact ? local : []));
  if (paths.length === 0) return [];

  const columns = key.map(identifier);
  const isNull = columns.map((column) => `${column} IS NULL`).join(" OR ");
  const wrong = `SELECT 1 FROM ${parquetFiles(paths)} GROUP BY ${columns.join(", ")} HAVING count(*) > 1 OR ${isNull}`;
  const keys = Number((await db.runAndReadAll(`SELECT count(*) FROM (${wrong})`)).getRows()[0]![0]);
  return keys > 0
    ? [{ kind: "key", where: name, problem: `its key is repeated or null for ${count(keys, "value")}` }]
    : [];
}
